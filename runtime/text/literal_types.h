#pragma once

#include "runtime/types/value.h"

// Quoted literals and NULL are of unknown type until their context gives them one. So they are inside a list
// or struct: ['2020-01-01'] is an unknown[], which holds text and can still become a date[].
namespace tenon::engine {

// With text for what is unknown, at any depth.
Type settled_type(Type type);

// `type`, with each numeric in it widened so that it holds every quoted digit of `literal`.
Type with_digits_of(Type type, const Value& literal);

}  // namespace tenon::engine
