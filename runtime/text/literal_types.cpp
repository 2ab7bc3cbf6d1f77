#include "runtime/text/literal_types.h"

#include <algorithm>

#include "runtime/text/text_form.h"
#include "runtime/types/nested.h"
#include "runtime/types/numeric.h"

namespace tenon::engine {
namespace {

bool holds_numeric(Type type) {
  return type.id == TypeId::numeric || std::ranges::any_of(type.fields(), holds_numeric, &StructField::type);
}

Type with_unknown_leaves(Type type) {
  if (!type.is_nested()) return TypeId::unknown;
  std::vector<StructField> fields;
  for (const StructField& field : type.fields())
    fields.push_back({field.name, with_unknown_leaves(field.type)});
  return nested_type(type.id, std::move(fields));
}

// For the fields of a struct, or the key and the value of a map's entry.
void widen_fields(std::vector<StructField>& fields, const NestedView& values) {
  for (size_t i = 0; i < std::min(fields.size(), values.size()); ++i)
    fields[i].type = with_digits_of(fields[i].type, {values.type_at(i), values[i]});
}

}  // namespace

Type settled_type(Type type) {
  if (type.id == TypeId::unknown) return TypeId::text;
  if (!type.is_nested()) return type;
  std::vector<StructField> fields;
  for (const StructField& field : type.fields()) fields.push_back({field.name, settled_type(field.type)});
  return std::ranges::equal(fields, type.fields()) ? type : nested_type(type.id, std::move(fields));
}

Type with_digits_of(Type type, const Value& literal) {
  if (literal.is_null() || !holds_numeric(type)) return type;
  if (literal.type().id == TypeId::unknown) {
    const std::string_view text = literal.cell().string().view();
    if (type.is_nested()) return with_digits_of(type, parse_value(with_unknown_leaves(type), text));
    const Type own = numeric_type_of(text).value_or(type);
    return numeric_with(std::max(whole_digits(type), whole_digits(own)), std::max(type.scale, own.scale));
  }
  if (!type.is_nested() || literal.type().id != type.id) return type;
  const NestedView items(literal.type(), literal.cell().string().view());
  std::vector<StructField> fields(type.fields().begin(), type.fields().end());
  if (type.id == TypeId::structure) {
    widen_fields(fields, items);
  } else if (type.id == TypeId::map) {
    for (size_t i = 0; i < items.size(); ++i) widen_fields(fields, items.child(i));
  } else {
    for (size_t i = 0; i < items.size(); ++i)
      fields[0].type = with_digits_of(fields[0].type, {items.type_at(i), items[i]});
  }
  return nested_type(type.id, std::move(fields));
}

}  // namespace tenon::engine
