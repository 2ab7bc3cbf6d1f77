#pragma once

#include <optional>

#include "runtime/functions/definition.h"

namespace tenon::engine {

// `usual`, but it hands a call on to `other` where `retype` gives the argument at `place` a new type.
inline Overload handing_on(Overload usual, const Overload& other, size_t place,
                           std::function<std::optional<Type>(const CallSite&)> retype) {
  usual.make = [place, retype = std::move(retype), keep = usual.make, hand_on = other.make](CallSite site) {
    const std::optional<Type> type = retype(site);
    if (!type) return keep(site);
    site.types[place] = *type;
    auto function = hand_on(site);
    function->argument_types = site.types;
    return function;
  };
  return usual;
}

// An integer prefers the overload for floats, and would lose digits there. Where PostgreSQL takes it exactly,
// this hands a first argument that is an integer on to the overload for numerics.
inline Overload keeping_integers_exact(Overload of_float, const Overload& of_numeric) {
  return handing_on(std::move(of_float), of_numeric, 0, [](const CallSite& site) {
    const Type type = site.arguments[0].type;
    return type.is_integer() ? std::optional(as_numeric(type)) : std::nullopt;
  });
}

}  // namespace tenon::engine
