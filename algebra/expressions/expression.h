#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "algebra/expressions/column.h"
#include "runtime/functions/scalar_function.h"
#include "runtime/types/value.h"

namespace tenon::engine {

enum class ExpressionKind : uint8_t {
  constant,
  column,
  call,         // Functions, operators and casts. Operands have the function's argument types.
  comparison,   // Two operands of one representation: the same TypeId, Physical and scale.
  conjunction,  // Any number of operands. One that may fail is not evaluated once the result is known.
  disjunction,
  negation,
  is_null,
  case_when,  // condition, result, condition, result, ..., else. Lazy; results have the expression's type.
  coalesce,   // Lazy too.
  in_list     // One operand, and `list`, which has its representation and may hold NULL.
};

enum class Comparison : uint8_t {
  equal,
  not_equal,
  less,
  less_equal,
  greater,
  greater_equal,
  not_distinct,
  distinct
};

struct Expression;
using ExpressionPtr = std::shared_ptr<const Expression>;
using ExpressionList = std::vector<ExpressionPtr>;

// A typed scalar expression. Immutable, so trees share their parts. Subqueries are joins, not expressions.
struct Expression {
  ExpressionKind kind = ExpressionKind::constant;
  Type type;
  ExpressionList operands;

  Value constant;
  Column column = nullptr;
  ScalarFunctionPtr function;
  Comparison comparison = Comparison::equal;
  std::shared_ptr<const std::vector<Value>> list;
};

ExpressionPtr make_constant(Value value);
ExpressionPtr make_column(Column column);
ExpressionPtr make_call(ScalarFunctionPtr function, ExpressionList arguments);
ExpressionPtr make_comparison(Comparison comparison, ExpressionPtr left, ExpressionPtr right);
// These two flatten nested operands of their own kind, and return a lone operand itself.
ExpressionPtr make_and(ExpressionList operands);
ExpressionPtr make_or(ExpressionList operands);
ExpressionPtr make_not(ExpressionPtr operand);
ExpressionPtr make_is_null(ExpressionPtr operand);
ExpressionPtr make_case(ExpressionList operands);
ExpressionPtr make_coalesce(ExpressionList operands);
ExpressionPtr make_in_list(ExpressionPtr operand, std::vector<Value> list);
ExpressionPtr with_operands(const Expression& expression, ExpressionList operands);

ColumnSet columns_of(const Expression& expression);
ColumnSet columns_of(const ExpressionList& expressions);
// Whether the two have the same structure.
bool same_expression(const Expression& a, const Expression& b);
size_t hash_expression(const Expression& expression);
bool may_fail(const Expression& expression);
bool is_volatile(const Expression& expression);

// Rebuilds the tree from the leaves up; `rule` returns its argument or a replacement.
ExpressionPtr rewrite(const ExpressionPtr& expression,
                      const std::function<ExpressionPtr(const ExpressionPtr&)>& rule);

}  // namespace tenon::engine
