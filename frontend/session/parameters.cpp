#include "frontend/session/parameters.h"

#include <fmt/format.h>

#include <algorithm>

#include "frontend/session/column_types.h"
#include "runtime/base/error.h"
#include "runtime/base/statement_scope.h"
#include "runtime/base/utf8.h"
#include "runtime/text/text_form.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

void check_parameter(const std::string& text) {
  if (text.size() > String::max_size)
    throw Error(sqlstate::program_limit_exceeded, "a parameter is longer than 1 GiB");
  check_utf8(text);
}

Value typed_value(const TypedValue& typed, const TimeZone& zone) {
  check_parameter(typed.text);
  std::optional<Type> type = type_id_of(typed.type);
  if (typed.type == ColumnType::numeric) type = numeric_type_of(typed.text);
  if (type && type->is_nested())
    throw Error(sqlstate::invalid_parameter_value, "a TypedValue cannot be a list, struct or map");
  if (!type) {
    throw Error(sqlstate::numeric_out_of_range,
                fmt::format("the parameter \"{}\" is no number of at most 38 digits", typed.text));
  }
  return parse_value(*type, typed.text, zone);
}

void check_shape(const NestedValue& nested) {
  const auto is_name = [](const Parameter& key) { return std::holds_alternative<std::string>(key); };
  const bool has_keys = nested.keys.size() == nested.values.size();
  if ((nested.type == ColumnType::list && nested.keys.empty()) ||
      (nested.type == ColumnType::map && has_keys) ||
      (nested.type == ColumnType::structure && has_keys && std::ranges::all_of(nested.keys, is_name)))
    return;
  throw Error(sqlstate::invalid_parameter_value, "a NestedValue's keys do not suit its type");
}

}  // namespace

Value ParameterReader::read(const Parameter& parameter) {
  if (std::holds_alternative<NestedValue>(parameter)) return read_as(parameter, type_of(parameter, 0));
  if (const auto* truth = std::get_if<bool>(&parameter)) return Value::boolean(*truth);
  if (const auto* real = std::get_if<double>(&parameter)) return {TypeId::double_precision, Cell::of(*real)};
  if (const auto* whole = std::get_if<int64_t>(&parameter)) return Value::bigint(*whole);
  if (const auto* typed = std::get_if<TypedValue>(&parameter)) return typed_value(*typed, zone_);
  if (const auto* text = std::get_if<std::string>(&parameter)) {
    check_parameter(*text);
    return {TypeId::unknown, Cell::of(String(*text))};
  }
  return {};
}

Type ParameterReader::type_of(const Parameter& parameter, unsigned depth) {
  const auto* nested = std::get_if<NestedValue>(&parameter);
  if (nested == nullptr) return read(parameter).type();
  check_shape(*nested);
  if (++depth > max_nesting_depth) {
    throw Error(sqlstate::program_limit_exceeded,
                fmt::format("a parameter is nested more than {} deep", max_nesting_depth));
  }
  if (nested->type == ColumnType::list) return Type::list(common_type_of(nested->values, depth));
  if (nested->type == ColumnType::map)
    return Type::map(common_type_of(nested->keys, depth), common_type_of(nested->values, depth));
  std::vector<StructField> fields;
  for (size_t i = 0; i < nested->values.size(); ++i) {
    check_parameter(std::get<std::string>(nested->keys[i]));
    fields.push_back({std::get<std::string>(nested->keys[i]), type_of(nested->values[i], depth)});
  }
  return Type::structure(std::move(fields));
}

Type ParameterReader::common_type_of(const std::vector<Parameter>& parameters, unsigned depth) {
  Type common;
  for (const Parameter& parameter : parameters) {
    const Type own = type_of(parameter, depth);
    const std::optional<Type> wider = common_type(common, own);
    if (!wider) {
      throw Error(sqlstate::datatype_mismatch,
                  fmt::format("a list or map cannot hold both {} and {}", common.name(), own.name()));
    }
    common = *wider;
  }
  return common;
}

Value ParameterReader::read_as(const Parameter& parameter, Type type) {
  const auto* nested = std::get_if<NestedValue>(&parameter);
  // Keys and values make a struct or a map, whichever is wanted.
  if (nested == nullptr || !type.is_nested() ||
      (nested->type == ColumnType::list) != (type.id == TypeId::list))
    return convert(read(parameter), type);
  check_shape(*nested);
  poll_statement();
  NestedBuilder builder(type);
  add_children(*nested, type, builder);
  const std::string_view bytes = builder.finish();
  check_text_size(bytes.size());
  if (type.id == TypeId::map && !has_valid_keys({type, bytes}))
    throw Error(sqlstate::invalid_parameter_value, "a map's keys are NULL or equal");
  return {type, Cell::of(String(bytes))};
}

void ParameterReader::add_children(const NestedValue& nested, Type type, NestedBuilder& builder) {
  const auto add = [&](const Parameter& child) { builder.add(read_as(child, builder.next_type()).cell()); };
  if (type.has_elements()) {
    for (size_t i = 0; i < nested.values.size(); ++i) {
      if (type.id == TypeId::map) {
        builder.open();
        add(nested.keys[i]);
      }
      add(nested.values[i]);
      if (type.id == TypeId::map) builder.close();
    }
    return;
  }
  std::vector<const Parameter*> fields(type.fields().size());
  for (size_t i = 0; i < nested.values.size(); ++i) {
    const auto* name = std::get_if<std::string>(&nested.keys[i]);
    const std::optional<size_t> place = name == nullptr ? std::nullopt : type.find_field(*name);
    if (!place || fields[*place] != nullptr) {
      throw Error(sqlstate::datatype_mismatch, fmt::format("{} has no place for the key \"{}\"", type.name(),
                                                           name == nullptr ? "?" : *name));
    }
    fields[*place] = &nested.values[i];
  }
  for (const Parameter* field : fields) field == nullptr ? builder.add_null() : add(*field);
}

Value ParameterReader::convert(const Value& value, Type type) {
  const Type from = value.type();
  if (from == type) return value;
  if (value.is_null()) return Value::null(type);
  auto cast = std::ranges::find_if(
      casts_, [&](const auto& known) { return known.first == from && known.second->result_type == type; });
  if (cast == casts_.end()) {
    if (!can_cast(from, type, CastContext::assignment))
      throw Error(sqlstate::datatype_mismatch,
                  fmt::format("a value of type {} is no {}", from.name(), type.name()));
    cast = casts_.emplace(cast, from, resolve_cast(from, type, CastContext::assignment, environment_));
  }
  scratch_.reset();
  return {type, cast->second->call(&value.cell(), scratch_)};
}

}  // namespace tenon::engine
