#pragma once

#include <unordered_map>

#include "algebra/operators/operator.h"

// What is certain about an operator's rows. Each answer errs only towards knowing less, and takes time in
// proportion to the subtree. The setting debug_verify checks the answers against the rows.
namespace tenon::engine {

// Whether the expression can be NULL on a row of `input`.
bool may_be_null(const Expression& expression, const Operator& input);
bool may_be_null(Column column, const Operator& input);

// Whether no two rows of `node` agree on `columns`, comparing NULLs as `nulls` says. Without columns:
// whether there is at most one row.
bool is_unique(const Operator& node, const ColumnSet& columns, NullKeys nulls = NullKeys::never_match);
inline bool has_exactly_one_row(const Operator& node) {
  return node.has_exactly_one_row();
}
// `given`, and the columns in which any two rows of `node` agree if they agree in those.
ColumnSet determined_by(const Operator& node, ColumnSet given);

// These two are known once algorithms are chosen.
// Whether no row has a NULL in `column`, or a value less than that of the row before it.
inline bool ascends(const Operator& node, Column column) {
  return column != nullptr && node.ascends_in(column);
}
// The columns whose text is still that of a stored table. It outlives the query, so nothing need copy it.
inline ColumnSet stored_text(const Operator& node) {
  return node.stored_text();
}

// The rest is for operators, as they work out their answers.

// Follows columns to their definitions. It remembers computed ones, which may be reached on many paths.
class NullSearch {
 public:
  bool may_be_null(Column column, const Operator& input) {
    return input.find_nullable(column, *this).value_or(true);
  }
  bool may_be_null(const Expression& expression, const Operator& input);
  // For a column that holds `expression`.
  bool may_be_null(Column column, const Expression& expression, const Operator& input);

 private:
  std::unordered_map<Column, bool> computed_;
};

class KeySearch {
 public:
  UniqueKeys keys_of(const Operator& node) { return node.find_keys(*this); }
  // The same for the root of a subplan that may be reached on many paths.
  const UniqueKeys& keys_of_shared(const Operator& root);

 private:
  std::unordered_map<const Operator*, UniqueKeys> shared_;
};

// Columns whose values are given, some of them only by IS NOT DISTINCT FROM.
class GivenColumns {
 public:
  void add(Column column, NullKeys nulls, const Operator& node);
  bool cover_one_of(const UniqueKeys& keys) const;

 private:
  ColumnSet columns_, maybe_null_;
};

inline UniqueKeys at_most_one_row() {
  return {{{}, NullKeys::match}};
}
// Unless it is implied, or there are enough.
void add_key(UniqueKeys& keys, ColumnSet columns, NullKeys nulls);
// The keys of pairs of rows.
UniqueKeys combined_keys(const UniqueKeys& left, const UniqueKeys& right);
// The keys that lie within `from`, in terms of `to`.
UniqueKeys renamed_keys(const UniqueKeys& keys, const ColumnList& from, const ColumnList& to);

// For two columns that are always equal, or NULL together. Either may be null, and nothing is then added.
void add_twins(std::vector<Dependency>& found, Column a, Column b);

}  // namespace tenon::engine
