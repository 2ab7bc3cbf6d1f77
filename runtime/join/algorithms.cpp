#include "runtime/join/algorithms.h"

namespace tenon::engine {

bool is_built(JoinAlgorithm algorithm) {
  return algorithm != JoinAlgorithm::progressive;
}

bool is_built(MultiwayJoin strategy) {
  return strategy == MultiwayJoin::automatic || strategy == MultiwayJoin::sequential;
}

}  // namespace tenon::engine
