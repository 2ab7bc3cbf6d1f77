#include "algebra/operators/aggregate.h"

#include <fmt/format.h>

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/expressions/print.h"
#include "algebra/operators/properties.h"

namespace tenon::engine {
namespace {

std::string_view method_of(Grouping grouping) {
  switch (grouping) {
    case Grouping::in_memory: break;
    case Grouping::prefetched: return "prefetched";
    case Grouping::indexed: return "indexed";
    case Grouping::clustered: return "clustered";
    case Grouping::by_morsel: return "in the join's order";
    case Grouping::in_order: return "in the input's order";
  }
  return "";
}

}  // namespace

void Aggregate::describe(Facts& facts) const {
  facts.add("keys", list_of(keys, [](const Assignment& key) { return to_text(*key.expression); }));
  facts.add("aggregates", list_of(aggregates, [](const AggregateCall& call) {
              return fmt::format("{}({}){}", call.function->name,
                                 call.arguments.empty() ? "*" : to_text(call.arguments),
                                 call.filter ? " where " + to_text(*call.filter) : "");
            }));
  facts.add("method", method_of(grouping));
}

Nullable Aggregate::find_nullable(Column column, NullSearch& search) const {
  for (const AggregateCall& call : aggregates) {
    if (call.column != column) continue;
    if (!call.function->may_return_null) return false;
    // A group has at least one row, so that a sum or an extreme is NULL only if its argument can be.
    const bool sees_a_row = !keys.empty() && !call.filter;
    return !sees_a_row || call.function->inline_state == InlineState::none ||
           search.may_be_null(*call.arguments[0], input());
  }
  const auto key = std::ranges::find(keys, column, &Assignment::column);
  return key == keys.end() ? Nullable() : search.may_be_null(column, *key->expression, input());
}

UniqueKeys Aggregate::find_keys(KeySearch& search) const {
  ColumnList sources, columns;
  for (const Assignment& key : keys) {
    sources.push_back(as_column(*key.expression));
    columns.push_back(key.column);
  }
  UniqueKeys found = {{ColumnSet(columns), NullKeys::match}};
  if (columns.size() < 2) return found;
  for (UniqueKey& key : renamed_keys(search.keys_of(input()), sources, columns))
    add_key(found, std::move(key.columns), key.nulls);
  return found;
}

ColumnSet Aggregate::stored_text() const {
  return copies_of(input().stored_text(), keys);
}

}  // namespace tenon::engine
