#include "codegen/operators/range_search.h"

#include "codegen/expressions/calls.h"
#include "codegen/expressions/expression_code.h"

namespace tenon::engine {

IrValue RangeSearch::evaluate_keys(Row& row, ExpressionPtr RangeKey::* side) {
  Builder& code = row.code();
  IrValue any_null;
  coordinates_.clear();
  for (const RangeKey& key : join_.ranges) {
    const SqlValue value = evaluate(*(key.*side), row);
    any_null = either_null(any_null, value.null);
    const bool is_integer = value.range || value.type.id == TypeId::boolean;
    const IrValue coordinate = is_integer ? value.first.to(IrType::i64)
                                          : code.call("coordinate_of", coordinate_of,
                                                      code.i64(static_cast<int64_t>(value.type.physical())),
                                                      as_cells(row.frame(), {&value, 1}));
    coordinates_.push_back(key.is_upper_bound ? coordinate : coordinate ^ -1);
  }
  return any_null;
}

IrValue RangeSearch::evaluate_build_keys(Row& row) {
  return evaluate_keys(row, &RangeKey::build);
}

void RangeSearch::store_build_keys(IrValue entry, EntryLayout& layout) const {
  RangeTree::Shape& shape = table_->range_shape.emplace();
  shape.has_word = !join_.keys.empty();
  if (coordinates_.size() > 2 && join_.nearest == nullptr) shape.second_dimension = 2;
  for (const IrValue coordinate : coordinates_)
    entry.store(coordinate,
                static_cast<int64_t>(shape.offsets.emplace_back(layout.add_bytes(sizeof(int64_t)))));
}

IrValue RangeSearch::start(Row& row, IrValue word) {
  const IrValue any_null = evaluate_keys(row, &RangeKey::probe);
  tree_ =
      row.frame().slot("range_tree", [table = table_](FrameState&, Worker&) { return &table->range_tree(); });
  cursor_ = row.code().stack_memory(sizeof(RangeTree::Cursor), "cursor");
  for (size_t i = 0; i < coordinates_.size(); ++i)
    cursor_.store(coordinates_[i], static_cast<int64_t>(i * sizeof(int64_t)));
  row.code().call("start_range_search", RangeTree::start, tree_, cursor_, word);
  return any_null;
}

IrValue RangeSearch::next() const {
  return cursor_.builder().call("next_in_range", RangeTree::next, tree_, cursor_);
}

}  // namespace tenon::engine
