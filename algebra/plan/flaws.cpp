#include "algebra/plan/flaws.h"

#include <algorithm>
#include <unordered_set>

#include "algebra/expressions/print.h"
#include "algebra/plan/walk.h"
#include "runtime/join/algorithms.h"

namespace tenon::engine {
namespace {

bool have_one_representation(Type a, Type b) {
  return a.id == b.id && a.physical() == b.physical() && a.scale == b.scale;
}

bool is_well_typed(const Expression& expression) {
  const ExpressionList& operands = expression.operands;
  const auto all_are = [&](Type type) {
    return std::ranges::all_of(
        operands, [&](const ExpressionPtr& one) { return have_one_representation(one->type, type); });
  };
  switch (expression.kind) {
    case ExpressionKind::constant:
    case ExpressionKind::column:
    case ExpressionKind::is_null: break;
    case ExpressionKind::call:
      return std::ranges::equal(operands, expression.function->argument_types, have_one_representation,
                                &Expression::type);
    case ExpressionKind::comparison: return operands.size() == 2 && all_are(operands[0]->type);
    case ExpressionKind::conjunction:
    case ExpressionKind::disjunction:
    case ExpressionKind::negation: return all_are(TypeId::boolean);
    case ExpressionKind::case_when:
      for (size_t i = 0; i < operands.size(); ++i) {
        const bool is_condition = i % 2 == 0 && i + 1 < operands.size();
        if (!have_one_representation(operands[i]->type, is_condition ? TypeId::boolean : expression.type))
          return false;
      }
      return operands.size() % 2 == 1;
    case ExpressionKind::coalesce: return all_are(expression.type);
    case ExpressionKind::in_list:
      return std::ranges::all_of(
          *expression.list, [&](const Value& value) { return value.is_null() || all_are(value.type()); });
  }
  return true;
}

class FlawFinder {
 public:
  void visit(Operator& node) {
    for (const Column column : defined_columns(node))
      require(defined_.insert(column).second, node, "defines the column " + column->name + " again");
    ColumnSet known(defined_columns(node));
    for (const OperatorPtr& input : node.inputs) known |= output_columns(*input);
    if (node.is<SharedScan>()) known |= output_columns(*node.as<SharedScan>().plan->root);
    require(known.contains_all(used_columns(node)), node, "reads a column that no input offers");
    for_each_expression(node, [&](const ExpressionPtr& expression) { visit(node, *expression); });
    if (node.is<Join>()) visit(node.as<Join>());
    if (node.is<Aggregate>()) {
      const Aggregate& aggregate = node.as<Aggregate>();
      require(std::ranges::none_of(aggregate.aggregates, &AggregateCall::distinct), node,
              "is still DISTINCT");
      require(aggregate.dependent_keys <= aggregate.keys.size(), node, "has more dependent keys than keys");
    }
  }

  void require(bool holds, const Operator& node, const std::string& complaint) {
    if (!holds && flaw.empty()) flaw = std::string(node.name()) + " " + complaint;
  }

  std::string flaw;

 private:
  void visit(const Operator& node, const Expression& expression) {
    if (!is_well_typed(expression)) require(false, node, "has mismatched types in " + to_text(expression));
    for (const ExpressionPtr& operand : expression.operands) visit(node, *operand);
  }

  void visit(const Join& join) {
    require(!join.dependent && join.mark_test == nullptr, join, "is still correlated");
    for (const JoinKey& key : join.keys) {
      require(have_one_representation(key.left->type, key.right->type), join, "has keys of two types");
      for (const Side side : {Side::left, Side::right})
        require(output_columns(join.side(side)).contains_all(columns_of(*key.of(side))), join,
                "has a key on the wrong side");
    }
    require(join.runs_as<RangeJoin>() || join.runs_as<MultiHashJoin>() ||
                join.keys.empty() == join.runs_as<NestedLoopJoin>(),
            join, "has keys that do not suit its algorithm");
    require(join.nearest == nullptr || join.runs_as<RangeJoin>(), join, "cannot find the nearest partner");
    require(!join.runs_as<IndexJoin>() || join.side(join.build_side).is<Scan>(), join, "has no index");
    require(!join.runs_as<TeamJoin>() || traits_of(join.algorithm()).abilities.team != TeamMethod::none, join,
            "cannot be part of a team");
    require(!join.intermediate_side || join.multiway, join, "is chained in no way");
  }

  std::unordered_set<Column> defined_;
};

}  // namespace

std::string find_flaw(const Plan& plan) {
  FlawFinder finder;
  visit_post_order(*plan.root, [&](Operator& node) { finder.visit(node); });
  finder.require(output_columns(*plan.root).contains_all(ColumnSet(plan.output)), *plan.root,
                 "lacks a column of the result");
  return finder.flaw;
}

}  // namespace tenon::engine
