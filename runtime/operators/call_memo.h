#pragma once

#include "runtime/functions/scalar_function.h"

namespace tenon::engine {

// One worker's results of a function, of whose arguments only one text varies. So the function runs once for
// each entry of a dictionary, and for any other text that repeats. Where few do, the memo stands aside.
class CallMemo {
 public:
  // `function` is strict, and outlives this.
  CallMemo(MemoryBudget& budget, const ScalarFunction& function, size_t varying_argument)
      : budget_(budget), function_(function), varying_(varying_argument), text_(budget) {}

  // As ScalarFunction::call.
  Cell call(const Cell* arguments, Arena& arena);

 private:
  struct Slot {
    uint64_t hash;  // 0 if the slot is free.
    String argument;
    Cell result;
  };

  void start(size_t slot_count);
  void make_room();
  void judge();
  Cell kept(const Cell& result, Arena& arena) const;

  MemoryBudget& budget_;
  const ScalarFunction& function_;
  size_t varying_;
  Block slots_;
  Arena text_;
  size_t slot_count_ = 0, used_ = 0;
  size_t lookups_ = 0, hits_ = 0;  // Since they were last judged.
  size_t resting_calls_ = 0;
};

}  // namespace tenon::engine
