#include <algorithm>

#include "algebra/expressions/evaluate.h"
#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

using enum ExpressionKind;

// Factoring compares each conjunct of one operand with those of all the others.
constexpr size_t most_factored_conjuncts = 64;

ExpressionPtr truth(bool value) {
  return make_constant(Value::boolean(value));
}

Comparison inverse(Comparison original) {
  using enum Comparison;
  constexpr Comparison inverses[] = {not_equal,  equal, greater_equal, greater,
                                     less_equal, less,  distinct,      not_distinct};
  return inverses[static_cast<size_t>(original)];
}

ExpressionPtr simplify_connective(ExpressionKind kind, const ExpressionList& operands);

ExpressionPtr negated(const ExpressionPtr& expression) {
  const ExpressionList& operands = expression->operands;
  if (is_constant(*expression))
    return expression->constant.is_null() ? expression : truth(is_constant(*expression, false));
  if (expression->kind == negation) return operands[0];
  if (expression->kind == comparison)
    return make_comparison(inverse(expression->comparison), operands[0], operands[1]);
  if (expression->kind != conjunction && expression->kind != disjunction) return make_not(expression);
  ExpressionList parts;
  for (const ExpressionPtr& operand : operands) parts.push_back(negated(operand));
  return simplify_connective(expression->kind == conjunction ? disjunction : conjunction, parts);
}

// x = 1 OR x = 2 OR x IN (3, 4) becomes one list.
ExpressionList gather_lists(const ExpressionList& operands) {
  const auto is_test = [](const Expression& test) {
    return test.kind == in_list || (test.kind == comparison && test.comparison == Comparison::equal &&
                                    is_constant(*test.operands[1]));
  };
  ExpressionList result;
  for (auto first = operands.begin(); first != operands.end();) {
    auto end = first + 1;
    const bool starts_list = is_test(**first) && !is_volatile(**first);
    while (starts_list && end != operands.end() && is_test(**end) &&
           same_expression(*(*first)->operands[0], *(*end)->operands[0]))
      ++end;
    std::vector<Value> values;
    for (auto test = first; end - first > 1 && test != end; ++test) {
      if ((*test)->kind == in_list) {
        values.insert(values.end(), (*test)->list->begin(), (*test)->list->end());
      } else {
        values.push_back((*test)->operands[1]->constant);
      }
    }
    result.push_back(end - first > 1 ? make_in_list((*first)->operands[0], std::move(values)) : *first);
    first = end;
  }
  return result;
}

// (a AND b) OR (a AND c) becomes a AND (b OR c), which may bare a join's key.
ExpressionPtr factor(const ExpressionList& operands) {
  ExpressionList common = conjuncts_of(operands[0]);
  if (common.size() > most_factored_conjuncts) return make_or(operands);
  for (size_t i = 1; i < operands.size() && !common.empty(); ++i) {
    const ExpressionList others = conjuncts_of(operands[i]);
    std::erase_if(common, [&](const ExpressionPtr& part) {
      return !contains_expression(others, *part) || !is_harmless(*part);
    });
  }
  if (common.empty()) return make_or(operands);
  ExpressionList rests;
  for (const ExpressionPtr& operand : operands) {
    ExpressionList rest = conjuncts_of(operand);
    std::erase_if(rest, [&](const ExpressionPtr& part) { return contains_expression(common, *part); });
    rests.push_back(simplify_connective(conjunction, rest));
  }
  common.push_back(simplify_connective(disjunction, rests));
  return simplify_connective(conjunction, common);
}

ExpressionPtr simplify_connective(ExpressionKind kind, const ExpressionList& operands) {
  const bool decisive = kind == disjunction;
  ExpressionList kept;
  for (const ExpressionPtr& operand : operands) {
    if (is_constant(*operand, decisive)) return operand;
    if (operand->kind == kind) {
      append(kept, operand->operands);
    } else if (!is_constant(*operand, !decisive)) {
      kept.push_back(operand);
    }
  }
  if (kind == disjunction) kept = gather_lists(kept);
  if (kept.size() < 2) return kept.empty() ? truth(!decisive) : kept[0];
  return kind == disjunction ? factor(kept) : make_and(std::move(kept));
}

ExpressionPtr simplify_case(const ExpressionPtr& expression) {
  const ExpressionList& operands = expression->operands;
  ExpressionList kept;
  size_t i = 0;
  for (; i + 1 < operands.size() && !is_constant(*operands[i], true); i += 2) {
    if (!is_constant(*operands[i])) kept.insert(kept.end(), {operands[i], operands[i + 1]});
  }
  kept.push_back(operands[std::min(i + 1, operands.size() - 1)]);
  return kept.size() == 1                 ? kept[0]
         : kept.size() == operands.size() ? expression
                                          : make_case(std::move(kept));
}

// An error is left for the time when, and if, the value is needed.
ExpressionPtr folded(const ExpressionPtr& expression) {
  try {
    return make_constant(evaluate_constant(*expression));
  } catch (const Error&) {
    return expression;
  }
}

ExpressionPtr simplify_top(const ExpressionPtr& expression) {
  const ExpressionList& operands = expression->operands;
  if (expression->kind == constant || expression->kind == column) return expression;
  const bool all_constant =
      std::ranges::all_of(operands, [](const ExpressionPtr& operand) { return is_constant(*operand); });
  if (all_constant && !is_volatile(*expression)) return folded(expression);
  const bool is_strict = expression->kind == call
                             ? expression->function->strict
                             : expression->kind == comparison && !compares_nulls(expression->comparison);
  if (is_strict && std::ranges::any_of(
                       operands, [](const ExpressionPtr& operand) { return is_null_constant(*operand); })) {
    return make_constant(Value::null(expression->type));
  }
  switch (expression->kind) {
    case conjunction:
    case disjunction: return simplify_connective(expression->kind, operands);
    case negation: return negated(operands[0]);
    case case_when: return simplify_case(expression);
    case comparison:
      if (is_constant(*operands[0]))
        return make_comparison(mirrored(expression->comparison), operands[1], operands[0]);
      break;
    case ExpressionKind::constant:
    case ExpressionKind::column:
    case ExpressionKind::call:
    case ExpressionKind::is_null:
    case ExpressionKind::coalesce:
    case ExpressionKind::in_list: break;
  }
  return expression;
}

// a = b OR (a IS NULL AND b IS NULL) as IS NOT DISTINCT FROM, which can be a join's key. Else null.
ExpressionPtr as_null_safe_equality(const Expression& equality, const Expression& nulls) {
  if (!is_equality(equality) || !is_harmless(equality) || nulls.kind != conjunction ||
      nulls.operands.size() != 2)
    return nullptr;
  const auto is_tested = [&](const ExpressionPtr& side) {
    return contains_expression(nulls.operands,
                               *make_is_null(widening_factor(*side) ? side->operands[0] : side));
  };
  const ExpressionList& sides = equality.operands;
  return is_tested(sides[0]) && is_tested(sides[1]) &&
                 !columns_of(*sides[0]).intersects(columns_of(*sides[1]))
             ? make_comparison(Comparison::not_distinct, sides[0], sides[1])
             : nullptr;
}

ExpressionPtr null_as_false(const ExpressionPtr& condition) {
  if (is_null_constant(*condition)) return truth(false);
  if (condition->kind != conjunction && condition->kind != disjunction) return condition;
  for (size_t i = 0; condition->kind == disjunction && condition->operands.size() == 2 && i < 2; ++i) {
    if (ExpressionPtr same = as_null_safe_equality(*condition->operands[i], *condition->operands[1 - i]))
      return same;
  }
  ExpressionList operands;
  for (const ExpressionPtr& operand : condition->operands) operands.push_back(null_as_false(operand));
  return operands == condition->operands ? condition : simplify_connective(condition->kind, operands);
}

}  // namespace

ExpressionPtr simplify(const ExpressionPtr& expression) {
  return rewrite(expression, simplify_top);
}

ExpressionList simplify_condition(const ExpressionPtr& condition) {
  const ExpressionPtr simple = null_as_false(simplify(condition));
  return is_constant(*simple, true) ? ExpressionList() : conjuncts_of(simple);
}

void simplify_expressions(Plan& plan) {
  visit_post_order(*plan.root, [](Operator& node) {
    const ExpressionPtr nearest = node.is<Join>() ? node.as<Join>().nearest : nullptr;
    for_each_expression(node, [](ExpressionPtr& expression) { expression = simplify(expression); });
    // It must go on comparing the two sides, for that gives the order of the search.
    if (nearest != nullptr && columns_of(*nearest).size() != columns_of(*node.as<Join>().nearest).size())
      node.as<Join>().nearest = nearest;
  });
}

}  // namespace tenon::engine
