#pragma once

#include <array>

#include "runtime/join/batch_predicate.h"
#include "runtime/join/join_kind.h"
#include "runtime/join/running_estimate.h"
#include "runtime/stream/stream.h"

// The one interface to every equi-join algorithm that is not generated inline.
namespace tenon::engine {

// Indexed by Side.
template <class T>
struct BothSides : std::array<T, 2> {
  T& of(Side side) { return (*this)[static_cast<size_t>(side)]; }
  const T& of(Side side) const { return (*this)[static_cast<size_t>(side)]; }
};

struct JoinColumn {
  Side side;
  size_t column;
};

struct JoinSpecification {
  JoinAlgorithm algorithm = JoinAlgorithm::p_mpsm;
  JoinKind kind = JoinKind::inner;
  Side private_side = Side::left;
  // One for each key. The keys are the first columns of both inputs.
  std::vector<NullKeys> keys;
  // A mark join adds its mark after these.
  std::vector<JoinColumn> output;
  // If keys_are_exact() is false, the residual must compare the keys too.
  std::unique_ptr<BatchPredicate> residual;
  std::vector<JoinColumn> residual_columns;
  BothSides<double> estimated_rows{};
  bool inputs_ascend = false;  // Both do, in a lone key that is never NULL.
  bool keeps_order = false;    // For an inner streaming merge of such inputs, or a progressive join.
  // For a progressive join of shuffled inputs. The aggregation that takes its rows adds them to this.
  std::shared_ptr<RunningEstimate> estimate;
  bool is_chained = false;  // It takes runs from another join, or gives runs to one.
                            // How an input that is another join's result is taken.
  BothSides<MultiwayJoin> arrival{{MultiwayJoin::sequential, MultiwayJoin::sequential}};
};

// Whether records can hold these keys themselves. Otherwise they hold a hash.
bool keys_are_exact(const Schema& left, const Schema& right, std::span<const NullKeys> keys);

StreamPtr make_runtime_join(OperatorContext& context, StreamPtr left, StreamPtr right,
                            JoinSpecification specification);

}  // namespace tenon::engine
