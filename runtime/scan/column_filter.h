#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <vector>

#include "runtime/memory/arena.h"
#include "runtime/types/value.h"

namespace tenon::engine {

// A condition on one column, which a scan applies to stored data before it decodes any. It cannot fail.
class ColumnFilter {
 public:
  enum class Kind : uint8_t {
    is_null,
    not_null,
    range,      // For a type that fits int64.
    members,    // Likewise: the value is one of a list.
    predicate,  // For any type. It is called once for each entry of a dictionary.
  };
  // Writes 1 to `passed` for each of `count` values that passes, and else 0. The values are of the column's
  // physical type, and none is NULL. Thread-safe.
  using Predicate = std::function<void(const void* values, size_t count, uint8_t* passed, Arena& arena)>;
  enum class Nulls : uint8_t { fail, pass };
  // What is known of the values that a predicate passes, so that statistics can rule out stretches of a file.
  struct Limits {
    Value least, greatest;    // NULL for none.
    std::vector<Value> only;  // Empty if others may pass.
  };

  static ColumnFilter is_null();
  static ColumnFilter not_null();
  // A range whose minimum exceeds its maximum passes nothing.
  static ColumnFilter within(IntegerRange range);
  static ColumnFilter one_of(std::vector<int64_t> members);
  static ColumnFilter satisfying(Predicate predicate, Nulls nulls, Limits limits = {});

  Kind kind() const { return kind_; }
  bool passes_null() const { return nulls_ == Nulls::pass; }
  // Bounds on the values that pass; only of `range` and `members`.
  std::optional<IntegerRange> range() const { return range_; }
  // Ascending and distinct.
  const std::vector<int64_t>& members() const { return members_; }
  bool has_member(int64_t value) const { return std::ranges::binary_search(members_, value); }
  const Limits& limits() const { return limits_; }
  const Predicate& predicate() const { return predicate_; }

 private:
  explicit ColumnFilter(Kind kind) : kind_(kind) {}

  Kind kind_;
  Nulls nulls_ = Nulls::fail;
  std::optional<IntegerRange> range_;
  std::vector<int64_t> members_;
  Predicate predicate_;
  Limits limits_;
};

}  // namespace tenon::engine
