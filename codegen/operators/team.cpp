// Several joins on one key as one operator. Their residuals are tested on its rows.
#include "runtime/join/team/team.h"

#include "algebra/plan/edit.h"
#include "codegen/expressions/expression_code.h"
#include "codegen/operators/record_inputs.h"
#include "codegen/operators/translators.h"
#include "codegen/pipeline/step.h"
#include "runtime/join/algorithms.h"

namespace tenon::engine {
namespace {

struct Members {
  void add(const Join& join) {
    for (const Side side : {Side::left, Side::right}) {
      if (join.intermediate_side == side) {
        add(join.side(side).as<Join>());
      } else {
        inputs.push_back({&join.side(side), {join.keys[0].of(side)}});
      }
    }
    append(conditions, join.residual);
  }

  std::vector<RecordInputs::Input> inputs;
  ExpressionList conditions;
};

}  // namespace

StreamPtr produce_team(Translator& translator, const Join& join, const ColumnSet& required,
                       const Consumer& consume) {
  Members members;
  members.add(join);
  RecordInputs inputs(translator, join, members.inputs, required | columns_of(members.conditions));
  ExpressionList conditions = inputs.key_comparisons();
  append(conditions, members.conditions);

  TeamSpecification team{inputs.coding(), traits_of(join.algorithm()).abilities.team == TeamMethod::hashed};
  std::vector<StepEntryPtr> steps;
  for (size_t i = 0; i < members.inputs.size(); ++i) {
    team.inputs.push_back(inputs.take(i));
    team.estimated_rows.push_back(members.inputs[i].node->estimated_rows);
    steps.push_back(inputs.step(i));
  }
  JoinPhases phases = phases_of(team);
  const auto function = std::make_shared<JoinFunction>();
  StreamPtr rows = translator.read(make_team(translator.context(join), std::move(team), function), {},
                                   join.estimated_rows, [&](Row& row) {
                                     translator.trace(join, "matches");
                                     steps.push_back(row.step().entry());
                                     for (size_t i = 0; i < members.inputs.size(); ++i)
                                       inputs.define_columns(row, i, i);
                                     row.code().block("condition", [&](const Label& rejected) {
                                       require_all(conditions, row, rejected);
                                       consume(row);
                                     });
                                   });
  *function = translator.join_function(join, std::string(name_of(join.algorithm())) + ".team",
                                       std::move(phases), steps);
  return rows;
}

}  // namespace tenon::engine
