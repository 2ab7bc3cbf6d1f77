// The sources that search a RangeList or a RangeTree for the entries within a row's bounds.
#include "codegen/expressions/calls.h"
#include "codegen/expressions/comparison.h"
#include "codegen/expressions/expression_code.h"
#include "codegen/operators/probe/candidates.h"
#include "runtime/join/progressive/rounds.h"

namespace tenon::engine {
namespace {

class RangeSearch : public Candidates {
 public:
  RangeSearch(Translator& translator, const Join& join) : Candidates(translator, join) {
    table_->context().memory().overflow_at_half();
  }

  IrValue evaluate_build_values(Row& row) override { return evaluate_coordinates(row, &RangeKey::build); }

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
    const IrValue any_null = evaluate_coordinates(row, &RangeKey::probe);
    index_ = table_slot(row, "ranges", [is_tree = is_tree()](JoinHashTable& table, Worker&) -> const void* {
      if (is_tree) return &table.range_tree();
      return &table.range_list();
    });
    place_ = code.stack_memory(is_tree() ? sizeof(RangeTree::Cursor) : sizeof(RangeList::Cursor), "cursor");
    code.at_entry([&] {
      for (size_t at = 0; !is_tree() && at < sizeof(RangeList::Cursor); at += sizeof(int64_t))
        place_.store(code.i64(0), static_cast<int64_t>(at));
    });
    for (size_t i = 0; i < coordinates_.size(); ++i)
      place_.store(bound_for(ranges()[i], coordinates_[i]), static_cast<int64_t>(i * sizeof(int64_t)));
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

  // Where only equal values share a coordinate, a strict bound passes over them, however many they are.
  static IrValue bound_for(const RangeKey& key, IrValue coordinate) {
    const auto is_exact = [](Type type) { return type.fits_int64() || type.is_float(); };
    if (!key.is_strict || !is_exact(key.build->type) || !is_exact(key.probe->type)) return coordinate;
    return coordinate - (coordinate != INT64_MIN).to(IrType::i64);
  }

  // Returns whether any is NULL.
  IrValue evaluate_coordinates(Row& row, ExpressionPtr RangeKey::* side) {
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

  std::vector<IrValue> coordinates_;
  IrValue index_, place_;
};

// The same search, run once for each pair of portions of the inputs.
class ProgressiveSearch final : public RangeSearch {
 public:
  using RangeSearch::RangeSearch;

  StreamPtr produce(Side side, const ColumnSet& columns, const Consumer& consume) override {
    const Operator& input = join_.side(side);
    return translator_.read(make_portion(rounds_, side, translator_.stream(input, columns.list())),
                            columns.list(), input.estimated_rows, consume);
  }

  StreamPtr join(StreamPtr build, StreamPtr probe, EmptyBuild empty_build, JoinFunction function) override {
    return run_in_rounds(
        rounds_, RangeSearch::join(std::move(build), std::move(probe), empty_build, std::move(function)));
  }

 private:
  std::shared_ptr<Rounds> rounds_ = make_rounds(table_->context());
};

}  // namespace

std::unique_ptr<Candidates> range_candidates(Translator& translator, const Join& join) {
  if (std::get<RangeJoin>(join.method).in_rounds)
    return std::make_unique<ProgressiveSearch>(translator, join);
  return std::make_unique<RangeSearch>(translator, join);
}

}  // namespace tenon::engine
