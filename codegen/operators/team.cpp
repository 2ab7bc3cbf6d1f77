// Several joins on one key as one operator. Their residuals are tested on its rows.
#include "runtime/join/mpsm/team.h"

#include "algebra/plan/edit.h"
#include "codegen/expressions/expression_code.h"
#include "codegen/operators/translators.h"
#include "runtime/join/algorithms.h"

namespace tenon::engine {
namespace {

struct Members {
  void add(const Join& join) {
    for (const Side side : {Side::left, Side::right}) {
      if (join.intermediate_side == side) {
        add(join.side(side).as<Join>());
      } else {
        inputs.emplace_back(&join.side(side), join.keys[0].of(side));
      }
    }
    append(conditions, join.residual);
  }

  std::vector<std::pair<const Operator*, ExpressionPtr>> inputs;  // With their keys.
  ExpressionList conditions;
};

}  // namespace

StreamPtr produce_team(Translator& translator, const Join& join, const ColumnSet& required,
                       const Consumer& consume) {
  Members members;
  members.add(join);
  const ColumnSet needed = required | columns_of(members.conditions);
  TeamSpecification team{traits_of(join.algorithm()).abilities.team == TeamMethod::hashed};
  std::vector<StreamPtr> streams;
  ColumnList columns;
  for (const auto& [input, key] : members.inputs) {
    ExpressionList values{key};
    for (const Column column : needed& output_columns(*input)) {
      team.output.push_back({streams.size(), column == key->column ? 0 : values.size()});
      if (columns.emplace_back(column) != key->column) values.push_back(make_column(column));
    }
    streams.push_back(translator.stream(*input, values));
    team.estimated_rows.push_back(input->estimated_rows);
  }
  for (size_t i = team_keys_are_exact(streams) ? streams.size() : 0; i < streams.size(); ++i) {
    team.output.push_back({i, 0});
    const ExpressionPtr key =
        make_column(columns.emplace_back(translator.add_column("key", members.inputs[i].second->type)));
    if (i > 0)
      members.conditions.insert(
          members.conditions.begin(),
          make_comparison(Comparison::equal, make_column(columns[columns.size() - 2]), key));
  }
  return translator.read(make_team(translator.context(join), std::move(streams), std::move(team)), columns,
                         join.estimated_rows, [&](Row& row) {
                           row.code().block("team", [&](const Label& rejected) {
                             require_all(members.conditions, row, rejected);
                             consume(row);
                           });
                         });
}

}  // namespace tenon::engine
