#include "runtime/types/type.h"

namespace tenon::engine {

std::string Type::name() const {
  if (precision > 0) return "numeric(" + std::to_string(precision) + "," + std::to_string(scale) + ")";
  if (max_length > 0) return "character varying(" + std::to_string(max_length) + ")";
  return std::string(traits_of(id).name);
}

}  // namespace tenon::engine
