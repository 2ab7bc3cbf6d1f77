// How Typing makes lists and structs, and reaches into them.
#include <fmt/format.h>

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "frontend/sql/binding/typing/typing.h"

namespace tenon::engine {

ExpressionPtr Typing::make_nested(Type type, ExpressionList children) const {
  children.insert(children.begin(), make_constant(Value::null(type)));
  return call("make_nested", children);
}

ExpressionPtr Typing::make_list(const ExpressionList& elements) const {
  Type element;
  for (const ExpressionPtr& value : elements)
    element = common_type(element, value->type).value_or(TypeId::text);
  const bool is_open =
      element != settled_type(element) &&
      std::ranges::all_of(elements, [](const ExpressionPtr& value) { return is_constant(*value); });
  if (is_open) return make_nested(Type::list(element), elements);
  element = unite(elements, "ARRAY");
  return make_nested(Type::list(element), cast_all(elements, element));
}

ExpressionPtr Typing::make_struct(const std::vector<NamedValue>& fields) const {
  const bool is_open =
      std::ranges::all_of(fields, [](const NamedValue& field) { return is_constant(*field.value); });
  std::vector<StructField> types;
  ExpressionList values;
  for (const auto& [name, value] : fields) {
    values.push_back(is_open || is_null_constant(*value) ? value : settle(value));
    types.push_back({name, values.back()->type});
  }
  return make_nested(Type::structure(std::move(types)), std::move(values));
}

ExpressionPtr Typing::make_row(const ExpressionList& values) const {
  std::vector<NamedValue> fields;
  for (const ExpressionPtr& value : values) fields.push_back({fmt::format("f{}", fields.size() + 1), value});
  return make_struct(fields);
}

ExpressionPtr Typing::as_list(const ExpressionPtr& value, std::string_view function) const {
  if (value->type.id == TypeId::list) return settle(value);
  if (value->type.id == TypeId::json) return json_elements(value);
  if (is_null_constant(*value) && value->type.id == TypeId::unknown)
    return cast(value, Type::list(TypeId::text));
  throw Error(sqlstate::undefined_function,
              fmt::format("{} takes a list, and not {}", function, settled_type(value->type).name()))
      .with_hint(value->type.id == TypeId::map ? "Use map_entries, map_keys or map_values."
                                               : "Cast it, as in x::integer[].");
}

ExpressionPtr Typing::subscript(const ExpressionPtr& value, const ExpressionPtr& index) const {
  const Type type = value->type;
  if (type.id == TypeId::map) return call("map_extract_value", {value, index});
  if (type.id == TypeId::structure)
    return call(index->type.is_integer() ? "struct_extract_at" : "struct_extract", {value, index});
  if (type.id != TypeId::list && type.id != TypeId::json && settled_type(type).id != TypeId::text)
    throw Error(sqlstate::datatype_mismatch, fmt::format("cannot subscript type {}", type.name()));
  const bool is_rounded = type.id == TypeId::list && index->type.is_number();
  return call("subscript", {settle(value), is_rounded ? cast(index, TypeId::bigint) : index});
}

}  // namespace tenon::engine
