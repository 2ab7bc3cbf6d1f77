#pragma once

#include "frontend/shell/shell.h"

namespace tenon::shell {

// Prompts for statements until the user leaves.
void run_repl(Shell& shell);

}  // namespace tenon::shell
