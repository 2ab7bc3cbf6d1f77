#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <vector>

#include "runtime/memory/arena.h"
#include "runtime/types/cell.h"

namespace tenon::engine {

struct AggregateOrigin;

// States that generated code updates inline. Each takes one argument and skips NULL; count(*) takes none.
enum class InlineState : uint8_t {
  none,
  count,       // int64_t
  narrow_sum,  // NarrowSum, of smallint or integer: sum and avg
  wide_sum,    // WideSum, of bigint or numeric: sum and avg
  float_sum,   // FloatSum, of double precision: sum and avg
  minimum,     // Extreme, as is maximum
  maximum
};

// For a function of a value and a fraction, or else a half, that gives that quantile of the values in
// ascending order. See aggregates/quantiles.h.
enum class Quantile : uint8_t { none, discrete, continuous };

struct NarrowSum {
  int64_t sum;
  int64_t count;
};
struct WideSum {
  uint64_t low;  // Halves of an Int128, which would need more alignment than states have.
  int64_t high;
  int64_t count;
};
struct FloatSum {
  double sum;
  int64_t count;
};
struct Extreme {
  bool has_value;
  alignas(8) unsigned char value[16];  // The state ends after the type's width, rounded up to 8.
};

// An aggregate, resolved for one call site. A state is `state_size` bytes, aligned to 8, and starts as
// zeros. It may be moved with memcpy and is never destroyed: what it points to lies in arenas that outlive
// every state. Immutable and thread-safe.
class AggregateFunction {
 public:
  virtual ~AggregateFunction() = default;

  // Sees every row, NULLs too.
  virtual void update(void* state, const Cell* arguments, Arena& arena) const = 0;
  // Adds the rows of `other`, which come later. `other` stays valid and unchanged.
  virtual void combine(void* state, const void* other, Arena& arena) const = 0;
  virtual Cell finalize(const void* state, Arena& arena) const = 0;

  // For a state with pointers that goes to disk: appends what it points to, in a multiple of 8 bytes.
  virtual void append_referenced(const void* /*state*/, std::vector<std::byte>& /*out*/) const {}
  // Points the state at a copy of those bytes, which it may change, and returns their end.
  virtual std::byte* relink(void* /*state*/, std::byte* referenced) const { return referenced; }

  std::shared_ptr<const AggregateOrigin> origin;  // Set by the registry.
  std::string name;                               // In lower case; count(*) is "count" without arguments.
  std::vector<Type> argument_types;               // The caller casts the arguments to exactly these.
  Type result_type;
  size_t state_size = 0;  // A multiple of 8.
  InlineState inline_state = InlineState::none;
  Quantile quantile = Quantile::none;
  bool may_return_null = true;
  bool state_has_pointers = false;
  bool can_relink = false;  // Otherwise a state with pointers cannot be written to disk, and is paged.
};
using AggregateFunctionPtr = std::shared_ptr<const AggregateFunction>;

}  // namespace tenon::engine
