#pragma once

#include "runtime/settings.h"

namespace tenon::engine {

// Whether a query can run with this setting. SET refuses the others by name.
bool is_built(JoinAlgorithm algorithm);

}  // namespace tenon::engine
