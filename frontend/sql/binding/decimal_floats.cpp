#include "frontend/sql/binding/decimal_floats.h"

#include <algorithm>

namespace tenon::engine {
namespace {

using Kind = ast::ExpressionKind;

// PostgreSQL gives a numeric for these if no operand is a float.
constexpr std::string_view exact_in_postgres[] = {
    "+",           "-",           "*",         "/",         "%",       "avg",
    "sum",         "min",         "max",       "abs",       "lag",     "coalesce",
    "nullif",      "greatest",    "least",     "mod",       "lead",    "stddev",
    "first_value", "last_value",  "nth_value", "any_value", "mode",    "percentile_disc",
    "stddev_pop",  "stddev_samp", "variance",  "var_pop",   "var_samp"};

}  // namespace

void DecimalFloats::note(const ast::Expression& written, const Expression& bound) {
  true_floats_.erase(&written);  // A view's tree may have had this address.
  if (!bound.type.is_float()) return;
  if (bound.kind == ExpressionKind::column && contains(bound.column)) return;
  const bool follows_operands = written.kind == Kind::searched_case || written.kind == Kind::simple_case ||
                                ((written.kind == Kind::operation || written.kind == Kind::call) &&
                                 std::ranges::count(exact_in_postgres, written.text) > 0);
  const auto is_true_float = [&](const ast::ExpressionPtr& operand) {
    return true_floats_.contains(operand.get());
  };
  const bool sorts_true_floats =
      written.clauses &&
      std::ranges::any_of(written.clauses->within_group, is_true_float, &ast::OrderItem::expression);
  if (!follows_operands || sorts_true_floats || std::ranges::any_of(written.operands, is_true_float))
    true_floats_.insert(&written);
}

}  // namespace tenon::engine
