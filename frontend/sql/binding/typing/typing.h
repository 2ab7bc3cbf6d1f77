#pragma once

#include "algebra/expressions/expression.h"
#include "frontend/sql/binding/typing/decimal_floats.h"
#include "runtime/base/error.h"
#include "runtime/functions/registry.h"
#include "runtime/text/literal_types.h"

namespace tenon::engine {

struct NamedValue {
  std::string name;
  ExpressionPtr value;
};

// Runs `body`, and gives any Error without a place this one.
template <class Body>
auto placed_at(size_t offset, Body body) {
  try {
    return body();
  } catch (const Error& error) {
    throw error.at(offset);
  }
}

// For work on another text than the statement's: any Error gets this place instead of its own, or none.
template <class Body>
auto with_place(std::optional<size_t> offset, Body body) {
  try {
    return body();
  } catch (const Error& error) {
    const Error unplaced = Error(error.state(), error.message()).with_hint(error.hint());
    throw offset ? unplaced.at(*offset) : unplaced;
  }
}

// A constant in place of an expression without columns. An error is left for the time when, and if, the value
// is needed.
ExpressionPtr folded(const ExpressionPtr& expression);

// Builds typed expressions from bound operands, with the casts that PostgreSQL would add. Errors have no
// place.
class Typing {
 public:
  Typing(const FunctionEnvironment& environment, const DecimalFloats& decimals)
      : environment_(environment), decimals_(decimals) {}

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
  // The same for a function that is not the registry's.
  ExpressionPtr call(const ScalarFunctionPtr& function, const ExpressionList& arguments) const;
  // A comparison or any other operator, by its symbol.
  ExpressionPtr operation(std::string_view symbol, const ExpressionList& operands) const;
  ExpressionPtr compare(Comparison comparison, const ExpressionPtr& left, const ExpressionPtr& right) const;
  // Either side is one value, or the fields of a row.
  ExpressionPtr compare_rows(std::string_view symbol, const ExpressionList& left,
                             const ExpressionList& right) const;
  // As structs compare, where NULL equals NULL and comes last, but with the typing of each pair of fields.
  ExpressionPtr compare_as_structs(std::string_view symbol, const ExpressionList& left,
                                   const ExpressionList& right) const;
  ExpressionPtr is_among(const ExpressionPtr& value, const ExpressionList& items) const;

  // nested_typing.cpp. Literals stay of unknown type inside a constant; see literal_types.h.
  ExpressionPtr make_list(const ExpressionList& elements) const;
  ExpressionPtr make_struct(const std::vector<NamedValue>& fields) const;
  // A struct whose fields are f1, f2 and so on.
  ExpressionPtr make_row(const ExpressionList& values) const;
  // Throws unless the value is the list that `function` needs.
  ExpressionPtr as_list(const ExpressionPtr& value, std::string_view function) const;
  ExpressionPtr subscript(const ExpressionPtr& value, const ExpressionPtr& index) const;

  // decimal_typing.cpp; see DecimalFloats.
  // For a cast that the statement spells out, which makes a true float of a decimal one.
  ExpressionPtr cast_as_written(const ExpressionPtr& value, Type type, CastContext context) const;
  // round, trunc, floor or ceil of a float that stands for a numeric.
  ExpressionPtr round(const std::string& name, ExpressionList arguments) const;
  // These two take what is exact in PostgreSQL.
  ExpressionPtr as_decimal_float(const ExpressionPtr& value) const;
  ExpressionPtr exact(const ExpressionPtr& value) const;
  // Null unless the exact value is a constant that a numeric holds.
  ExpressionPtr as_numeric_constant(const ExpressionPtr& exact_value) const;
  // Whether compute_exact_values() has anything to do.
  bool has_marks() const { return has_marks_; }

  // json_typing.cpp. A JSON field is a value that stands for the text or number that it holds: a column of a
  // JSON file, or what a subscript or unnest gives.
  void note_json_field(Column column) const;
  // A column of a JSON file, or of a table that was loaded from one.
  void note_loaded_json(Column column) const;
  bool is_loaded_json(Column column) const { return loaded_json_.contains(column); }
  // `column` holds `value`.
  void note_copy(Column column, const Expression& value) const;
  // The list of an array's elements.
  ExpressionPtr json_elements(const ExpressionPtr& array) const;
  // What to sort by in order to sort by `value`.
  ExpressionPtr sort_key(const ExpressionPtr& value) const;
  void adapt_aggregate_to_json(std::string& name, ExpressionList& arguments) const;
  static bool has_json(const ExpressionList& values);
  // The type in which JSON meets the other values.
  static std::optional<Type> type_beside_json(const ExpressionList& values);

 private:
  ExpressionPtr make_nested(Type type, ExpressionList children) const;
  ExpressionPtr mark(std::string_view name, const ExpressionPtr& value) const;
  ExpressionPtr settle_as_number(const ExpressionPtr& value) const;
  ExpressionPtr cast_exact(const ExpressionPtr& exact_value, Type type, CastContext context) const;
  ExpressionPtr compare_exactly(Comparison comparison, ExpressionList sides) const;
  ExpressionPtr represent(const ExpressionPtr& value, Type type) const;
  ExpressionPtr call_as_resolved(std::string_view name, const ExpressionList& arguments) const;

  using Refusal = std::function<std::optional<Error>(const ExpressionList& arguments)>;
  bool is_json_field(const Expression& value) const;
  ExpressionList read_json_as(ExpressionList values, Type type) const;
  ExpressionList comparable_json(const ExpressionList& values, Comparison comparison) const;
  ExpressionPtr call_with_json(std::string_view name, const ExpressionList& arguments) const;
  // The arguments as they are, or else with numbers in place of JSON.
  ExpressionList fit_json(const ExpressionList& arguments, const Refusal& refusal) const;

  const FunctionEnvironment& environment_;
  const DecimalFloats& decimals_;
  mutable bool has_marks_ = false;
  mutable std::unordered_set<Column> json_fields_, loaded_json_;
};

}  // namespace tenon::engine
