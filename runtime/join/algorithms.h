#pragma once

#include <span>
#include <string_view>

#include "runtime/base/settings.h"
#include "runtime/join/join_function.h"

// The one table of join algorithms, which SET, the optimiser, EXPLAIN and the runtime all read.
namespace tenon::engine {

struct JoinSpecification;

// How the inputs meet when joins of this algorithm form a team.
enum class TeamMethod : uint8_t { none, hashed, sorted };

struct JoinAbilities {
  bool can_be_forced = true;       // By the setting join_algorithm.
  bool has_private_input = false;  // The setting mpsm_private_input chooses it.
  bool passes_runs = false;        // It can take sorted runs from another join, and give runs to one.
  TeamMethod team = TeamMethod::none;
};

struct JoinAlgorithmTraits {
  JoinAlgorithm id;
  std::string_view name;  // As SET and EXPLAIN spell it.
  JoinAbilities abilities;
  // What the join's generated function calls. Null where the probe is generated into the loop of its input.
  JoinPhases (*phases)(const JoinSpecification&) = nullptr;
};

std::span<const JoinAlgorithmTraits> join_algorithms();
const JoinAlgorithmTraits& traits_of(JoinAlgorithm algorithm);
inline std::string_view name_of(JoinAlgorithm algorithm) {
  return traits_of(algorithm).name;
}

}  // namespace tenon::engine
