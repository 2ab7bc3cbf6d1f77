#pragma once

#include <cstdint>

#include "runtime/base/error.h"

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

// Whether a row of `side` without a partner can be part of the result.
constexpr bool keeps_unmatched(JoinKind kind, Side side) {
  if (side == Side::right) return kind == JoinKind::right || kind == JoinKind::full;
  return kind != JoinKind::inner && kind != JoinKind::right && kind != JoinKind::semi;
}

[[noreturn]] inline void throw_second_partner() {
  throw Error(sqlstate::cardinality_violation,
              "more than one row returned by a subquery used as an expression");
}

}  // namespace tenon::engine
