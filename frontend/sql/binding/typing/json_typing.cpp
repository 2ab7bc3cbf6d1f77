// How Typing treats JSON that is used as a number, a text or a sort key.
#include <fmt/core.h>

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "frontend/sql/binding/typing/typing.h"
#include "runtime/text/json/reader.h"
#include "runtime/text/json/validate.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

constexpr std::string_view by_second_argument[] = {"arg_min", "arg_max", "argmin",
                                                   "argmax",  "min_by",  "max_by"};
constexpr std::string_view ranking_aggregates[] = {
    "median", "quantile", "quantile_disc", "percentile_disc", "approx_quantile", "reservoir_quantile"};

bool is_json(const ExpressionPtr& value) {
  return value->type.id == TypeId::json;
}

// Nothing unless `value` is a quoted literal that is valid JSON.
std::optional<JsonKind> kind_of_literal(const ExpressionPtr& value) {
  if (value->type.id != TypeId::unknown || value->constant.is_null()) return {};
  const std::string_view text = value->constant.cell().string().view();
  return is_valid_json(text) ? std::optional(JsonView(text).kind()) : std::nullopt;
}

bool has_time_zone(Type type) {
  return type.id == TypeId::timestamptz || std::ranges::any_of(type.fields(), [](const StructField& field) {
           return has_time_zone(field.type);
         });
}

// Why there is no overload for the arguments. Nothing if there is one.
template <class Resolve>
std::optional<Error> refusal_of(const Resolve& resolve, const ExpressionList& arguments) {
  try {
    resolve(Typing::describe(arguments));
  } catch (const Error& error) {
    if (error.state() != sqlstate::undefined_function) throw;
    return error;
  }
  return {};
}

}  // namespace

bool Typing::has_json(const ExpressionList& values) {
  return std::ranges::any_of(values, is_json);
}

bool Typing::is_json_field(const Expression& value) const {
  if (value.type.id != TypeId::json) return false;
  if (value.kind == ExpressionKind::column) return json_fields_.contains(value.column);
  if (value.kind == ExpressionKind::call) return is_call_of(value, "json_subscript");
  return std::ranges::any_of(value.operands, [&](const ExpressionPtr& part) { return is_json_field(*part); });
}

void Typing::note_json_field(Column column) const {
  if (column->type.id == TypeId::json) json_fields_.insert(column);
}

void Typing::note_loaded_json(Column column) const {
  if (column->type.id == TypeId::json) loaded_json_.insert(column);
}

void Typing::note_copy(Column column, const Expression& value) const {
  if (is_loaded_json(as_column(value))) note_loaded_json(column);
  if (is_json_field(value)) note_json_field(column);
}

std::optional<Type> Typing::type_beside_json(const ExpressionList& values) {
  Type type;
  bool are_literals_json = true;
  for (const ExpressionPtr& value : values) {
    if (is_json(value) || is_call_of(*value, "error")) continue;
    const std::optional<Type> wider = common_type(type, value->type);
    if (!wider) return {};
    type = *wider;
    are_literals_json &= is_null_constant(*value) || kind_of_literal(value);
  }
  if (type.id == TypeId::unknown) return are_literals_json ? TypeId::json : TypeId::text;
  if (type.is_number()) return TypeId::double_precision;
  if (type.is_point_in_time()) return TypeId::timestamptz;
  if (type.is_nested()) return {};
  return type.id;
}

ExpressionList Typing::read_json_as(ExpressionList values, Type type) const {
  // A literal that is no JSON can only mean what a string holds.
  const bool is_beside_literals =
      type.id == TypeId::text &&
      std::ranges::none_of(values, [](const auto& value) { return value->type.id == TypeId::text; });
  for (ExpressionPtr& value : values) {
    if (!is_json(value)) continue;
    if (type.id == TypeId::double_precision) {
      value = call_as_resolved("json_as_number", {value});
    } else {
      value = is_beside_literals ? call_as_resolved("json_as_text", {value}) : cast(value, type);
    }
  }
  return values;
}

ExpressionList Typing::comparable_json(const ExpressionList& values, Comparison comparison) const {
  std::optional<Type> type = type_beside_json(values);
  if (!type) return values;
  if (type != TypeId::json) return read_json_as(values, *type);
  if (comparison >= Comparison::less && comparison <= Comparison::greater_equal)
    return {sort_key(cast(values[0], *type)), sort_key(cast(values[1], *type))};
  // In u.zip = '10115', the field may be a string.
  const auto is_bare = [](const ExpressionPtr& value) {
    return kind_of_literal(value) == JsonKind::number || kind_of_literal(value) == JsonKind::boolean;
  };
  const auto is_field = [&](const ExpressionPtr& value) { return is_json_field(*value); };
  return std::ranges::any_of(values, is_bare) && std::ranges::any_of(values, is_field)
             ? read_json_as(values, TypeId::text)
             : values;
}

// It is not folded, so that unnest can tell that the elements are fields.
ExpressionPtr Typing::json_elements(const ExpressionPtr& array) const {
  return make_call(resolve_function("json_to_unnest", describe({array}), environment_), {array});
}

ExpressionPtr Typing::sort_key(const ExpressionPtr& value) const {
  return is_json(value) ? call_as_resolved("json_order_key", {value}) : value;
}

ExpressionPtr Typing::call_with_json(std::string_view name, const ExpressionList& arguments) const {
  const auto is_document = [&](const ExpressionPtr& value) {
    return is_json(value) && !is_json_field(*value);
  };
  if (name == "-" && arguments.size() == 2 && is_json(arguments[0]) && !is_json(arguments[1]) &&
      (!arguments[1]->type.is_number() || (arguments[1]->type.is_integer() && is_document(arguments[0]))))
    name = "jsonb_delete";
  if (name == "||" && arguments.size() == 2) {
    const auto stands_for_text = [&](const ExpressionPtr& value) {
      return is_json_field(*value) || is_loaded_json(as_column(*value));
    };
    const JsonKind least_kind =
        std::ranges::any_of(arguments, stands_for_text) ? JsonKind::array : JsonKind::null;
    const auto may_merge = [&](const ExpressionPtr& value) {
      return is_json(value) || kind_of_literal(value) >= least_kind;
    };
    if (std::ranges::all_of(arguments, may_merge) && !std::ranges::all_of(arguments, stands_for_text))
      name = "jsonb_concat";
  }
  if (name == "subscript" && is_json(arguments[0])) {
    // It is not folded, for a constant is no field.
    const ScalarFunctionPtr function = resolve_function("json_subscript", describe(arguments), environment_);
    return make_call(function, cast_arguments(arguments, function->argument_types));
  }
  if ((name == "slice" || name == "list_slice") && is_json(arguments[0])) {
    ExpressionList of_list = arguments;
    of_list[0] = json_elements(arguments[0]);
    return cast(call("list_slice", of_list), TypeId::json);
  }
  if ((name == "like" || name == "ilike") && is_json(arguments[0]) &&
      arguments[1]->type.id == TypeId::unknown &&
      text_form(arguments[1]->constant).find('"') == std::string::npos) {
    ExpressionList of_text = arguments;
    of_text[0] = call_as_resolved("json_as_text", {arguments[0]});
    return call(name, of_text);
  }
  if (name == "greatest" || name == "least") return call_as_resolved(fmt::format("json_{}", name), arguments);
  const auto resolve = [&](const std::vector<Argument>& given) {
    resolve_function(name, given, environment_);
  };
  ExpressionList fitting =
      fit_json(arguments, [&](const ExpressionList& tried) { return refusal_of(resolve, tried); });
  // These write any value in its text form.
  if (name == "concat" || name == "concat_ws" || name == "format" || name == "printf") {
    for (ExpressionPtr& value : fitting) value = is_json(value) ? cast(value, TypeId::text) : value;
  }
  return call_as_resolved(name, fitting);
}

ExpressionList Typing::fit_json(const ExpressionList& arguments, const Refusal& refusal) const {
  const std::optional<Error> as_they_are = refusal(arguments);
  if (!as_they_are) return arguments;
  ExpressionList numbers = read_json_as(arguments, TypeId::double_precision);
  if (!refusal(numbers)) return numbers;
  throw as_they_are->with_hint(
      fmt::format("Cast the JSON value to what it holds, as in x::integer, x::timestamp or x::text[]. {}",
                  as_they_are->hint().starts_with("Cast") ? std::string() : as_they_are->hint()));
}

void Typing::adapt_aggregate_to_json(std::string& name, ExpressionList& arguments) const {
  if (name.starts_with("json")) {
    // An aggregate does not know the session's time zone.
    for (ExpressionPtr& value : arguments)
      value = has_time_zone(value->type) ? call("to_json", {value}) : value;
    return;
  }
  if (!has_json(arguments)) return;
  if ((name == "min" || name == "max") && arguments.size() == 1) {
    name = "arg_" + name;
    arguments.push_back(arguments[0]);
  }
  if (std::ranges::count(by_second_argument, name) > 0 && arguments.size() > 1)
    arguments[1] = sort_key(arguments[1]);
  if (std::ranges::count(ranking_aggregates, name) > 0)
    arguments = read_json_as(arguments, TypeId::double_precision);
  const auto resolve = [&](const std::vector<Argument>& given) { resolve_aggregate(name, given); };
  arguments = fit_json(arguments, [&](const ExpressionList& tried) { return refusal_of(resolve, tried); });
}

}  // namespace tenon::engine
