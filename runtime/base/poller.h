#pragma once

#include <cstdint>

#include "runtime/base/statement_scope.h"

namespace tenon::engine {

// For a loop whose turns are too short to call poll_statement() in each.
class Poller {
 public:
  void operator()() {
    if (++turns_ % turns_per_poll == 0) poll_statement();
  }

  // `function`, such as a sort's comparison, with a turn for each call. This outlives the result.
  template <class Function>
  auto counting(const Function& function) {
    return [this, &function](const auto&... arguments) {
      (*this)();
      return function(arguments...);
    };
  }

 private:
  static constexpr uint32_t turns_per_poll = 256;
  uint32_t turns_ = 0;
};

}  // namespace tenon::engine
