// One translator for all the algorithms that join records: the steps that pack both inputs, the step that
// reads the matches, and the function that calls the algorithm's phases with them.
#include "runtime/join/record_join.h"

#include <fmt/format.h>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "codegen/expressions/expression_code.h"
#include "codegen/operators/estimate.h"
#include "codegen/operators/record_inputs.h"
#include "codegen/operators/translators.h"
#include "codegen/pipeline/step.h"
#include "runtime/join/algorithms.h"

namespace tenon::engine {
namespace {

class RecordJoinTranslator {
 public:
  RecordJoinTranslator(Translator& translator, const Join& join, const ColumnSet& required)
      : translator_(translator),
        join_(join),
        method_(std::get<RecordJoin>(join.method)),
        estimate_(method_.sample_groups.empty() ? nullptr : estimate_fed_by(translator, method_)),
        taken_runs_(ask_for_runs()),
        inputs_(translator, join, {input_on(join.build_side), input_on(opposite(join.build_side))},
                required | columns_of(join.residual)),
        conditions_(inputs_.key_comparisons()) {
    append(conditions_, join.residual);
    step(JoinStep::pack_private) = inputs_.step(0);
    step(JoinStep::pack_public) = inputs_.step(1);
  }

  StreamPtr produce(const Consumer& consume) {
    JoinSpecification specification = specify();
    // In other joins, whether a pair passes decides what else is given.
    if (join_.join_kind != JoinKind::inner && !conditions_.empty())
      specification.residual =
          translator_.predicate(join_.estimated_rows, [&](Row& row) { return test_pair(row); });
    JoinPhases phases = phases_of(specification);
    const auto function = std::make_shared<JoinFunction>();
    StreamPtr rows =
        translator_.read(make_record_join(translator_.context(join_), std::move(specification), function), {},
                         join_.estimated_rows, [&](Row& row) { read_match(row, consume); });
    *function = translator_.join_function(join_, function_name(), std::move(phases), steps_);
    return rows;
  }

 private:
  size_t input_index(Side side) const { return side == join_.build_side ? 0 : 1; }
  StepEntryPtr& step(JoinStep which) { return steps_[static_cast<size_t>(which)]; }
  bool takes_runs() const { return join_.intermediate_side && join_.multiway != MultiwayJoin::sequential; }

  // Comes before the join below is translated.
  std::shared_ptr<RunNumbers> ask_for_runs() const {
    if (!takes_runs()) return nullptr;
    auto runs = std::make_shared<RunNumbers>(translator_.query().settings().threads);
    translator_.shared_state(&join_.side(*join_.intermediate_side).as<Join>()) = runs;
    return runs;
  }

  std::string function_name() const {
    const std::string_view algorithm = name_of(method_.algorithm);
    return takes_runs() ? fmt::format("{}.{}", algorithm, name_of(*join_.multiway)) : std::string(algorithm);
  }

  RecordInputs::Input input_on(Side side) const {
    RecordInputs::Input input{&join_.side(side), {}, keeps_unmatched(join_.join_kind, side)};
    for (const JoinKey& key : join_.keys) input.keys.push_back(key.of(side));
    if (!method_.sample_groups.empty()) {
      input.sample_group = method_.sample_groups[static_cast<size_t>(side)];
      input.sample_seed = 2 * translator_.query().settings().sample_seed + static_cast<size_t>(side);
    }
    return input;
  }

  JoinSpecification specify() {
    JoinSpecification specification{inputs_.coding(), method_.algorithm, join_.join_kind, join_.build_side};
    for (const Side side : {Side::left, Side::right}) {
      specification.inputs.of(side) = inputs_.take(input_index(side));
      specification.estimated_rows.of(side) = join_.side(side).estimated_rows;
    }
    specification.inputs_ascend = method_.inputs_ascend;
    specification.keeps_order = method_.keeps_order || (method_.algorithm == JoinAlgorithm::progressive &&
                                                        translator_.query().settings().progressive_variant ==
                                                            ProgressiveVariant::sorted);
    specification.estimate = estimate_;
    specification.given_runs = std::static_pointer_cast<RunNumbers>(translator_.shared_state(&join_));
    specification.taken_runs = taken_runs_;
    specification.takes_runs_of_its_key = takes_runs() && method_.is_fed_by_merge_on_its_key;
    if (takes_runs()) specification.arrival.of(*join_.intermediate_side) = *join_.multiway;
    return specification;
  }

  void define_columns(Row& row, Side side, IrValue absent = {}) const {
    inputs_.define_columns(row, input_index(side), static_cast<size_t>(side), absent);
  }

  IrValue test_pair(Row& row) {
    translator_.trace(join_, "join_condition");
    step(JoinStep::condition) = row.step().entry();
    for (const Side side : {Side::left, Side::right}) define_columns(row, side);
    return holds(*make_and(conditions_), row);
  }

  void read_match(Row& row, const Consumer& consume) {
    translator_.trace(join_, "matches");
    step(JoinStep::matches) = row.step().entry();
    const auto is_present = [&](Side side) {
      return RecordInputs::is_present(row, static_cast<size_t>(side));
    };
    if (!offers_right_columns(join_.join_kind)) {
      define_columns(row, Side::left);
      if (join_.join_kind == JoinKind::mark) row.set(join_.mark, SqlValue::boolean(is_present(Side::right)));
      return consume(row);
    }
    for (const Side side : {Side::left, Side::right})
      define_columns(row, side,
                     keeps_unmatched(join_.join_kind, opposite(side)) ? !is_present(side) : IrValue());
    if (join_.join_kind != JoinKind::inner || conditions_.empty()) return consume(row);
    row.code().block("condition", [&](const Label& rejected) {
      require_all(conditions_, row, rejected);
      consume(row);
    });
  }

  Translator& translator_;
  const Join& join_;
  const RecordJoin& method_;
  const std::shared_ptr<RunningEstimate> estimate_;
  const std::shared_ptr<RunNumbers> taken_runs_;
  RecordInputs inputs_;  // The private one comes first.
  ExpressionList conditions_;
  std::vector<StepEntryPtr> steps_{static_cast<size_t>(JoinStep::condition) + 1};
};

}  // namespace

StreamPtr produce_record_join(Translator& translator, const Join& join, const ColumnSet& required,
                              const Consumer& consume) {
  return RecordJoinTranslator(translator, join, required).produce(consume);
}

}  // namespace tenon::engine
