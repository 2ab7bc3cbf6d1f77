#pragma once

#include <memory>

#include "algebra/expressions/expression.h"

namespace tenon::engine {

enum class LambdaKind : uint8_t {
  transform,
  filter,
  reduce,
  any  // The OR of the body's values.
};

// A function that evaluates an expression for each element of a list. Its arguments are the list, for
// `reduce` perhaps a first value, and then the value of each capture. The body's columns only name these
// values, so that no pass needs to look inside it.
struct Lambda {
  LambdaKind kind = LambdaKind::transform;
  ColumnList parameters;  // For `reduce` the value so far; then the element, and perhaps its position.
  ColumnList captures;
  ExpressionPtr body;
  bool has_first_value = false;
  bool is_attempt = false;  // A data error gives NULL.

  void members(auto& visit) {
    visit("kind", kind);
    visit("parameters", parameters);
    visit("captures", captures);
    visit("body", body);
    visit("has_first_value", has_first_value);
    visit("is_attempt", is_attempt);
  }
};

// `pool` owns the lambda's columns.
ScalarFunctionPtr make_lambda_function(Lambda lambda, std::shared_ptr<const ColumnPool> pool);
// Null for any other function.
const Lambda* lambda_of(const ScalarFunction& function);
// Whether they differ only in the columns that name their values.
bool same_lambda(const Lambda& a, const Lambda& b);

// The same function, lambda or not, but with NULL in place of a data error.
ScalarFunctionPtr lenient_function(const ScalarFunction& function);

}  // namespace tenon::engine
