#include <algorithm>
#include <utility>

#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "runtime/operators/batch_function.h"

namespace tenon::engine {
namespace {

bool has_batch_call(const ExpressionPtr& expression) {
  return as_batch_function(expression->function) != nullptr ||
         std::ranges::any_of(expression->operands, has_batch_call);
}

// How many of its first operands are evaluated for every row.
size_t eager_operands(const Expression& expression) {
  using enum ExpressionKind;
  const ExpressionKind kind = expression.kind;
  const bool is_lazy = kind == conjunction || kind == disjunction || kind == case_when || kind == coalesce;
  return is_lazy ? 1 : expression.operands.size();
}

// Below the inner join, if any, at which `own` meets `other`.
OperatorPtr& side_of_join(OperatorPtr& place, const ColumnSet& own, const ColumnSet& other) {
  OperatorPtr* side = &place;
  while (output_columns(**side).intersects(other)) {
    Operator& node = **side;
    const bool is_plain_join =
        node.is<Join>() && node.as<Join>().join_kind == JoinKind::inner && !node.as<Join>().dependent;
    if (!node.is<Filter>() && !is_plain_join) return place;
    const auto input = std::ranges::find_if(
        node.inputs, [&](const OperatorPtr& one) { return output_columns(*one).contains_all(own); });
    if (input == node.inputs.end()) return place;
    side = &*input;
  }
  return *side;
}

class CallIsolator {
 public:
  explicit CallIsolator(ColumnPool& pool) : pool_(pool) {}

  void isolate_in(OperatorPtr& place) {
    bool has_calls = false;
    for_each_expression(*place, [&](const ExpressionPtr& one) { has_calls |= has_batch_call(one); });
    if (!has_calls) return;
    if (place->is<Map>()) {
      const OperatorPtr map = remove_operator(place);
      for (const auto& [column, expression] : map->as<Map>().assignments) {
        const ExpressionPtr value = hoist(expression, place);
        add_map(place, {{column, value}});
      }
    } else if (place->is<Filter>()) {
      const OperatorPtr filter = remove_operator(place);
      for (const ExpressionPtr& predicate : filter->as<Filter>().predicates) {
        for (const ExpressionPtr& conjunct : conjuncts_of(predicate)) {
          const ExpressionPtr test = hoist(hoist_keys(conjunct, place), place);
          add_filter(place, {test});
        }
      }
    } else if (place->is<Join>()) {
      isolate_in_join(place->as<Join>());
    } else if (place->is<Aggregate>()) {
      isolate_in_aggregate(place->as<Aggregate>());
    }
  }

 private:
  // Has maps on top of `place` make the calls that every row needs, and gives what is left.
  ExpressionPtr hoist(const ExpressionPtr& expression, OperatorPtr& place) {
    if (!has_batch_call(expression)) return expression;
    ExpressionList operands = expression->operands;
    for (size_t i = 0; i < eager_operands(*expression); ++i) operands[i] = hoist(operands[i], place);
    ExpressionPtr rest = with_operands(*expression, std::move(operands));
    if (as_batch_function(rest->function) == nullptr ||
        !output_columns(*place).contains_all(columns_of(*rest)))
      return rest;
    const Column result = pool_.add("call", rest->type);
    add_map(place, {{result, std::move(rest)}});
    return make_column(result);
  }

  // A volatile equality would be tested on every pair of rows. One between columns becomes a join's key.
  ExpressionPtr hoist_keys(const ExpressionPtr& predicate, OperatorPtr& place) {
    if (!is_equality(*predicate)) return predicate;
    ExpressionList sides = predicate->operands;
    for (size_t i = 0; i < sides.size(); ++i) {
      const ColumnSet own = columns_of(*sides[i]), other = columns_of(*sides[1 - i]);
      if (!own.empty()) sides[i] = hoist(sides[i], side_of_join(place, own, other));
    }
    return with_operands(*predicate, std::move(sides));
  }

  void isolate_in_join(Join& join) {
    if (join.mark_test != nullptr) join.mark_test = hoist(join.mark_test, join.inputs[0]);
    if (join.dependent || join.nearest != nullptr) return;
    ExpressionList conditions;
    for (const ExpressionPtr& condition : join.residual) append(conditions, conjuncts_of(condition));
    for (ExpressionPtr& condition : conditions) {
      if (!is_equality(*condition)) continue;
      ExpressionList sides = condition->operands;
      for (ExpressionPtr& side : sides) {
        for (OperatorPtr& input : join.inputs) {
          if (output_columns(*input).intersects(columns_of(*side))) side = hoist(side, input);
        }
      }
      condition = with_operands(*condition, std::move(sides));
    }
    join.residual = std::move(conditions);
  }

  void isolate_in_aggregate(Aggregate& aggregate) {
    OperatorPtr& input = aggregate.inputs[0];
    for (Assignment& key : aggregate.keys) key.expression = hoist(key.expression, input);
    for (AggregateCall& call : aggregate.aggregates) {
      if (call.filter != nullptr) {
        call.filter = hoist(call.filter, input);
      } else {
        for (ExpressionPtr& argument : call.arguments) argument = hoist(argument, input);
      }
    }
  }

  ColumnPool& pool_;
};

}  // namespace

void isolate_batch_calls(Plan& plan) {
  CallIsolator isolator(*plan.pool);
  transform_post_order(plan.root, [&](OperatorPtr& place) { isolator.isolate_in(place); });
}

}  // namespace tenon::engine
