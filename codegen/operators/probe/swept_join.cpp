// The progressive join on inequalities: a step for each input that stores its rows as rectangles, and one
// that tests the pairs that overlap.
#include "runtime/join/progressive/swept_join.h"

#include "algebra/expressions/predicate.h"
#include "algebra/plan/walk.h"
#include "codegen/expressions/comparison.h"
#include "codegen/expressions/expression_code.h"
#include "codegen/operators/probe/candidates.h"
#include "codegen/operators/probe/range_coordinates.h"
#include "codegen/operators/translators.h"
#include "codegen/pipeline/step.h"

namespace tenon::engine {
namespace {

class SweptJoinTranslator {
 public:
  SweptJoinTranslator(Translator& translator, const Join& join, const ColumnSet& required)
      : translator_(translator), join_(join), conditions_(join.residual) {
    for (const JoinKey& key : join.keys) conditions_.insert(conditions_.begin(), key.as_comparison());
    needed_ = required | columns_of(conditions_);
  }

  StreamPtr produce(const Consumer& consume) {
    BothSides<StreamPtr> streams;
    ColumnList addresses;
    for (const Side side : {Side::left, Side::right}) {
      const Operator& input = join_.side(side);
      inputs_.of(side) = std::make_shared<SweptInput>(translator_.context(join_));
      streams.of(side) = translator_.produce(input, needed_ & output_columns(input),
                                             [&](Row& row) { add_entry(side, row); });
      addresses.push_back(translator_.add_column("entry", TypeId::bigint));
    }
    const auto function = std::make_shared<JoinFunction>();
    StreamPtr rows =
        translator_.read(make_swept_join(inputs_, std::move(streams), function), addresses,
                         join_.estimated_rows, [&](Row& row) { test_pair(row, addresses, consume); });
    *function = translator_.join_function(join_, "progressive", swept_join_phases(), steps_);
    return rows;
  }

 private:
  // A coordinate that must not exceed the other's bound is a low end. The other of its dimension is inverted.
  std::vector<IrValue> rectangle_of(Side side, std::vector<IrValue> values, Builder& code) const {
    const bool is_build = side == join_.build_side;
    values.resize(SweptInput::bound_count, code.i64(is_build ? INT64_MIN : INT64_MAX));
    for (size_t low = 0; low < values.size(); low += 2) {
      values[low + 1] = values[low + 1] ^ -1;
      if (!is_build) std::swap(values[low], values[low + 1]);
    }
    return values;
  }

  void add_entry(Side side, Row& row) {
    translator_.trace(join_);
    steps_.push_back(row.step().entry());
    Builder& code = row.code();
    const std::vector<RangeKey>& ranges = std::get<RangeJoin>(join_.method).ranges;
    const KeyValues keys(join_.keys, side, row);
    const RangeCoordinates coordinates =
        side == join_.build_side ? build_coordinates(ranges, row) : probe_bounds(ranges, row);
    const IrValue store = local_slot(side, row, "entries", &SweptInput::Local::entries);
    code.block("collect", [&](const Label& skipped) {
      if (const IrValue unkeyed = either_null(keys.unkeyed, coordinates.any_null); unkeyed.exists())
        skipped.jump_if(unkeyed);
      append_entry(store, inputs_.of(side)->entry_size, [&](IrValue entry) {
        EntryWriter writer(join_.side(side), entry,
                           [&] { return local_slot(side, row, "text", &SweptInput::Local::text); });
        entry.store(key_word(code, keys.values));
        for (const IrValue bound : rectangle_of(side, coordinates.values, code))
          entry.store(bound, static_cast<int64_t>(writer.layout.add_bytes(sizeof(int64_t))));
        for (const Column column : needed_& output_columns(join_.side(side)))
          fields_.of(side).emplace_back(column, writer.add(row.get(column), column));
        inputs_.of(side)->entry_size = writer.layout.size();
      });
    });
  }

  IrValue local_slot(Side side, Row& row, std::string_view name, auto member) const {
    return row.frame().slot(name,
                            [input = inputs_.of(side), member](FrameState&, Worker& worker) -> const void* {
                              return &(input->local(worker).*member);
                            });
  }

  void test_pair(Row& row, const ColumnList& addresses, const Consumer& consume) {
    translator_.trace(join_, "matches");
    steps_.push_back(row.step().entry());
    for (size_t side = 0; side < fields_.size(); ++side) {
      const IrValue entry = row.get(addresses[side]).first.bits_as(IrType::pointer);
      for (const auto& [column, field] : fields_[side])
        row.define(column, [field, entry] { return field.load(entry); });
    }
    row.code().block("condition", [&](const Label& rejected) {
      require_all(conditions_, row, rejected);
      consume(row);
    });
  }

  Translator& translator_;
  const Join& join_;
  ExpressionList conditions_;
  ColumnSet needed_;
  BothSides<std::shared_ptr<SweptInput>> inputs_;
  BothSides<std::vector<std::pair<Column, EntryField>>> fields_;
  std::vector<StepEntryPtr> steps_;
};

}  // namespace

StreamPtr produce_swept_join(Translator& translator, const Join& join, const ColumnSet& required,
                             const Consumer& consume) {
  return SweptJoinTranslator(translator, join, required).produce(consume);
}

}  // namespace tenon::engine
