#include "runtime/text/literal_types.h"

#include <algorithm>

#include "runtime/text/text_form.h"
#include "runtime/types/nested.h"
#include "runtime/types/numeric.h"

namespace tenon::engine {
namespace {

Type list_of_unknown_like(Type type) {
  return type.id == TypeId::list ? Type::list(list_of_unknown_like(type.element())) : TypeId::unknown;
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
  Type innermost = type;
  while (innermost.id == TypeId::list) innermost = innermost.element();
  if (innermost.id != TypeId::numeric || literal.is_null()) return type;
  const Type written = list_of_unknown_like(type);
  if (literal.type() != written) {
    if (literal.type().id != TypeId::unknown) return type;
    return with_digits_of(type, parse_value(written, literal.cell().string().view()));
  }
  if (type.id == TypeId::numeric) {
    const Type own = numeric_type_of(literal.cell().string().view()).value_or(type);
    return numeric_with(std::max(whole_digits(type), whole_digits(own)), std::max(type.scale, own.scale));
  }
  const NestedView items(written, literal.cell().string().view());
  Type element = type.element();
  for (size_t i = 0; i < items.size(); ++i) element = with_digits_of(element, {written.element(), items[i]});
  return Type::list(element);
}

}  // namespace tenon::engine
