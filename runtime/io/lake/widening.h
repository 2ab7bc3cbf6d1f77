#pragma once

#include <optional>
#include <string>
#include <vector>

#include "runtime/functions/scalar_function.h"

// Files that give one column different types.
namespace tenon::engine {

// The field of exactly this name.
std::optional<size_t> same_field(Type type, std::string_view name);

// Nothing if only text holds both. Fields of structs are matched by name, and the result has those of either.
std::optional<Type> wider_type(Type a, Type b);

// Whether a part that is not text in `own` is text in the wider type.
bool becomes_text(Type own, Type wider);

// Changes a file's values to the union's type, and fails rather than lose any of them.
class Widening {
 public:
  Widening(Type from, Type to, const std::string& time_zone);
  Cell operator()(const Cell& value, Arena& arena) const;

 private:
  Cell widen_parts(const Cell& value, Arena& arena) const;

  Type from_, to_;
  ScalarFunctionPtr there_, back_;
  // Between nested types of one kind: for the element, or for each of the wider struct's fields.
  std::vector<Widening> parts_;
  std::optional<size_t> field_;  // Which field of the file's struct this part is.
};

}  // namespace tenon::engine
