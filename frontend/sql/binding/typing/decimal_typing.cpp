// How Typing treats decimal floats.
#include <algorithm>

#include "algebra/expressions/evaluate.h"
#include "algebra/expressions/predicate.h"
#include "frontend/sql/binding/typing/exact_values.h"
#include "frontend/sql/binding/typing/typing.h"
#include "runtime/text/text_form.h"
#include "runtime/types/numeric.h"

namespace tenon::engine {
namespace {

// A rounded value with more decimals stays a float.
constexpr int most_rounded_decimals = 15;

}  // namespace

// It is not folded, for a float constant would not tell what it was made of.
ExpressionPtr Typing::mark(std::string_view name, const ExpressionPtr& value) const {
  has_marks_ = true;
  return make_call(resolve_function(name, describe({value}), environment_), {value});
}

ExpressionPtr Typing::settle_as_number(const ExpressionPtr& value) const {
  if (value->type.id != TypeId::unknown) return value;
  return cast(value, value->constant.is_null() ? Type(TypeId::integer)
                                               : *numeric_type_of(value->constant.cell().string().view()));
}

ExpressionPtr Typing::as_decimal_float(const ExpressionPtr& value) const {
  return value->type.is_float() ? value : mark("inexact", settle_as_number(value));
}

ExpressionPtr Typing::exact(const ExpressionPtr& value) const {
  const ExpressionPtr marked = mark("exact", settle_as_number(value));
  return columns_of(*value).empty() ? compute_exact_values(marked, *this) : marked;
}

ExpressionPtr Typing::as_numeric_constant(const ExpressionPtr& exact_value) const {
  if (!is_constant(*exact_value) || exact_value->constant.is_null()) return nullptr;
  std::string digits = text_form(call("exact_text", {exact_value})->constant);
  if (digits.find('.') != std::string::npos) digits.resize(digits.find_last_not_of('0') + 1);
  const std::optional<Type> type = numeric_type_of(digits);
  return type ? make_constant(parse_value(*type, digits)) : nullptr;
}

ExpressionPtr Typing::cast_exact(const ExpressionPtr& exact_value, Type type, CastContext context) const {
  if (type.is_float())
    return cast(call("exact_text", {exact_value}), type, std::max(context, CastContext::explicit_cast));
  if (context != CastContext::attempt)
    return call("exact_cast", {exact_value, make_constant(Value(type, Cell::of_integer(0)))});
  const ExpressionPtr rounded = call("exact_round", {exact_value, make_constant(Value::bigint(type.scale))});
  return cast(call("exact_text", {rounded}), type, context);
}

ExpressionPtr Typing::cast_as_written(const ExpressionPtr& value, Type type, CastContext context) const {
  // The cast stays, for it makes a document of a field.
  if (type.id == TypeId::json && is_json_field(*value))
    return make_call(resolve_cast(type, type, context, environment_), {value});
  return type.is_float() && decimals_.contains(*value) ? cast_exact(exact(value), type, context)
                                                       : cast(value, type, context);
}

// Once it has a known number of decimals, the value can be a numeric again.
ExpressionPtr Typing::round(const std::string& name, ExpressionList arguments) const {
  if (arguments.size() == 1) arguments.push_back(make_constant(Value::integer(0)));
  ExpressionPtr rounded = call(name, arguments);
  const bool is_decimal = decimals_.contains(*arguments[0]);
  if (is_decimal) rounded = call("exact_" + name, {exact(arguments[0]), arguments[1]});
  const Value& digits = arguments[1]->constant;
  const bool is_known = is_constant(*arguments[1]) && !digits.is_null() && digits.type().is_integer();
  const Int128 scale = is_known ? std::max<Int128>(digits.cell().integer(digits.type().physical()), 0) : 0;
  if (!is_known || scale > most_rounded_decimals) return is_decimal ? mark("inexact", rounded) : rounded;
  const Type type = Type::numeric(max_numeric_precision, static_cast<unsigned>(scale));
  return is_decimal ? cast_exact(rounded, type, CastContext::explicit_cast) : cast(rounded, type);
}

ExpressionPtr Typing::compare_exactly(Comparison comparison, ExpressionList sides) const {
  // Beside an exact number, a constant such as 1.0 / 2 does as a numeric, and a scan can then test it.
  for (size_t i = 0; i < 2; ++i) {
    const Type other = sides[1 - i]->type;
    const ExpressionPtr constant = is_exact_number(other) ? as_numeric_constant(exact(sides[i])) : nullptr;
    if (!constant || common_type(other, constant->type)->precision == max_numeric_precision) continue;
    sides[i] = constant;
    return compare(comparison, sides[0], sides[1]);
  }
  for (ExpressionPtr& side : sides) side = mark("exact_key", mark("exact", settle_as_number(side)));
  const ExpressionPtr result = make_comparison(comparison, sides[0], sides[1]);
  return columns_of(*result).empty() ? compute_exact_values(result, *this) : result;
}

}  // namespace tenon::engine
