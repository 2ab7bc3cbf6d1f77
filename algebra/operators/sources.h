#pragma once

#include "algebra/operators/operator.h"

// The operators that bring rows into being.
namespace tenon::engine {

class DataSource;

struct Scan : OperatorOf<Scan, OperatorKind::scan> {
  static constexpr std::string_view label = "scan";

  struct Binding {
    Column column;
    size_t index;  // In the source, or ScanRequest::row_id.

    void members(auto& visit) {
      visit.defines("column", column);
      visit("index", index);
    }
  };
  // A condition on one column, of which code generation makes a ColumnFilter.
  struct PushedFilter {
    size_t index;
    ExpressionPtr predicate;
    bool passes_null = false;

    void members(auto& visit) {
      visit("index", index);
      visit("predicate", predicate);
      visit("passes_null", passes_null);
    }
  };
  struct PushedJoinFilter {
    size_t index;
    uint32_t id;  // As in the HashJoin that fills it.

    void members(auto& visit) {
      visit("index", index);
      visit("id", id);
    }
  };

  // A further column, which numbers the texts of one of the source's; see ScanRequest::Coding.
  struct CodedText {
    Column column;
    size_t index;
    uint32_t most_codes;

    void members(auto& visit) {
      visit.defines("column", column);
      visit("index", index);
      visit("most_codes", most_codes);
    }
  };

  std::shared_ptr<const DataSource> source;
  std::string alias;
  std::vector<Binding> columns;
  std::vector<PushedFilter> filters;
  std::vector<PushedJoinFilter> join_filters;
  std::vector<CodedText> coded_texts;

  // The column's place in the source. Nothing for the row id, or for a column that is not among `columns`.
  std::optional<size_t> stored_index(Column column) const;

  void members(auto& visit) {
    visit("source", source);
    visit("alias", alias);
    visit("columns", columns);
    visit("filters", filters);
    visit("join_filters", join_filters);
    visit("coded_texts", coded_texts);
  }
  size_t offered_inputs() const override { return 0; }
  void describe(Facts& facts) const override;
  Nullable find_nullable(Column column, NullSearch& search) const override;
  UniqueKeys find_keys(KeySearch& search) const override;
  void find_dependencies(std::vector<Dependency>& found) const override;
  bool ascends_in(Column column) const override;
  ColumnSet stored_text() const override;
};

// Constant rows. One row without columns is the input of a SELECT without FROM.
struct Values : OperatorOf<Values, OperatorKind::values> {
  static constexpr std::string_view label = "values";

  ColumnList columns;
  std::vector<std::vector<Value>> rows;

  void members(auto& visit) {
    visit.defines("columns", columns);
    visit("rows", rows);
  }
  size_t offered_inputs() const override { return 0; }
  void describe(Facts& /*facts*/) const override {}
  double rows_from(double /*input_rows*/) const override { return static_cast<double>(rows.size()); }
  Nullable find_nullable(Column column, NullSearch& search) const override;
  UniqueKeys find_keys(KeySearch& search) const override;
  bool has_exactly_one_row() const override { return rows.size() == 1; }
};

// generate_series: repeats each input row for every value from `start` to `stop`, which have the type of
// `column`. So has `step`, except that it is an interval for timestamps.
struct Series : OperatorOf<Series, OperatorKind::series> {
  static constexpr std::string_view label = "series";

  Column column = nullptr;
  ExpressionPtr start, stop, step;

  void members(auto& visit) {
    visit.defines("column", column);
    visit("start", start);
    visit("stop", stop);
    visit("step", step);
  }
  size_t offered_inputs() const override { return 1; }
  void describe(Facts& facts) const override;
  double rows_from(double input_rows) const override;
  Nullable find_nullable(Column wanted, NullSearch& search) const override;
  UniqueKeys find_keys(KeySearch& search) const override;
  bool treats_rows_alone() const override { return true; }
};

}  // namespace tenon::engine
