#pragma once

#include "algebra/plan/plan.h"
#include "codegen/expressions/entry_layout.h"
#include "codegen/expressions/row.h"
#include "runtime/join/hash/hash_table.h"

namespace tenon::engine {

// How a pipelined join with range keys finds its candidates: in a RangeList or a RangeTree, rather than along
// a hash chain.
class RangeSearch {
 public:
  RangeSearch(const Join& join, JoinHashTablePtr table) : join_(join), table_(std::move(table)) {}

  // Each returns whether a key is NULL, so that the row has no partner.
  IrValue evaluate_build_keys(Row& row);
  IrValue start(Row& row, IrValue word);

  void store_build_keys(IrValue entry, EntryLayout& layout) const;
  // The next candidate's address, or 0.
  IrValue next() const;

 private:
  const std::vector<RangeKey>& ranges() const { return std::get<RangeJoin>(join_.method).ranges; }
  bool is_tree() const { return ranges().size() > 2; }
  IrValue evaluate_keys(Row& row, ExpressionPtr RangeKey::* side);

  const Join& join_;
  JoinHashTablePtr table_;
  std::vector<IrValue> coordinates_;
  IrValue index_, cursor_;
};

}  // namespace tenon::engine
