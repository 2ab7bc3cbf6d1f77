#include "algebra/expressions/evaluate.h"

#include <array>

#include "algebra/expressions/predicate.h"
#include "runtime/base/error.h"
#include "runtime/memory/budget.h"

namespace tenon::engine {
namespace {

bool is_true(const Cell& cell) {
  return !cell.is_null && cell.as<bool>();
}

bool order_satisfies(Comparison comparison, int order) {
  switch (comparison) {
    case Comparison::equal:
    case Comparison::not_distinct: return order == 0;
    case Comparison::not_equal:
    case Comparison::distinct: return order != 0;
    case Comparison::less: return order < 0;
    case Comparison::less_equal: return order <= 0;
    case Comparison::greater: return order > 0;
    case Comparison::greater_equal: break;
  }
  return order >= 0;
}

class Evaluator {
 public:
  Evaluator(const std::function<Cell(Column)>& column_value, Arena& arena)
      : column_value_(column_value), arena_(arena) {}

  Cell value_of(const Expression& expression) const {
    switch (expression.kind) {
      case ExpressionKind::constant: return expression.constant.cell();
      case ExpressionKind::column: return column_value_(expression.column);
      case ExpressionKind::call: return call(expression);
      case ExpressionKind::comparison: return comparison(expression);
      case ExpressionKind::conjunction:
      case ExpressionKind::disjunction: return connective(expression);
      case ExpressionKind::negation: return negation(expression);
      case ExpressionKind::is_null: return Cell::of(value_of(*expression.operands[0]).is_null);
      case ExpressionKind::case_when: return case_when(expression);
      case ExpressionKind::coalesce: return coalesce(expression);
      case ExpressionKind::in_list: break;
    }
    return in_list(expression);
  }

 private:
  Cell call(const Expression& expression) const {
    const size_t count = expression.operands.size();
    std::array<Cell, 3> few;
    std::vector<Cell> many(count > few.size() ? count : 0);
    Cell* arguments = many.empty() ? few.data() : many.data();
    bool any_null = false;
    for (size_t i = 0; i < count; ++i) {
      arguments[i] = value_of(*expression.operands[i]);
      any_null |= arguments[i].is_null;
    }
    if (any_null && expression.function->strict) return {};
    return expression.function->call(arguments, arena_);
  }

  Cell comparison(const Expression& expression) const {
    const Cell left = value_of(*expression.operands[0]);
    const Cell right = value_of(*expression.operands[1]);
    if ((left.is_null || right.is_null) && !compares_nulls(expression.comparison)) return {};
    const int order = compare(expression.operands[0]->type.physical(), left, right);
    return Cell::of(order_satisfies(expression.comparison, order));
  }

  Cell connective(const Expression& expression) const {
    const bool decisive = expression.kind == ExpressionKind::disjunction;
    Cell result = Cell::of(!decisive);
    for (const ExpressionPtr& operand : expression.operands) {
      const Cell value = value_of(*operand);
      if (value.is_null) {
        result = {};
      } else if (value.as<bool>() == decisive) {
        return value;
      }
    }
    return result;
  }

  Cell negation(const Expression& expression) const {
    const Cell value = value_of(*expression.operands[0]);
    return value.is_null ? value : Cell::of(!value.as<bool>());
  }

  Cell case_when(const Expression& expression) const {
    const ExpressionList& operands = expression.operands;
    for (size_t i = 0; i + 1 < operands.size(); i += 2) {
      if (is_true(value_of(*operands[i]))) return value_of(*operands[i + 1]);
    }
    return value_of(*operands.back());
  }

  Cell coalesce(const Expression& expression) const {
    for (const ExpressionPtr& operand : expression.operands) {
      if (const Cell value = value_of(*operand); !value.is_null) return value;
    }
    return {};
  }

  Cell in_list(const Expression& expression) const {
    const Cell needle = value_of(*expression.operands[0]);
    const Physical physical = expression.operands[0]->type.physical();
    Cell result = Cell::of(false);
    for (const Value& item : *expression.list) {
      if (needle.is_null || item.is_null()) {
        result = {};
      } else if (compare(physical, needle, item.cell()) == 0) {
        return Cell::of(true);
      }
    }
    return result;
  }

  const std::function<Cell(Column)>& column_value_;
  Arena& arena_;
};

}  // namespace

Cell evaluate(const Expression& expression, const std::function<Cell(Column)>& column_value, Arena& arena) {
  return Evaluator(column_value, arena).value_of(expression);
}

Value evaluate_constant(const Expression& expression) {
  if (expression.kind == ExpressionKind::constant) return expression.constant;
  const auto no_column = [](Column column) -> Cell {
    throw Error(sqlstate::invalid_column_reference,
                "column \"" + column->name + "\" is used where a constant is needed");
  };
  MemoryBudget budget;
  Arena arena(budget);
  return {expression.type, evaluate(expression, no_column, arena)};
}

}  // namespace tenon::engine
