#pragma once

#include "runtime/functions/definition.h"

namespace tenon::engine {

// An integer prefers the overload for floats, and would lose digits there. Where PostgreSQL takes it exactly,
// this hands a first argument that is an integer on to the overload for numerics.
inline Overload keeping_integers_exact(Overload of_float, const Overload& of_numeric) {
  of_float.make = [inexact = of_float.make, exact = of_numeric.make](CallSite site) {
    if (!site.arguments[0].type.is_integer()) return inexact(site);
    site.types[0] = as_numeric(site.arguments[0].type);
    auto function = exact(site);
    function->argument_types = site.types;
    return function;
  };
  return of_float;
}

}  // namespace tenon::engine
