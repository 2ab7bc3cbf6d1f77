#pragma once

#include "algebra/expressions/expression.h"
#include "runtime/base/error.h"
#include "runtime/functions/registry.h"

namespace tenon::engine {

// Runs `body`, and gives any Error without a place this one.
template <class Body>
auto placed_at(size_t offset, Body body) {
  try {
    return body();
  } catch (const Error& error) {
    throw error.at(offset);
  }
}

// Builds typed expressions from bound operands, with the casts that PostgreSQL would add. Errors have no
// place.
class Typing {
 public:
  explicit Typing(const FunctionEnvironment& environment) : environment_(environment) {}

  ExpressionPtr cast(const ExpressionPtr& value, Type type,
                     CastContext context = CastContext::explicit_cast) const;
  // A quoted literal or NULL that nothing else has typed becomes text.
  ExpressionPtr settle(const ExpressionPtr& value) const;
  // `place` names what needs the boolean: "WHERE".
  ExpressionPtr condition(const ExpressionPtr& value, std::string_view place) const;
  ExpressionPtr assign(const ExpressionPtr& value, std::string_view column, Type type) const;

  // The type of a CASE, or of a column of a UNION or VALUES, with these values.
  static Type unite(const ExpressionList& values, std::string_view construct);
  ExpressionList cast_all(const ExpressionList& values, Type type) const;

  static std::vector<Argument> describe(const ExpressionList& arguments);
  ExpressionList cast_arguments(const ExpressionList& arguments, const std::vector<Type>& types) const;
  ExpressionPtr call(std::string_view name, const ExpressionList& arguments) const;
  ExpressionPtr round_half_away(const ExpressionPtr& value) const;
  // A comparison or any other operator, by its symbol.
  ExpressionPtr operation(std::string_view symbol, const ExpressionList& operands) const;
  ExpressionPtr compare(Comparison comparison, const ExpressionPtr& left, const ExpressionPtr& right) const;
  // Either side is one value, or the fields of a row.
  ExpressionPtr compare_rows(std::string_view symbol, const ExpressionList& left,
                             const ExpressionList& right) const;
  ExpressionPtr is_among(const ExpressionPtr& value, const ExpressionList& items) const;

 private:
  ExpressionPtr represent(const ExpressionPtr& value, Type type) const;

  const FunctionEnvironment& environment_;
};

}  // namespace tenon::engine
