#include "frontend/sql/binding/typing/typing.h"

#include <fmt/format.h>

#include <algorithm>

#include "algebra/expressions/evaluate.h"
#include "algebra/expressions/predicate.h"
#include "runtime/text/text_form.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

constexpr std::string_view comparison_symbols[] = {
    "=", "<>", "<", "<=", ">", ">=", "IS NOT DISTINCT FROM", "IS DISTINCT FROM"};

std::optional<Comparison> comparison_of(std::string_view symbol) {
  const auto found = std::ranges::find(comparison_symbols, symbol);
  if (found == std::end(comparison_symbols)) return {};
  return static_cast<Comparison>(found - comparison_symbols);
}

bool is_foldable(const Expression& expression) {
  if (expression.kind != ExpressionKind::call) return is_constant(expression);
  return !expression.function->is_volatile &&
         std::ranges::all_of(expression.operands, [](const ExpressionPtr& operand) {
           // Only decimal floats are left unfolded by choice.
           return is_constant(*operand) || (operand->type.is_float() && is_foldable(*operand));
         });
}

// error() gives no value, and so takes whatever type its place needs.
bool is_error_call(const Expression& value) {
  return is_call_of(value, "error");
}

// Nothing if the values have no common type; `mismatch` then has the two that clash.
std::optional<Type> find_common_type(const ExpressionList& values, std::pair<Type, Type>& mismatch) {
  if (Typing::has_json(values)) {
    if (const std::optional<Type> type = Typing::type_beside_json(values)) return type;
  }
  Type type;
  for (const ExpressionPtr& value : values) {
    if (is_error_call(*value)) continue;
    const std::optional<Type> wider = common_type(type, value->type);
    mismatch = {type, value->type};
    if (!wider) return {};
    type = *wider;
  }
  // A quoted number keeps all its digits.
  for (const ExpressionPtr& value : values) {
    if (is_constant(*value)) type = with_digits_of(type, value->constant);
  }
  // Beside a literal in bytea's hex form, a uuid is its bytes.
  const auto is_hex = [](const ExpressionPtr& value) {
    return value->type.id == TypeId::unknown && text_form(value->constant).starts_with("\\x");
  };
  if (type.id == TypeId::uuid && std::ranges::any_of(values, is_hex)) return TypeId::bytea;
  return settled_type(type);
}

Type comparison_type(const ExpressionList& values, std::string_view symbol) {
  std::pair<Type, Type> mismatch;
  const std::optional<Type> type = find_common_type(values, mismatch);
  if (!type) {
    throw Error(sqlstate::undefined_function,
                fmt::format("operator does not exist: {} {} {}", mismatch.first.name(), symbol,
                            mismatch.second.name()))
        .with_hint("Cast one side, as in x::text or x::integer.");
  }
  const auto is_exact = [](const ExpressionPtr& value) { return is_exact_number(value->type); };
  return type->id == TypeId::real && std::ranges::any_of(values, is_exact) ? TypeId::double_precision : *type;
}

}  // namespace

ExpressionPtr folded(const ExpressionPtr& expression) {
  if (is_constant(*expression) || !is_foldable(*expression)) return expression;
  try {
    return make_constant(evaluate_constant(*expression));
  } catch (const Error&) {
    return expression;
  }
}

ExpressionPtr Typing::cast(const ExpressionPtr& value, Type type, CastContext context) const {
  if (value->type == type) return value;
  if (is_error_call(*value)) return call("error_as", {value->operands[0], make_constant(Value::null(type))});
  if (type.id == TypeId::text && is_json_field(*value))
    return cast(call_as_resolved("json_as_text", {value}), type, context);
  if (is_null_constant(*value) && can_cast(value->type, type, context))
    return make_constant(Value::null(type));
  if (is_exact_number(type) && context != CastContext::implicit && decimals_.contains(*value))
    return cast_exact(exact(value), type, context);
  if (value->type.id != TypeId::unknown)
    return folded(make_call(resolve_cast(value->type, type, context, environment_), {value}));
  const ExpressionPtr text = make_constant(Value(TypeId::text, value->constant.cell()));
  if (type == TypeId::text) return text;
  return make_constant(
      evaluate_constant(*make_call(resolve_cast(TypeId::unknown, type, context, environment_), {text})));
}

ExpressionPtr Typing::settle(const ExpressionPtr& value) const {
  return cast(value, settled_type(value->type));
}

ExpressionPtr Typing::condition(const ExpressionPtr& value, std::string_view place) const {
  if (is_error_call(*value) || value->type.id == TypeId::json ||
      can_cast(value->type, TypeId::boolean, CastContext::implicit))
    return cast(value, TypeId::boolean);
  throw Error(sqlstate::datatype_mismatch,
              fmt::format("argument of {} must be type boolean, not type {}", place, value->type.name()));
}

ExpressionPtr Typing::assign(const ExpressionPtr& value, std::string_view column, Type type) const {
  if (can_cast(value->type, type, CastContext::assignment))
    return folded(cast(value, type, CastContext::assignment));
  throw Error(sqlstate::datatype_mismatch,
              fmt::format("column \"{}\" is of type {} but expression is of type {}", column, type.name(),
                          value->type.name()))
      .with_hint("Cast the expression.");
}

Type Typing::unite(const ExpressionList& values, std::string_view construct) {
  std::pair<Type, Type> mismatch;
  if (const std::optional<Type> type = find_common_type(values, mismatch)) return *type;
  throw Error(sqlstate::datatype_mismatch, fmt::format("{} types {} and {} cannot be matched", construct,
                                                       mismatch.first.name(), mismatch.second.name()));
}

ExpressionList Typing::cast_all(const ExpressionList& values, Type type) const {
  ExpressionList result;
  const bool is_decimal = type.id == TypeId::double_precision && decimals_.unite_as_decimal(values);
  for (const ExpressionPtr& value : read_json_as(values, type))
    result.push_back(is_decimal ? as_decimal_float(value) : cast(value, type));
  return result;
}

std::vector<Argument> Typing::describe(const ExpressionList& arguments) {
  std::vector<Argument> described;
  for (const ExpressionPtr& argument : arguments)
    described.push_back(
        {argument->type, is_constant(*argument) ? std::optional(argument->constant) : std::nullopt});
  return described;
}

ExpressionList Typing::cast_arguments(const ExpressionList& arguments, const std::vector<Type>& types) const {
  ExpressionList result;
  for (size_t i = 0; i < arguments.size(); ++i) result.push_back(cast(arguments[i], types[i]));
  return result;
}

ExpressionPtr Typing::call(std::string_view name, const ExpressionList& arguments) const {
  return has_json(arguments) ? call_with_json(name, arguments) : call_as_resolved(name, arguments);
}

ExpressionPtr Typing::call_as_resolved(std::string_view name, const ExpressionList& arguments) const {
  const ScalarFunctionPtr function = resolve_function(name, describe(arguments), environment_);
  const bool is_decimal = function->result_type.id == TypeId::double_precision &&
                          !exact_counterpart(name, arguments.size()).empty() &&
                          std::ranges::all_of(arguments, [&](const ExpressionPtr& one) {
                            return decimals_.is_exact_in_postgres(*one);
                          });
  if (!is_decimal) return folded(make_call(function, cast_arguments(arguments, function->argument_types)));
  // The least error in a float can change a remainder by the whole divisor.
  if (exact_counterpart(name, arguments.size()) == "exact_mod")
    return mark("inexact", call("exact_mod", {exact(arguments[0]), exact(arguments[1])}));
  ExpressionList operands;
  for (size_t i = 0; i < arguments.size(); ++i) {
    const Type type = function->argument_types[i];
    operands.push_back(type.is_float() ? as_decimal_float(arguments[i]) : cast(arguments[i], type));
  }
  return make_call(function, std::move(operands));
}

ExpressionPtr Typing::call(const ScalarFunctionPtr& function, const ExpressionList& arguments) const {
  // A narrower number is checked, not refused: few who write a function know the width of each column.
  const auto fits = [](const ExpressionPtr& given, Type wanted) {
    return can_cast(given->type, wanted, CastContext::implicit) ||
           (given->type.is_integer() && wanted.is_integer());
  };
  if (std::ranges::equal(arguments, function->argument_types, fits))
    return make_call(function, cast_arguments(arguments, function->argument_types));
  std::vector<std::string> given, wanted;
  for (const ExpressionPtr& argument : arguments) given.push_back(argument->type.name());
  for (const Type type : function->argument_types) wanted.push_back(type.name());
  throw Error(sqlstate::undefined_function,
              fmt::format("function {}({}) does not exist", function->name, fmt::join(given, ", ")))
      .with_hint(fmt::format("There is {}({}).", function->name, fmt::join(wanted, ", ")));
}

ExpressionPtr Typing::operation(std::string_view symbol, const ExpressionList& operands) const {
  const std::optional<Comparison> comparison = comparison_of(symbol);
  return comparison ? compare(*comparison, operands[0], operands[1]) : call(symbol, operands);
}

// No cast is needed between types that store values alike.
ExpressionPtr Typing::represent(const ExpressionPtr& value, Type type) const {
  if (type.is_nested())
    return holds_interval(type) ? call("comparable", {cast(value, type)}) : cast(value, type);
  const Type own = value->type;
  return own.id == type.id && own.physical() == type.physical() && own.scale == type.scale
             ? value
             : cast(value, type);
}

ExpressionPtr Typing::compare(Comparison comparison, const ExpressionPtr& left,
                              const ExpressionPtr& right) const {
  if (const ExpressionList sides{left, right}; has_json(sides)) {
    const ExpressionList adapted = comparable_json(sides, comparison);
    if (!has_json(adapted)) return compare(comparison, adapted[0], adapted[1]);
  }
  if (decimals_.unite_as_decimal({left, right})) return compare_exactly(comparison, {left, right});
  const Type type = comparison_type({left, right}, comparison_symbols[static_cast<size_t>(comparison)]);
  return make_comparison(comparison, represent(left, type), represent(right, type));
}

ExpressionPtr Typing::compare_rows(std::string_view symbol, const ExpressionList& left,
                                   const ExpressionList& right) const {
  const auto is_whole = [](const ExpressionList& side) {
    return side.size() == 1 && side[0]->type.is_nested();
  };
  if (left.size() > 1 && is_whole(right)) return operation(symbol, {make_row(left), right[0]});
  if (right.size() > 1 && is_whole(left)) return operation(symbol, {left[0], make_row(right)});
  if (left.size() != right.size())
    throw Error(sqlstate::syntax_error,
                fmt::format("cannot compare {} columns with {}", left.size(), right.size()));
  if (left.size() == 1) return operation(symbol, {left[0], right[0]});
  if (!comparison_of(symbol) || left.empty())
    throw Error(sqlstate::feature_not_supported,
                fmt::format("operator {} on these rows is not supported", symbol));
  const Comparison comparison = *comparison_of(symbol);
  if (comparison >= Comparison::less && comparison <= Comparison::greater_equal) {
    // The first pair that is not equal decides.
    ExpressionList cases;
    for (size_t i = 0; i + 1 < left.size(); ++i) {
      cases.push_back(make_coalesce(
          {compare(Comparison::not_equal, left[i], right[i]), make_constant(Value::boolean(true))}));
      cases.push_back(compare(comparison, left[i], right[i]));
    }
    cases.push_back(compare(comparison, left.back(), right.back()));
    return make_case(std::move(cases));
  }
  ExpressionList parts;
  for (size_t i = 0; i < left.size(); ++i) parts.push_back(compare(comparison, left[i], right[i]));
  return comparison == Comparison::equal || comparison == Comparison::not_distinct
             ? make_and(std::move(parts))
             : make_or(std::move(parts));
}

ExpressionPtr Typing::compare_as_structs(std::string_view symbol, const ExpressionList& left,
                                         const ExpressionList& right) const {
  using enum Comparison;
  const std::optional<Comparison> asked = comparison_of(symbol);
  if (!asked || left.size() != right.size()) return operation(symbol, {make_row(left), make_row(right)});
  ExpressionList parts;
  if (asked == equal || asked == not_equal) {
    for (size_t i = 0; i < left.size(); ++i) parts.push_back(compare(not_distinct, left[i], right[i]));
    return asked == equal ? make_and(std::move(parts)) : make_not(make_and(std::move(parts)));
  }
  const ExpressionList& larger = asked == less || asked == less_equal ? right : left;
  for (size_t i = 0; i < left.size(); ++i) {
    parts.push_back(compare(distinct, left[i], right[i]));
    parts.push_back(make_coalesce({compare(*asked, left[i], right[i]), make_is_null(settle(larger[i]))}));
  }
  parts.push_back(make_constant(Value::boolean(asked == less_equal || asked == greater_equal)));
  return make_case(std::move(parts));
}

ExpressionPtr Typing::is_among(const ExpressionPtr& value, const ExpressionList& items) const {
  ExpressionList constants{value};
  ExpressionList tests;
  for (const ExpressionPtr& item : items) {
    if (is_constant(*item) && items.size() > 1) {
      constants.push_back(item);
    } else {
      tests.push_back(compare(Comparison::equal, value, item));
    }
  }
  if (constants.size() > 1) {
    if (has_json(constants)) constants = comparable_json(constants, Comparison::equal);
    if (decimals_.unite_as_decimal(constants)) {
      for (ExpressionPtr& one : constants) one = call("exact_key", {exact(one)});
    }
    // PostgreSQL gives a list's items the type of the value, where they have a common one.
    const Type type =
        value->type.id == TypeId::real ? unite(constants, "IN") : comparison_type(constants, "=");
    std::vector<Value> list;
    for (size_t i = 1; i < constants.size(); ++i)
      list.push_back(evaluate_constant(*represent(constants[i], type)));
    tests.insert(tests.begin(), make_in_list(represent(constants[0], type), std::move(list)));
  }
  return make_or(std::move(tests));
}

}  // namespace tenon::engine
