#include "runtime/join/algorithms.h"

namespace tenon::engine {

bool is_built(JoinAlgorithm algorithm) {
  return algorithm != JoinAlgorithm::progressive;
}

}  // namespace tenon::engine
