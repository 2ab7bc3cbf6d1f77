// Casts between nested types, which cast child by child.
#include <algorithm>

#include "runtime/functions/definition.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

// ROW names its fields f1, f2 and so on, which says nothing of their meaning.
bool has_row_names(Type type) {
  for (size_t i = 0; i < type.fields().size(); ++i) {
    if (type.fields()[i].name != "f" + std::to_string(i + 1)) return false;
  }
  return true;
}

// Structs that share no name are paired by position.
bool pairs_by_name(Type a, Type b) {
  return a.id == TypeId::structure && !has_row_names(a) && !has_row_names(b) &&
         std::ranges::any_of(a.fields(),
                             [&](const StructField& field) { return b.find_field(field.name).has_value(); });
}

// For each field of `to`, the one of `from` that gives it.
std::vector<std::optional<size_t>> source_fields(Type from, Type to) {
  const bool by_name = pairs_by_name(from, to);
  std::vector<std::optional<size_t>> sources;
  for (const StructField& field : to.fields())
    sources.push_back(by_name ? from.find_field(field.name) : sources.size());
  return sources;
}

// The names of its fields become keys. So a dict of Python's, which comes as a struct, can be stored as a
// map.
bool struct_fits_map(Type from, Type to) {
  if (from.id != TypeId::structure || to.id != TypeId::map || to.children == nullptr) return false;
  return to.fields()[0].type.id == TypeId::text &&
         std::ranges::all_of(from.fields(), [&](const StructField& field) {
           return can_cast(field.type, to.fields()[1].type, CastContext::assignment);
         });
}

FunctionBody struct_to_map(Type from, Type to, CastContext context, const FunctionEnvironment& environment) {
  const ScalarFunctionPtr key_cast =
      resolve_cast(TypeId::text, to.fields()[0].type, CastContext::assignment, environment);
  std::vector<ScalarFunctionPtr> casts;
  for (const StructField& field : from.fields())
    casts.push_back(resolve_cast(field.type, to.fields()[1].type, context, environment));
  return [=](const Cell* a, Arena& arena) {
    const NestedView value(from, a->string().view());
    NestedBuilder builder(to);
    for (size_t i = 0; i < casts.size(); ++i) {
      const Cell key = Cell::of(String(from.fields()[i].name)), child = value[i];
      builder.open();
      builder.add(key_cast->call(&key, arena));
      builder.add(child.is_null ? child : casts[i]->call(&child, arena));
      builder.close();
    }
    return Cell::of(builder.finish(arena));
  };
}

}  // namespace

std::optional<CastContext> nested_cast_context(Type from, Type to) {
  if (struct_fits_map(from, to)) return CastContext::assignment;
  if (from.id != to.id) return {};
  if (from == to || to.children == nullptr) return CastContext::implicit;
  if (!pairs_by_name(from, to) && from.fields().size() != to.fields().size()) return {};
  CastContext least = CastContext::implicit;
  const std::vector<std::optional<size_t>> sources = source_fields(from, to);
  size_t used = 0;
  for (size_t i = 0; i < sources.size(); ++i) {
    if (!sources[i]) continue;
    ++used;
    const Type source = from.fields()[*sources[i]].type, target = to.fields()[i].type;
    if (source.is_nested() && target.is_nested()) {
      const std::optional<CastContext> inner = nested_cast_context(source, target);
      if (!inner) return {};
      least = std::max(least, *inner);
      continue;
    }
    if (!can_cast(source, target, least)) least = std::max(least, CastContext::assignment);
    if (!can_cast(source, target, least)) least = CastContext::explicit_cast;
    if (!can_cast(source, target, least)) return {};
  }
  // Only on request are fields lost.
  return used < from.fields().size() ? CastContext::explicit_cast : least;
}

FunctionBody nested_cast(Type from, Type to, CastContext context, const FunctionEnvironment& environment) {
  if (from == to) return [](const Cell* a, Arena&) { return *a; };
  if (from.id != to.id) return struct_to_map(from, to, context, environment);
  const bool is_struct = to.id == TypeId::structure;
  const std::vector<std::optional<size_t>> sources = source_fields(from, to);
  std::vector<ScalarFunctionPtr> casts;
  if (!is_struct) casts.push_back(resolve_cast(from.element(), to.element(), context, environment));
  for (size_t i = 0; is_struct && i < sources.size(); ++i) {
    casts.push_back(
        sources[i] ? resolve_cast(from.fields()[*sources[i]].type, to.fields()[i].type, context, environment)
                   : nullptr);
  }
  return [=](const Cell* a, Arena& arena) {
    const NestedView value(from, a->string().view());
    NestedBuilder builder(to);
    for (size_t i = 0; i < (is_struct ? sources.size() : value.size()); ++i) {
      const ScalarFunctionPtr& cast = casts[is_struct ? i : 0];
      const Cell child = cast == nullptr ? Cell{} : value[is_struct ? *sources[i] : i];
      builder.add(child.is_null ? child : cast->call(&child, arena));
    }
    const String result = builder.finish(arena);
    if (to.id == TypeId::map && !has_valid_keys({to, result.view()}))
      throw Error(sqlstate::invalid_parameter_value, "the cast makes a map's keys NULL or equal");
    return Cell::of(result);
  };
}

std::optional<Type> common_nested_type(Type a, Type b) {
  if (a.id != b.id) return {};
  const bool by_name = pairs_by_name(a, b);
  if (!by_name && a.fields().size() != b.fields().size()) return {};
  if (has_row_names(a)) std::swap(a, b);
  std::vector<StructField> fields(a.fields().begin(), a.fields().end());
  for (size_t i = 0; i < b.fields().size(); ++i) {
    const std::optional<size_t> place = by_name ? a.find_field(b.fields()[i].name) : i;
    if (!place) {
      fields.push_back(b.fields()[i]);
    } else if (const std::optional<Type> common = common_type(fields[*place].type, b.fields()[i].type)) {
      fields[*place].type = *common;
    } else {
      return {};
    }
  }
  return nested_type(a.id, std::move(fields));
}

}  // namespace tenon::engine
