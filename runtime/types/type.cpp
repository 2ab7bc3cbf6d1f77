#include "runtime/types/type.h"

namespace tenon::engine {

std::string Type::name() const {
  switch (id) {
    case TypeId::unknown: break;
    case TypeId::boolean: return "boolean";
    case TypeId::smallint: return "smallint";
    case TypeId::integer: return "integer";
    case TypeId::bigint: return "bigint";
    case TypeId::real: return "real";
    case TypeId::double_precision: return "double precision";
    case TypeId::numeric:
      if (precision == 0) return "numeric";
      return "numeric(" + std::to_string(precision) + "," + std::to_string(scale) + ")";
    case TypeId::text:
      return max_length == 0 ? "text" : "character varying(" + std::to_string(max_length) + ")";
    case TypeId::bytea: return "bytea";
    case TypeId::date: return "date";
    case TypeId::time: return "time";
    case TypeId::timestamp: return "timestamp";
    case TypeId::timestamptz: return "timestamp with time zone";
    case TypeId::interval: return "interval";
  }
  return "unknown";
}

}  // namespace tenon::engine
