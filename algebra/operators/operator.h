#pragma once

#include <cassert>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "algebra/operators/members.h"
#include "runtime/join/join_kind.h"

namespace tenon::engine {

// The two lists go together.
enum class OperatorKind : uint8_t {
  scan,
  values,
  series,
  filter,
  map,
  join,
  aggregate,
  window,
  sort,
  limit,
  union_all,
  shared_scan,
  recursion,
  recursion_scan
};
using OperatorTypes = std::tuple<struct Scan, struct Values, struct Series, struct Filter, struct Map,
                                 struct Join, struct Aggregate, struct Window, struct Sort, struct Limit,
                                 struct UnionAll, struct SharedScan, struct Recursion, struct RecursionScan>;

class KeySearch;
class NullSearch;
struct Operator;
using OperatorPtr = std::unique_ptr<Operator>;

// Whether a column can be NULL. Nothing where the operator does not offer it.
using Nullable = std::optional<bool>;

// Columns on which no two rows agree, comparing NULLs as `nulls` says.
struct UniqueKey {
  ColumnSet columns;
  NullKeys nulls;
};
using UniqueKeys = std::vector<UniqueKey>;

// Rows that agree in `from` agree in `to`, even after an outer join has padded some.
struct Dependency {
  ColumnSet from, to;
};

// What EXPLAIN says about an operator, by the names of its JSON form.
struct Facts : std::vector<std::pair<std::string, std::string>> {
  void add(std::string name, std::string_view text) {
    if (!text.empty()) emplace_back(std::move(name), text);
  }
};

// A node of the plan, from binding to code generation. It holds columns, expressions, ids and numbers, and
// nothing of a running query. There is no projection: an operator offers all the columns that it can, and
// code is generated for those that are required of it.
struct Operator {
  explicit Operator(OperatorKind operator_kind) : kind(operator_kind) {}
  // A copy has no inputs.
  Operator(const Operator& other) : kind(other.kind), estimated_rows(other.estimated_rows) {}
  virtual ~Operator() = default;

  template <class T>
  bool is() const {
    return kind == T::tag;
  }
  template <class T>
  T& as() {
    assert(is<T>());
    return static_cast<T&>(*this);
  }
  template <class T>
  const T& as() const {
    assert(is<T>());
    return static_cast<const T&>(*this);
  }
  Operator& input(size_t index = 0) const {
    assert(index < inputs.size());
    return *inputs[index];
  }

  // OperatorOf provides these three.
  virtual std::string_view name() const = 0;
  virtual OperatorPtr copy() const = 0;
  virtual void visit_parts(const PartVisitor& visit) = 0;

  // It offers its own columns, and those of its first so many inputs.
  virtual size_t offered_inputs() const = 0;
  virtual void describe(Facts& facts) const = 0;
  // Its estimate, from the sum of its inputs'. The Estimator does better where statistics help.
  virtual double rows_from(double input_rows) const { return input_rows; }

  // What is certain about its rows; see properties.h. Each default claims nothing.
  virtual Nullable find_nullable(Column column, NullSearch& search) const;
  virtual UniqueKeys find_keys(KeySearch& /*search*/) const { return {}; }
  virtual void find_dependencies(std::vector<Dependency>& /*found*/) const {}
  virtual bool has_exactly_one_row() const { return false; }
  // Whether it has one input, and what it gives for a row does not depend on the other rows. Only then does
  // a correlated subquery that holds it need no rule of its own.
  virtual bool treats_rows_alone() const { return false; }
  // These two are known once algorithms are chosen.
  virtual bool ascends_in(Column /*column*/) const { return false; }
  virtual ColumnSet stored_text() const { return {}; }

  const OperatorKind kind;
  std::vector<OperatorPtr> inputs;
  double estimated_rows = 0;
};

// `Self` has a `label`, which names it in EXPLAIN, in generated code and in written plans, and `members`.
template <class Self, OperatorKind Kind>
struct OperatorOf : Operator {
  static constexpr OperatorKind tag = Kind;

  OperatorOf() : Operator(Kind) {
    static_assert(std::is_same_v<Self, std::tuple_element_t<static_cast<size_t>(Kind), OperatorTypes>>);
  }
  std::string_view name() const final { return Self::label; }
  OperatorPtr copy() const final { return std::make_unique<Self>(static_cast<const Self&>(*this)); }
  void visit_parts(const PartVisitor& visit) final { static_cast<Self&>(*this).members(visit); }
};

// Makes an operator over the given inputs; the caller fills in the rest.
template <class T, class... Inputs>
std::unique_ptr<T> make_operator(Inputs... inputs) {
  auto result = std::make_unique<T>();
  (result->inputs.push_back(std::move(inputs)), ...);
  return result;
}

void for_each_expression(Operator& node, const std::function<void(ExpressionPtr&)>& visit);
// The columns that the operator names outside its expressions, such as sort keys and a union's sources.
void for_each_column_reference(Operator& node, const std::function<void(Column&)>& visit);
void for_each_defined_column(Operator& node, const std::function<void(Column&)>& visit);

// The columns that the operator itself introduces, those that it reads, and those that it offers its parent.
ColumnList defined_columns(const Operator& node);
ColumnSet used_columns(const Operator& node);
ColumnSet output_columns(const Operator& node);

bool has_volatile_expression(const Operator& node);

}  // namespace tenon::engine
