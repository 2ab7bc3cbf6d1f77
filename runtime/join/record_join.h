#pragma once

#include <array>

#include "runtime/join/batch_predicate.h"
#include "runtime/join/join_function.h"
#include "runtime/join/join_kind.h"
#include "runtime/join/packed_input.h"
#include "runtime/join/running_estimate.h"
#include "runtime/records/key_coding.h"

// The one interface to the equi-joins that pack both inputs into records: all but the hash join.
namespace tenon::engine {

// Indexed by Side.
template <class T>
struct BothSides : std::array<T, 2> {
  T& of(Side side) { return (*this)[static_cast<size_t>(side)]; }
  const T& of(Side side) const { return (*this)[static_cast<size_t>(side)]; }
};

// The generated steps of such a join.
enum class JoinStep : uint8_t { pack_private, pack_public, matches, condition };

// For each worker, the number of the sorted run to which the rows belong that one join now gives to the next.
using RunNumbers = std::vector<unsigned>;

struct JoinSpecification {
  KeyCoding coding;
  JoinAlgorithm algorithm = JoinAlgorithm::p_mpsm;
  JoinKind kind = JoinKind::inner;
  Side private_side = Side::left;
  BothSides<PackedInputPtr> inputs;
  // Tests batches of matches. An inner join needs none: the step that reads its matches can test them.
  std::unique_ptr<BatchPredicate> residual;
  BothSides<double> estimated_rows{};
  bool inputs_ascend = false;  // Both do, in a lone key that is never NULL.
  bool keeps_order = false;    // For an inner streaming merge of such inputs, or a progressive join.
  // For a progressive join of sampled inputs. The aggregation that takes its rows adds them to this.
  std::shared_ptr<RunningEstimate> estimate;
  std::shared_ptr<RunNumbers> given_runs;  // If the next join takes this one's runs.
  std::shared_ptr<const RunNumbers> taken_runs;
  bool takes_runs_of_its_key = false;
  // How an input that is another join's result is taken.
  BothSides<MultiwayJoin> arrival{{MultiwayJoin::sequential, MultiwayJoin::sequential}};
};

// What the join's function must call, in this order.
JoinPhases phases_of(const JoinSpecification& join);

// Gives batches of MatchedRecords, for the left input and the right. `function` is filled in before it runs.
StreamPtr make_record_join(OperatorContext& context, JoinSpecification specification,
                           std::shared_ptr<const JoinFunction> function);

}  // namespace tenon::engine
