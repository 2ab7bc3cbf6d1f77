#include <fmt/format.h>

#include <algorithm>

#include "frontend/sql/binding/binder.h"
#include "runtime/base/error.h"
#include "runtime/base/spelling.h"

namespace tenon::engine {
namespace {

using enum TypeId;

// What NUMERIC without a precision stands for in a table.
constexpr Type plain_numeric = Type::numeric(max_numeric_precision, 10);

// Besides the names in the table of types.
constexpr std::pair<std::string_view, TypeId> synonyms[] = {{"bool", boolean},
                                                            {"int2", smallint},
                                                            {"int", integer},
                                                            {"int4", integer},
                                                            {"int8", bigint},
                                                            {"float4", real},
                                                            {"double", double_precision},
                                                            {"float8", double_precision},
                                                            {"float", double_precision},
                                                            {"decimal", numeric},
                                                            {"dec", numeric},
                                                            {"varchar", text},
                                                            {"character varying", text},
                                                            {"char varying", text},
                                                            {"character", text},
                                                            {"char", text},
                                                            {"string", text},
                                                            {"blob", bytea},
                                                            {"time without time zone", time},
                                                            {"timestamp without time zone", timestamp},
                                                            {"datetime", timestamp},
                                                            {"timestamptz", timestamptz},
                                                            {"jsonb", json}};

constexpr std::string_view missing_types[] = {
    "xml",     "money",   "inet",     "cidr", "bit", "bit varying", "point", "timetz", "time with time zone",
    "hugeint", "tinyint", "tsvector", "oid"};

Type with_modifiers(TypeId id, const ast::TypeName& name) {
  const std::vector<int64_t>& modifiers = name.modifiers;
  if (modifiers.empty())
    return id == numeric                                     ? plain_numeric
           : name.name == "char" || name.name == "character" ? Type::varchar(1)
                                                             : id;
  const int64_t first = modifiers[0];
  if (id == numeric && modifiers.size() <= 2) {
    const int64_t scale = modifiers.size() == 2 ? modifiers[1] : 0;
    if (first >= 1 && first <= max_numeric_precision && scale >= 0 && scale <= first)
      return Type::numeric(first, scale);
    throw Error(sqlstate::feature_not_supported,
                fmt::format("numeric({}) is not supported", fmt::join(modifiers, ",")))
        .at(name.offset)
        .with_hint("The precision is from 1 to 38, and the scale from 0 to the precision.");
  }
  if (modifiers.size() == 1) {
    if (id == text && first >= 1 && first <= String::max_size) return Type::varchar(first);
    if (name.name == "float" && first >= 1 && first <= 53) return first <= 24 ? real : double_precision;
    if (Type(id).has_seconds() && first == 6) return id;
  }
  throw Error(Type(id).has_seconds() ? sqlstate::feature_not_supported : sqlstate::invalid_parameter_value,
              fmt::format("type {}({}) is not supported", name.name, fmt::join(modifiers, ",")))
      .at(name.offset);
}

Type with_children(TypeId id, const ast::TypeName& name) {
  if (id != structure && name.children.size() != (id == list ? 1U : 2U)) {
    throw Error(sqlstate::syntax_error, fmt::format("type {} needs the types of what it holds", name.name))
        .at(name.offset)
        .with_hint(id == list ? "Write integer[]." : "Write map(text, integer).");
  }
  std::vector<StructField> fields;
  for (const ast::TypeName& child : name.children) fields.push_back({child.field, resolve_type(child)});
  try {
    return nested_type(id, std::move(fields));
  } catch (const Error& error) {
    throw error.at(name.offset);
  }
}

}  // namespace

Type resolve_type(const ast::TypeName& name) {
  std::vector<std::string> candidates;
  for (const TypeTraits& type : type_traits) {
    if (type.id == unknown) continue;
    if (type.name == name.name)
      return Type(type.id).is_nested() ? with_children(type.id, name) : with_modifiers(type.id, name);
    candidates.emplace_back(type.name);
  }
  for (const auto& [spelling, id] : synonyms) {
    if (spelling == name.name) return with_modifiers(id, name);
    candidates.emplace_back(spelling);
  }
  if (name.name.ends_with("serial"))
    throw Error(sqlstate::feature_not_supported,
                fmt::format("type {} is only for a table's columns", name.name))
        .at(name.offset);
  if (std::ranges::count(missing_types, name.name) > 0)
    throw Error(sqlstate::feature_not_supported, fmt::format("type {} is not supported", name.name))
        .at(name.offset);
  throw Error(sqlstate::undefined_object, fmt::format("type \"{}\" does not exist", name.name))
      .at(name.offset)
      .with_hint(did_you_mean(name.name, candidates));
}

}  // namespace tenon::engine
