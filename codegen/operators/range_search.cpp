#include "codegen/operators/range_search.h"

#include "codegen/expressions/calls.h"
#include "codegen/expressions/expression_code.h"

namespace tenon::engine {

IrValue RangeSearch::evaluate_keys(Row& row, ExpressionPtr RangeKey::* side) {
  Builder& code = row.code();
  IrValue any_null;
  coordinates_.clear();
  for (const RangeKey& key : ranges()) {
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
  RangeShape& shape = table_->range_shape.emplace();
  shape.has_word = !join_.keys.empty();

  for (const IrValue coordinate : coordinates_)
    entry.store(coordinate,
                static_cast<int64_t>(shape.offsets.emplace_back(layout.add_bytes(sizeof(int64_t)))));
}

IrValue RangeSearch::start(Row& row, IrValue word) {
  const IrValue any_null = evaluate_keys(row, &RangeKey::probe);
  Builder& code = row.code();
  index_ =
      row.frame().slot("ranges", [table = table_, is_tree = is_tree()](FrameState&, Worker&) -> const void* {
        if (is_tree) return &table->range_tree();
        return &table->range_list();
      });
  cursor_ = code.stack_memory(is_tree() ? sizeof(RangeTree::Cursor) : sizeof(RangeList::Cursor), "cursor");
  code.at_entry([&] {
    for (size_t at = 0; !is_tree() && at < sizeof(RangeList::Cursor); at += sizeof(int64_t))
      cursor_.store(code.i64(0), static_cast<int64_t>(at));
  });
  for (size_t i = 0; i < coordinates_.size(); ++i)
    cursor_.store(coordinates_[i], static_cast<int64_t>(i * sizeof(int64_t)));
  if (is_tree()) {
    code.call("start_in_tree", RangeTree::start, index_, cursor_, word);
  } else {
    code.call("start_in_list", RangeList::start, index_, cursor_, word);
  }
  return any_null;
}

IrValue RangeSearch::next() const {
  Builder& code = cursor_.builder();
  return is_tree() ? code.call("next_in_tree", RangeTree::next, index_, cursor_)
                   : code.call("next_in_list", RangeList::next, index_, cursor_);
}

}  // namespace tenon::engine
