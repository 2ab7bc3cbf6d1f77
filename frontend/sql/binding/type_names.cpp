#include <fmt/format.h>

#include <algorithm>

#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/syntax/keywords.h"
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

// From PostgreSQL and DuckDB: names with spaces between them, and a hint.
constexpr std::pair<std::string_view, std::string_view> missing_types[] = {
    {"tinyint utinyint int1 uint8 int16 short", "Use smallint."},
    {"usmallint uint16 int32 signed", "Use integer."},
    {"uinteger uint32 int64 long oid", "Use bigint."},
    {"ubigint uint64 hugeint int128 uhugeint uint128 bignum varint", "Use numeric(38, 0)."},
    {"money", "Use numeric."},
    {"bpchar nchar nvarchar name citext enum inet cidr macaddr xml", "Use text."},
    {"binary varbinary bit varbit bitstring", "Use bytea."},
    {"timestamp_s timestamp_ms timestamp_us timestamp_ns", "Use timestamp, which has microseconds."},
    {"timetz time_ns", "Use time or timestamptz."},
    {"variant hstore", "Use json, or a map."},
    {"vector", "Use real[]."},
    {"int4range int8range numrange daterange tsrange tstzrange", "Use a column for each end."},
    {"point line box circle polygon geometry geography tsvector tsquery jsonpath regclass regtype", ""}};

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
  const std::string word = name.name == "time with time zone" ? "timetz"
                           : name.name == "bit varying"       ? "varbit"
                                                              : name.name;
  for (const auto& [names, hint] : missing_types) {
    if (std::ranges::count(words_of(names), word) > 0)
      refuse(fmt::format("type {}", name.name), name.offset, std::string(hint));
  }
  throw Error(sqlstate::undefined_object, fmt::format("type \"{}\" does not exist", name.name))
      .at(name.offset)
      .with_hint(did_you_mean(name.name, candidates));
}

}  // namespace tenon::engine
