// The sources that search a RangeList or a RangeTree for the entries within a row's bounds.
#include "codegen/expressions/comparison.h"
#include "codegen/operators/probe/candidates.h"
#include "codegen/operators/probe/range_coordinates.h"

namespace tenon::engine {
namespace {

class RangeSearch final : public Candidates {
 public:
  RangeSearch(Translator& translator, const Join& join) : Candidates(translator, join) {
    table_->context().memory().overflow_at_half();
  }

  IrValue evaluate_build_values(Row& row) override {
    const RangeCoordinates build = build_coordinates(ranges(), row);
    coordinates_ = build.values;
    return build.any_null;
  }

  void store_build_values(IrValue entry, EntryLayout& layout) override {
    RangeShape& shape = table_->range_shape.emplace();
    shape.has_word = !join_.keys.empty();
    for (const IrValue coordinate : coordinates_)
      entry.store(coordinate,
                  static_cast<int64_t>(shape.offsets.emplace_back(layout.add_bytes(sizeof(int64_t)))));
  }

  // The search keeps its own place, so the loop's cursor only says whether to go on.
  IrValue start(Row& row, std::span<const SqlValue> keys) override {
    Builder& code = row.code();
    const IrValue word = key_word(code, keys);
    const auto [bounds, any_null] = probe_bounds(ranges(), row);
    index_ = table_slot(row, "ranges", [is_tree = is_tree()](JoinHashTable& table, Worker&) -> const void* {
      if (is_tree) return &table.range_tree();
      return &table.range_list();
    });
    place_ = code.stack_memory(is_tree() ? sizeof(RangeTree::Cursor) : sizeof(RangeList::Cursor), "cursor");
    code.at_entry([&] {
      for (size_t at = 0; !is_tree() && at < sizeof(RangeList::Cursor); at += sizeof(int64_t))
        place_.store(code.i64(0), static_cast<int64_t>(at));
    });
    for (size_t i = 0; i < bounds.size(); ++i)
      place_.store(bounds[i], static_cast<int64_t>(i * sizeof(int64_t)));
    if (is_tree()) {
      code.call("start_in_tree", RangeTree::start, index_, place_, word);
    } else {
      code.call("start_in_list", RangeList::start, index_, place_, word);
    }
    return any_null.exists() ? (!any_null).to(IrType::i64) : code.i64(1);
  }

  IrValue next(const Variable& cursor, const Label& done) override {
    Builder& code = place_.builder();
    done.jump_if(cursor.get() == 0);
    const IrValue address = is_tree() ? code.call("next_in_tree", RangeTree::next, index_, place_)
                                      : code.call("next_in_list", RangeList::next, index_, place_);
    done.jump_if(address == 0);
    return address.bits_as(IrType::pointer).named("entry");
  }

  bool can_be_many() const override { return true; }

 private:
  const std::vector<RangeKey>& ranges() const { return std::get<RangeJoin>(join_.method).ranges; }
  bool is_tree() const { return ranges().size() > 2; }

  std::vector<IrValue> coordinates_;
  IrValue index_, place_;
};

}  // namespace

std::unique_ptr<Candidates> range_candidates(Translator& translator, const Join& join) {
  return std::make_unique<RangeSearch>(translator, join);
}

}  // namespace tenon::engine
