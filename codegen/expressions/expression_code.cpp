#include "codegen/expressions/expression_code.h"

#include <algorithm>

#include "algebra/optimizer/rewrites.h"
#include "codegen/expressions/calls.h"
#include "codegen/expressions/comparison.h"
#include "runtime/functions/value_set.h"

namespace tenon::engine {
namespace {

// Up to this many comparisons cost less than a lookup, or than a branch that may be mispredicted.
constexpr size_t longest_inline_list = 8;
constexpr size_t most_branch_free_operands = 4;

bool is_leaf(const ExpressionPtr& expression) {
  return expression->kind == ExpressionKind::column || expression->kind == ExpressionKind::constant;
}

// Whether it takes a few instructions and cannot fail, so that skipping it is not worth a branch.
bool is_cheap(const ExpressionPtr& expression) {
  if (is_leaf(expression)) return true;
  if (expression->kind != ExpressionKind::comparison && expression->kind != ExpressionKind::is_null)
    return false;
  const Physical physical = expression->operands[0]->type.physical();
  const bool needs_call = physical == Physical::string || physical == Physical::interval;
  return std::ranges::all_of(expression->operands, is_leaf) &&
         (!needs_call || expression->kind == ExpressionKind::is_null);
}

// AND and OR: one operand equal to `decisive` decides; otherwise a NULL makes the result NULL.
SqlValue evaluate_connective(const ExpressionList& operands, bool decisive, Row& row) {
  Builder& code = row.code();
  IrValue any_null;
  const auto decides = [&](const ExpressionPtr& operand) {
    const SqlValue value = evaluate(*operand, row);
    any_null = either_null(any_null, value.null);
    return SqlValue::boolean(decisive ? value.first : !value.first, value.null).is_true();
  };

  if (operands.size() <= most_branch_free_operands && std::ranges::all_of(operands, is_cheap)) {
    IrValue decided = code.boolean(false);
    for (const ExpressionPtr& operand : operands) decided = decided | decides(operand);
    return SqlValue::boolean(decisive ? decided : !decided,
                             any_null.exists() ? any_null & !decided : any_null);
  }
  SqlVariable result(code, TypeId::boolean, decisive ? "or" : "and");
  result.set(SqlValue::boolean(code.boolean(decisive)));
  code.block(decisive ? "or" : "and", [&](const Label& done) {
    for (const ExpressionPtr& operand : operands) done.jump_if(decides(operand));
    result.set(SqlValue::boolean(code.boolean(!decisive), any_null));
  });
  return result.get();
}

SqlValue evaluate_case(const Expression& expression, Row& row) {
  const ExpressionList& operands = expression.operands;
  SqlVariable result(row.code(), expression.type, "case");
  row.code().block("case", [&](const Label& done) {
    for (size_t i = 0; i + 1 < operands.size(); i += 2) {
      row.code().if_then(holds(*operands[i], row), "when", [&] {
        result.set(evaluate(*operands[i + 1], row));
        done.jump();
      });
    }
    result.set(evaluate(*operands.back(), row));
  });
  return result.get();
}

SqlValue evaluate_coalesce(const Expression& expression, Row& row) {
  SqlVariable result(row.code(), expression.type, "coalesce");
  row.code().block("coalesce", [&](const Label& done) {
    for (const ExpressionPtr& operand : expression.operands) {
      SqlValue value = evaluate(*operand, row);
      if (!value.null.exists() || &operand == &expression.operands.back()) return result.set(value);
      const IrValue null = std::exchange(value.null, {});
      result.set(value);
      done.jump_if(!null);
    }
  });
  return result.get();
}

// The only argument of a costly call that is not constant, if it is a text.
std::optional<size_t> argument_to_remember(const Expression& call, const Settings& settings) {
  const ScalarFunction& function = *call.function;
  if (!function.is_costly || !function.strict || function.is_volatile ||
      !is_allowed(Rewrite::remember_calls, settings))
    return {};
  const auto varies = [](const ExpressionPtr& operand) { return operand->kind != ExpressionKind::constant; };
  if (std::ranges::count_if(call.operands, varies) != 1) return {};
  const auto varying = std::ranges::find_if(call.operands, varies);
  if (!(*varying)->type.has_bytes_elsewhere()) return {};
  return varying - call.operands.begin();
}

uint64_t set_contains(const ValueSet& set, const Cell& cell) {
  return set.contains(cell) ? 1 : 0;
}

SqlValue evaluate_in_list(const Expression& expression, Row& row) {
  const std::vector<Value>& list = *expression.list;
  const SqlValue value = evaluate(*expression.operands[0], row);
  IrValue found = row.code().boolean(false);
  if (list.empty()) return SqlValue::boolean(found);
  if (list.size() <= longest_inline_list) {
    for (const Value& item : list) {
      if (!item.is_null()) found = found | values_equal(value, constant_value(row.frame(), item));
    }
  } else {
    const auto set = std::make_shared<ValueSet>(value.type.physical(), expression.list);
    const IrValue cell = as_cells(row.frame(), {&value, 1});
    found = row.code().call("set_contains", set_contains, row.frame().address_of("list", set), cell) != 0;
  }
  const bool holds_null = std::ranges::any_of(list, &Value::is_null);
  return SqlValue::boolean(found, holds_null ? either_null(value.null, !found) : value.null);
}

}  // namespace

SqlValue evaluate(const Expression& expression, Row& row) {
  const ExpressionList& operands = expression.operands;
  switch (expression.kind) {
    case ExpressionKind::constant: return constant_value(row.frame(), expression.constant);
    case ExpressionKind::column: return row.get(expression.column);
    case ExpressionKind::call:
      return apply_function(row.frame(), expression.function, evaluate(operands, row),
                            argument_to_remember(expression, row.frame().settings()));
    case ExpressionKind::comparison: {
      const std::vector<SqlValue> sides = evaluate(operands, row);
      return compare(expression.comparison, sides[0], sides[1]);
    }
    case ExpressionKind::conjunction: return evaluate_connective(operands, false, row);
    case ExpressionKind::disjunction: return evaluate_connective(operands, true, row);
    case ExpressionKind::negation: {
      const SqlValue value = evaluate(*operands[0], row);
      return SqlValue::boolean(!value.first, value.null);
    }
    case ExpressionKind::is_null: return SqlValue::boolean(evaluate(*operands[0], row).is_null());
    case ExpressionKind::case_when: return evaluate_case(expression, row);
    case ExpressionKind::coalesce: return evaluate_coalesce(expression, row);
    case ExpressionKind::in_list: break;
  }
  return evaluate_in_list(expression, row);
}

std::vector<SqlValue> evaluate(const ExpressionList& expressions, Row& row) {
  std::vector<SqlValue> values;
  for (const ExpressionPtr& expression : expressions) values.push_back(evaluate(*expression, row));
  return values;
}

IrValue holds(const Expression& condition, Row& row) {
  const bool is_and = condition.kind == ExpressionKind::conjunction;
  if ((!is_and && condition.kind != ExpressionKind::disjunction) || !may_fail(condition))
    return evaluate(condition, row).is_true();
  Builder& code = row.code();
  const Variable result(code.boolean(!is_and), "holds");
  code.block(is_and ? "and" : "or", [&](const Label& decided) {
    for (const ExpressionPtr& operand : condition.operands)
      is_and ? decided.jump_unless(holds(*operand, row)) : decided.jump_if(holds(*operand, row));
    result.set(code.boolean(is_and));
  });
  return result.get();
}

void require_all(const ExpressionList& predicates, Row& row, const Label& otherwise) {
  for (auto next = predicates.begin(); next != predicates.end();) {
    IrValue all_hold = holds(**next++, row);
    for (size_t joined = 1; joined < most_branch_free_operands && next != predicates.end() && is_cheap(*next);
         ++joined) {
      all_hold = all_hold & holds(**next++, row);
    }
    otherwise.jump_unless(all_hold);
  }
}

}  // namespace tenon::engine
