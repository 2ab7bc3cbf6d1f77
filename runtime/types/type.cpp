#include "runtime/types/type.h"

#include <fmt/core.h>

#include <algorithm>
#include <mutex>
#include <unordered_map>
#include <unordered_set>

#include "runtime/base/error.h"
#include "runtime/base/spelling.h"

namespace tenon::engine {
namespace {

// Types share their children, so a short statement could otherwise describe one of enormous size.
constexpr size_t max_total_fields = 65'536;

struct HashOfFields {
  size_t operator()(const std::vector<StructField>& fields) const {
    size_t hash = 0;
    for (const auto& [name, type] : fields) {
      hash = hash * 31 + std::hash<std::string>()(name) + std::hash<const void*>()(type.children);
      hash = hash * 31 + static_cast<size_t>(type.id) + size_t{type.precision} * 64 + type.max_length;
    }
    return hash;
  }
};

Type interned_type(TypeId id, std::vector<StructField> fields, Type element) {
  TypeChildren children{std::move(fields), element, 1};
  for (const auto& [name, type] : children.fields) {
    children.depth = std::max(children.depth, type.depth() + 1);
    children.total_fields += 1 + (type.children == nullptr ? 0 : type.children->total_fields);
  }
  if (children.depth > max_nesting_depth) {
    throw Error(sqlstate::program_limit_exceeded,
                fmt::format("lists, structs and maps may be nested at most {} deep", max_nesting_depth));
  }
  if (children.total_fields > max_total_fields) {
    throw Error(sqlstate::program_limit_exceeded,
                fmt::format("a type may have at most {} fields at all depths", max_total_fields));
  }
  // Never destroyed, since other threads may still use types while the process exits.
  struct Interned {
    std::mutex mutex;
    std::unordered_map<TypeId, std::unordered_map<std::vector<StructField>, TypeChildren, HashOfFields>>
        types;
  };
  static auto* const interned = new Interned;
  const std::scoped_lock lock(interned->mutex);
  Type type(id);
  type.children = &interned->types[id].try_emplace(children.fields, children).first->second;
  return type;
}

std::string written_field_name(const std::string& name) {
  if (!name.empty() && (name[0] < '0' || name[0] > '9') &&
      name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_") == std::string::npos)
    return name;
  std::string quoted = "\"";
  for (const char c : name) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

}  // namespace

Type Type::list(Type element) {
  return interned_type(TypeId::list, {{"element", element}}, element);
}

Type Type::structure(std::vector<StructField> fields) {
  if (fields.size() > max_struct_fields) {
    throw Error(sqlstate::program_limit_exceeded,
                fmt::format("a struct may have at most {} fields", max_struct_fields));
  }
  std::unordered_set<std::string_view> names;
  for (const StructField& field : fields) {
    if (!names.insert(field.name).second)
      throw Error(sqlstate::duplicate_column,
                  fmt::format("field \"{}\" specified more than once", field.name));
  }
  return interned_type(TypeId::structure, std::move(fields), {});
}

Type Type::map(Type key, Type value) {
  const std::vector<StructField> fields{{"key", key}, {"value", value}};
  return interned_type(TypeId::map, fields, structure(fields));
}

Type nested_type(TypeId id, std::vector<StructField> fields) {
  if (id == TypeId::structure) return Type::structure(std::move(fields));
  return id == TypeId::list ? Type::list(fields.at(0).type) : Type::map(fields.at(0).type, fields.at(1).type);
}

std::optional<size_t> Type::find_field(std::string_view field_name) const {
  const std::span<const StructField> all = fields();
  auto found = std::ranges::find(all, field_name, &StructField::name);
  if (found == all.end()) {
    found = std::ranges::find_if(
        all, [&](const StructField& field) { return equal_ignoring_case(field.name, field_name); });
  }
  if (found == all.end()) return {};
  return static_cast<size_t>(found - all.begin());
}

std::string Type::name() const {
  if (precision > 0) return "numeric(" + std::to_string(precision) + "," + std::to_string(scale) + ")";
  if (max_length > 0) return "character varying(" + std::to_string(max_length) + ")";
  std::string result(traits_of(id).name);
  if (children == nullptr) return result;
  if (id == TypeId::list) return element().name() + "[]";
  result += '(';
  for (const StructField& field : fields()) {
    if (&field != fields().data()) result += ", ";
    if (id == TypeId::structure) result += written_field_name(field.name) + ' ';
    result += field.type.name();
  }
  return result + ')';
}

}  // namespace tenon::engine
