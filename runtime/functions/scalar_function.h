#pragma once

#include <memory>
#include <string>
#include <vector>

#include "runtime/memory/arena.h"
#include "runtime/types/cell.h"

namespace tenon::engine {

struct ScalarOrigin;

// What generated code may compute inline in place of call(), for the argument types that it knows.
// The result, and any error's SQLSTATE, must be the same either way.
enum class Intrinsic : uint8_t {
  none,
  add,  // Two numbers of the result's type, as are subtract, divide and modulo.
  subtract,
  multiply,  // Numerics keep their own precision and scale; the result's scale is the sum.
  divide,
  modulo,
  negate,
  cast,  // CAST, but not TRY_CAST.
  byte_count
};

// A function, operator or cast, resolved for one call site. Constant folding and generated code both run
// it through call(). Immutable and thread-safe.
class ScalarFunction {
 public:
  virtual ~ScalarFunction() = default;

  // Text in the result lies in `arena`, in an argument, or in this object.
  virtual Cell call(const Cell* arguments, Arena& arena) const = 0;

  std::string name;                  // "lower", "+", "like", "cast", "try_cast"
  std::vector<Type> argument_types;  // The caller casts the arguments to exactly these.
  Type result_type;
  Intrinsic intrinsic = Intrinsic::none;
  bool strict = true;            // A NULL argument gives NULL, and call() is then not reached.
  bool may_return_null = false;  // Whether call() itself can.
  bool may_fail = true;          // If so, it must not be moved to rows that the query filters out first.
  bool is_volatile = false;
  bool is_costly = false;  // Far slower than looking up its result for a text that came before.
  std::shared_ptr<const ScalarOrigin> origin;  // Set by the registry.
};
using ScalarFunctionPtr = std::shared_ptr<const ScalarFunction>;

}  // namespace tenon::engine
