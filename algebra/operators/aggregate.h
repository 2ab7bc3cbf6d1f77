#pragma once

#include "algebra/operators/filter_and_map.h"
#include "runtime/functions/aggregate_function.h"

namespace tenon::engine {

struct AggregateCall {
  Column column = nullptr;
  AggregateFunctionPtr function;
  ExpressionList arguments;  // Evaluated only for rows that pass `filter`.
  ExpressionPtr filter;      // May be null.
  bool distinct = false;     // The optimiser rewrites this away. ORDER BY is part of `function`.

  void members(auto& visit) {
    visit.defines("column", column);
    visit("function", function);
    visit("arguments", arguments);
    visit("filter", filter);
    visit("distinct", distinct);
  }
};

enum class Grouping : uint8_t {
  in_memory,
  prefetched,  // The same, but the groups of many rows are first fetched into the cache together.
  clustered,   // The rows are first clustered by key, where the groups would not fit in the cache.
  by_morsel,   // No group has rows in two of the input's morsels.
  in_order,    // The input ascends in the first key.
  indexed      // In memory, with an array in front of the hash table. The keys are its index.
};

// One dimension of that array: an integer that determines a key. It is expected among `count` values from
// `least` on, and any other is looked up by its hash.
struct GroupIndexPart {
  ExpressionPtr value;
  int64_t least = 0;
  uint64_t count = 0;

  void members(auto& visit) {
    visit("value", value);
    visit("least", least);
    visit("count", count);
  }
};

// Has counts, sums and averages estimated while the progressive join below them runs.
struct Sampling {
  ColumnList groups;          // That join's sample groups.
  std::vector<size_t> calls;  // The aggregate's call for each column of the result.

  void members(auto& visit) {
    visit("groups", groups);
    visit("calls", calls);
  }
};

// Offers only its keys, which are new columns, and its aggregates. Without keys it gives exactly one row.
struct Aggregate : OperatorOf<Aggregate, OperatorKind::aggregate> {
  static constexpr std::string_view label = "aggregate";

  std::vector<Assignment> keys;
  std::vector<AggregateCall> aggregates;
  // Chosen by the optimiser.
  Grouping grouping = Grouping::in_memory;
  size_t dependent_keys = 0;  // The last so many keys are determined by the others.
  std::vector<GroupIndexPart> index;
  std::optional<Sampling> sampling;

  void members(auto& visit) {
    visit("keys", keys);
    visit("aggregates", aggregates);
    visit("grouping", grouping);
    visit("dependent_keys", dependent_keys);
    visit("index", index);
    visit("sampling", sampling);
  }
  size_t offered_inputs() const override { return 0; }
  void describe(Facts& facts) const override;
  Nullable find_nullable(Column column, NullSearch& search) const override;
  UniqueKeys find_keys(KeySearch& search) const override;
  bool has_exactly_one_row() const override { return keys.empty(); }
  ColumnSet stored_text() const override;
};

}  // namespace tenon::engine
