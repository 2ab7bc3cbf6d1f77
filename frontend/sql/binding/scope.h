#pragma once

#include <functional>
#include <optional>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "algebra/plan/plan.h"
#include "frontend/sql/binding/typing/typing.h"
#include "frontend/sql/tree/ast.h"
#include "runtime/catalog/catalog.h"

namespace tenon::engine {

struct NamedColumn {
  std::string name;
  Column column;
  bool is_hidden = false;  // From *. Its name counts only where it means nothing else.
};

// The names that some items of FROM bring.
struct Names {
  // The input of an outer join whose rows that join may pad. It gets a marker once a whole row needs one.
  struct Padding {
    Operator* join = nullptr;
    size_t side = 0;
    Column marker = nullptr;
  };
  struct Relation {
    std::string alias;
    std::vector<NamedColumn> columns;
    ColumnList primary_key;
    std::shared_ptr<Padding> padding;
    std::optional<Place> place;  // Of a table or view that goes by its own name.
  };

  // Throws if an alias repeats.
  void add(const Names& more, size_t offset);
  // Null if there is none. These throw if a name is ambiguous.
  const Relation* find_relation(std::string_view alias, size_t offset) const;
  ColumnSet all_columns() const;

  std::vector<Relation> relations;
  std::vector<NamedColumn> columns;  // What * and unqualified names see.
};

// The item of that name, or else the only one that matches ignoring case.
const NamedColumn* find_column(const std::vector<NamedColumn>& columns, std::string_view name, size_t offset);
// The same, but never a hidden one.
const NamedColumn* find_visible_column(const std::vector<NamedColumn>& columns, std::string_view name,
                                       size_t offset);

struct PendingWindowCall {
  struct Key {
    ExpressionPtr value;
    SortOrder order;
  };

  WindowCall call;  // Its columns are filled in from the expressions below, each of which may be null.
  ExpressionList partition;
  std::vector<Key> order;
  ExpressionList arguments;
  ExpressionPtr filter, start, end, range_key;
};

// A column that a * stands for. `groups` are the parts of its name that a regular expression found.
struct StarColumn {
  NamedValue named;
  std::vector<std::string> groups;
};

// An expression with COLUMNS(...) in it is bound once for each of those columns.
struct Repetition {
  std::vector<std::pair<const ast::Expression*, std::vector<StarColumn>>> stars;
  size_t round = 0;
};

// The operators, waiting in a scope, that turn lists into rows.
struct Unnesting {
  Map* lists;
  Series* positions;
  Map* elements;
};

// An earlier operand of CASE or coalesce, which decides whether the one that is being bound is evaluated.
struct Branch {
  enum class Needs : uint8_t { is_true, is_not_true, is_null };
  ExpressionPtr* operand;
  Needs needs;
};

// One SELECT while it is bound. An expression holds only a new column for each subquery, aggregate and window
// function in it. What defines that column waits here, to be put into the plan at the right place.
struct Scope {
  Scope* outer = nullptr;
  Names names;
  std::vector<NamedValue> aliases;  // Of the select list, in the clauses that may use them.
  const std::vector<ast::NamedWindow>* named_windows = nullptr;

  // Where they are not allowed, the name of the place: "WHERE".
  std::string_view forbids_aggregates = "this place";
  std::string_view forbids_windows = "this place";
  bool allows_series = false;

  std::vector<OperatorPtr> subqueries;  // Joins, series and maps, without their first input.
  std::vector<AggregateCall> aggregates;
  std::unordered_multimap<size_t, size_t>
      aggregates_by_hash;  // The positions of those that may be used again.
  size_t distinct_aggregates = 0;
  std::vector<std::pair<Column, ExpressionList>> groupings;  // Calls of GROUPING.
  std::vector<PendingWindowCall> windows;
  std::vector<Unnesting> unnestings;
  std::vector<Branch> branches;
  std::vector<NamedValue> lambda_parameters;  // The innermost is last.
  std::span<const ast::SelectItem> items;     // For hints.
  std::unordered_map<Column, size_t> places;  // Where each column was last named, for errors.

  // Gives the item of the select list that a name means, if it means nothing else.
  std::function<std::optional<NamedValue>(const ast::Expression&)> reuse_alias;
  std::span<const NamedValue> arguments;  // Of the macro whose body this is. They hide columns.
  Repetition* repetition = nullptr;       // Null where COLUMNS is not allowed.
};

inline constexpr std::string_view aggregate_argument = "the argument of an aggregate";
// For an operator that waits in a scope.
ColumnSet columns_added_by(const Operator& waiting);
ColumnSet columns_read_by(const Operator& waiting);
// Whether any of `columns` is such a result of the scope, or is computed from one by its waiting operators.
bool needs_aggregate(const ColumnSet& columns, const Scope& scope);
bool needs_window(const ColumnSet& columns, const Scope& scope);

// Looks in `scope`, and then outwards.
NamedValue resolve_name(const ast::Expression& reference, Scope& scope);

// Sets a variable until the end of the C++ scope.
template <class T>
class Override {
 public:
  Override(T& variable, std::type_identity_t<T> value)
      : variable_(variable), before_(std::exchange(variable, std::move(value))) {}
  Override(const Override&) = delete;
  ~Override() { variable_ = std::move(before_); }

 private:
  T& variable_;
  T before_;
};

}  // namespace tenon::engine
