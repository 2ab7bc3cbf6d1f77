#pragma once

#include "algebra/plan/operator.h"

// The optimiser's passes that choose how a finished plan is run. optimize() gives their order.
namespace tenon::engine {

// Sets Join::algorithm and Join::reason. Every operator has its estimate, and every join its keys and its
// build side; the algorithm is `hash` so far, or `nested_loop` where there is no key.
void choose_join_algorithms(Plan& plan, const Settings& settings);

// Turns simple predicates of a Filter directly over a Scan into Scan::filters.
void push_filters_into_scans(Plan& plan);

}  // namespace tenon::engine
