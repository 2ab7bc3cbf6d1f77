#pragma once

#include "runtime/settings.h"

namespace tenon::engine {

// Whether a query can run with this setting. SET refuses the others by name.
bool is_built(JoinAlgorithm algorithm);
bool is_built(MultiwayJoin strategy);

}  // namespace tenon::engine
