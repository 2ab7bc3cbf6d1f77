#pragma once

#include <functional>

#include "runtime/functions/aggregate_function.h"

// Quantiles need only one or two of their values, found by rank.
namespace tenon::engine {

struct CallSite;

// Marks `general`, which takes any type and order. For numbers it gives a faster function in its place.
std::shared_ptr<AggregateFunction> as_quantile(std::shared_ptr<AggregateFunction> general, Quantile kind,
                                               const CallSite& site);

// What `function` gives for `count` values, of which `ranked(0)` is the least. It asks for ascending ranks.
// `fraction` is the second argument, and ignored if there is none.
Cell pick_quantile(const AggregateFunction& function, size_t count, const Cell& fraction,
                   const std::function<Cell(size_t rank)>& ranked, Arena& arena);

}  // namespace tenon::engine
