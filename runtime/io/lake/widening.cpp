#include "runtime/io/lake/widening.h"

#include <fmt/format.h>

#include <algorithm>

#include "runtime/base/error.h"
#include "runtime/functions/registry.h"
#include "runtime/text/text_form.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

// Parts that only text holds become text, and leave the others as they are.
Type wider_part(Type a, Type b) {
  return wider_type(a, b).value_or(TypeId::text);
}

Type wider_struct(Type a, Type b) {
  std::vector<StructField> fields(a.fields().begin(), a.fields().end());
  for (const StructField& field : b.fields()) {
    const std::optional<size_t> same = same_field(a, field.name);
    if (same) fields[*same].type = wider_part(fields[*same].type, field.type);
    if (!same) fields.push_back(field);
  }
  return Type::structure(std::move(fields));
}

}  // namespace

std::optional<size_t> same_field(Type type, std::string_view name) {
  const std::optional<size_t> found = type.find_field(name);
  return found && type.fields()[*found].name == name ? found : std::nullopt;
}

std::optional<Type> wider_type(Type a, Type b) {
  if (a == b || b.id == TypeId::unknown) return a;
  if (a.id == TypeId::unknown) return b;
  if (a.is_nested() || b.is_nested()) {
    if (a.id != b.id) return {};
    if (a.id == TypeId::structure) return wider_struct(a, b);
    const auto part = [&](size_t i) { return wider_part(a.fields()[i].type, b.fields()[i].type); };
    return a.id == TypeId::list ? Type::list(part(0)) : Type::map(part(0), part(1));
  }
  const bool mixes_floats = a.is_number() && b.is_number() && (a.is_float() || b.is_float());
  return mixes_floats ? TypeId::double_precision : common_type(a, b);
}

bool becomes_text(Type own, Type wider) {
  if (own == wider) return false;
  if (own.id != wider.id)
    return wider.id == TypeId::text && own.id != TypeId::unknown && own.id != TypeId::json;
  return std::ranges::any_of(own.fields(), [&](const StructField& field) {
    return becomes_text(field.type, wider.fields()[*same_field(wider, field.name)].type);
  });
}

Widening::Widening(Type from, Type to, const std::string& time_zone) : from_(from), to_(to) {
  if (from == to) return;
  if (from.id == to.id && to.has_elements()) {
    parts_.emplace_back(from.element(), to.element(), time_zone);
  } else if (from.id == to.id && to.is_nested()) {
    for (const StructField& field : to.fields()) {
      const std::optional<size_t> own = same_field(from, field.name);
      parts_.emplace_back(own ? from.fields()[*own].type : field.type, field.type, time_zone).field_ = own;
    }
  } else if (can_cast(from, to, CastContext::explicit_cast)) {
    there_ = resolve_cast(from, to, CastContext::explicit_cast, {time_zone});
    if (to.is_float() && from.is_number() && !from.is_float())
      back_ = resolve_cast(to, from, CastContext::attempt, {time_zone});
  }
}

Cell Widening::widen_parts(const Cell& value, Arena& arena) const {
  const NestedView own(from_, value.string().view());
  NestedBuilder wider(to_);
  if (to_.has_elements()) {
    for (size_t i = 0; i < own.size(); ++i) wider.add(parts_[0](own[i], arena));
  } else {
    for (const Widening& part : parts_) wider.add(part.field_ ? part(own[*part.field_], arena) : Cell());
  }
  return Cell::of(wider.finish(arena));
}

Cell Widening::operator()(const Cell& value, Arena& arena) const {
  if (value.is_null || from_ == to_) return value;
  if (!parts_.empty()) return widen_parts(value, arena);
  const Cell result = there_ == nullptr ? Cell{} : there_->call(&value, arena);
  if (!result.is_null &&
      (back_ == nullptr || compare(from_.physical(), back_->call(&result, arena), value) == 0))
    return result;
  throw Error(sqlstate::datatype_mismatch,
              fmt::format("{} cannot hold the value {}", to_.name(), text_form({from_, value})));
}

}  // namespace tenon::engine
