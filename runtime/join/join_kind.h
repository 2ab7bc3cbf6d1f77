#pragma once

#include <cstdint>

namespace tenon::engine {

enum class JoinKind : uint8_t {
  inner,
  left,
  right,
  full,
  semi,   // The left rows that have a partner.
  anti,   // The left rows that have none.
  mark,   // Each left row, with a boolean that says whether it has a partner.
  single  // A left join in which a second partner is a cardinality_violation.
};

enum class Side : uint8_t { left, right };

// `=` or IS NOT DISTINCT FROM.
enum class NullKeys : uint8_t { never_match, match };

constexpr Side opposite(Side side) {
  return side == Side::left ? Side::right : Side::left;
}

}  // namespace tenon::engine
