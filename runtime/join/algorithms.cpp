#include "runtime/join/algorithms.h"

namespace tenon::engine {

bool is_built(JoinAlgorithm algorithm) {
  return algorithm == JoinAlgorithm::automatic || algorithm == JoinAlgorithm::hash ||
         algorithm == JoinAlgorithm::nested_loop;
}

bool is_built(MultiwayJoin strategy) {
  return strategy == MultiwayJoin::automatic || strategy == MultiwayJoin::sequential;
}

}  // namespace tenon::engine
