#include "algebra/operators/ordering.h"

#include <algorithm>

#include "algebra/expressions/print.h"
#include "algebra/operators/properties.h"

namespace tenon::engine {
namespace {

std::string text_of(const std::vector<SortKey>& keys) {
  return list_of(keys, [](const SortKey& key) {
    const bool is_usual = key.order.nulls_first == key.order.descending;
    return key.column->name + (key.order.descending ? " desc" : "") +
           (is_usual                ? ""
            : key.order.nulls_first ? " nulls first"
                                    : " nulls last");
  });
}

bool may_give_null(const WindowCall& call) {
  switch (call.function) {
    case WindowFunction::aggregate: return call.aggregate->may_return_null;
    case WindowFunction::row_number:
    case WindowFunction::rank:
    case WindowFunction::dense_rank:
    case WindowFunction::percent_rank:
    case WindowFunction::cume_dist: return false;
    case WindowFunction::ntile:
    case WindowFunction::lag:
    case WindowFunction::lead:
    case WindowFunction::first_value:
    case WindowFunction::last_value:
    case WindowFunction::nth_value: break;
  }
  return true;
}

}  // namespace

void Sort::describe(Facts& facts) const {
  facts.add("keys", text_of(keys));
  if (limit) facts.add("top", std::to_string(*limit));
}

void Limit::describe(Facts& facts) const {
  if (limit) facts.add("limit", std::to_string(*limit));
  if (offset > 0) facts.add("offset", std::to_string(offset));
}

double Limit::rows_from(double input_rows) const {
  return std::min(input_rows, static_cast<double>(limit.value_or(UINT64_MAX)));
}

UniqueKeys Limit::find_keys(KeySearch& search) const {
  return limit && *limit <= 1 ? at_most_one_row() : search.keys_of(input());
}

void Window::describe(Facts& facts) const {
  facts.add("partition", list_of(partition, [](Column column) { return column->name; }));
  facts.add("order", text_of(order));
  facts.add("functions", list_of(calls, [](const WindowCall& call) { return call.column->name; }));
  if (top) facts.add("top", std::to_string(*top));
}

Nullable Window::find_nullable(Column column, NullSearch& search) const {
  const auto call = std::ranges::find(calls, column, &WindowCall::column);
  return call != calls.end() ? may_give_null(*call) : input().find_nullable(column, search);
}

}  // namespace tenon::engine
