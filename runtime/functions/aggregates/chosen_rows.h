#pragma once

#include <memory>
#include <vector>

#include "runtime/functions/registry.h"

namespace tenon::engine {

// first, last or any_value with ORDER BY, which need to hold only one row. Null for any other function.
std::shared_ptr<AggregateFunction> choose_in_order(const AggregateFunction& function,
                                                   const std::vector<AggregateOrderKey>& order);

}  // namespace tenon::engine
