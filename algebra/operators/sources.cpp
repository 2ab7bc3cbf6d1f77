#include "algebra/operators/sources.h"

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/expressions/print.h"
#include "algebra/operators/properties.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

constexpr double unknown_series_length = 100;
constexpr double usual_list_length = 4;

}  // namespace

std::optional<size_t> Scan::stored_index(Column column) const {
  const auto binding = std::ranges::find(columns, column, &Binding::column);
  if (binding == columns.end() || binding->index == ScanRequest::row_id) return {};
  return binding->index;
}

void Scan::describe(Facts& facts) const {
  facts.add("table", source->name());
  if (alias != source->name()) facts.add("alias", alias);
  facts.add("filter",
            list_of(filters, [](const PushedFilter& pushed) { return to_text(*pushed.predicate); }, " and "));
  facts.add("join_filters", list_of(join_filters, [&](const PushedJoinFilter& pushed) {
              return source->column_at(pushed.index).name;
            }));
  facts.add("coded", list_of(coded_texts,
                             [&](const CodedText& coded) { return source->column_at(coded.index).name; }));
}

Nullable Scan::find_nullable(Column column, NullSearch&) const {
  const auto binding = std::ranges::find(columns, column, &Binding::column);
  if (binding == columns.end()) return {};
  if (binding->index == ScanRequest::row_id) return false;
  for (const PushedFilter& pushed : filters) {
    if (pushed.index == binding->index && !pushed.passes_null) return false;
  }
  return source->statistics(binding->index).may_be_null;
}

UniqueKeys Scan::find_keys(KeySearch&) const {
  UniqueKeys keys;
  for (const Binding& binding : columns) {
    if (binding.index == ScanRequest::row_id || source->statistics(binding.index).unique)
      add_key(keys, {binding.column}, NullKeys::never_match);
  }
  for (const std::vector<size_t>& indexes : source->unique_keys()) {
    ColumnList key;
    for (const size_t index : indexes) {
      const auto binding = std::ranges::find(columns, index, &Binding::index);
      if (binding != columns.end()) key.push_back(binding->column);
    }
    if (key.size() == indexes.size()) add_key(keys, ColumnSet(std::move(key)), NullKeys::never_match);
  }
  return keys;
}

void Scan::find_dependencies(std::vector<Dependency>& found) const {
  const ColumnSet all = output_columns(*this);
  std::vector<std::vector<size_t>> keys = source->unique_keys();
  for (const Binding& binding : columns) {
    if (source->statistics(binding.index).unique) keys.push_back({binding.index});
  }
  for (const std::vector<size_t>& key : keys) {
    ColumnSet from;
    for (const auto& [column, index] : columns) {
      if (std::ranges::count(key, index) > 0 && !source->statistics(index).may_be_null) from.insert(column);
    }
    if (from.size() == key.size()) found.push_back({from, all});
  }
}

bool Scan::ascends_in(Column column) const {
  const auto binding = std::ranges::find(columns, column, &Binding::column);
  return binding != columns.end() && source->statistics(binding->index).ascending;
}

ColumnSet Scan::stored_text() const {
  if (!source->abilities().text_outlives_scans) return {};
  ColumnList texts = defined_columns(*this);
  std::erase_if(texts, [](Column column) { return !column->type.has_bytes_elsewhere(); });
  return ColumnSet(std::move(texts));
}

Nullable Values::find_nullable(Column column, NullSearch&) const {
  const std::optional<size_t> position = position_of(column, columns);
  if (!position) return {};
  return std::ranges::any_of(rows, [&](const std::vector<Value>& row) { return row[*position].is_null(); });
}

UniqueKeys Values::find_keys(KeySearch&) const {
  return rows.size() <= 1 ? at_most_one_row() : UniqueKeys();
}

void Series::describe(Facts& facts) const {
  facts.add("range", to_text(*start) + " to " + to_text(*stop));
}

double Series::rows_from(double input_rows) const {
  const Expression& last = widening_factor(*stop) ? *stop->operands[0] : *stop;
  if (last.kind == ExpressionKind::call && !last.operands.empty() && last.operands[0]->type.has_elements())
    return input_rows * usual_list_length;
  for (const ExpressionPtr& bound : {start, stop, step}) {
    if (!is_constant(*bound) || bound->constant.is_null() || !bound->type.is_number())
      return input_rows * unknown_series_length;
  }
  const auto value = [](const ExpressionPtr& bound) {
    return static_cast<double>(bound->constant.cell().integer(bound->type.physical()));
  };
  return input_rows * (value(step) == 0 ? 1 : std::max(1.0, (value(stop) - value(start)) / value(step) + 1));
}

Nullable Series::find_nullable(Column wanted, NullSearch& search) const {
  return wanted == column ? false : input().find_nullable(wanted, search);
}

UniqueKeys Series::find_keys(KeySearch& search) const {
  return combined_keys(search.keys_of(input()), {{{column}, NullKeys::match}});
}

}  // namespace tenon::engine
