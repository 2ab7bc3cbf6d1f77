#pragma once

#include <span>

#include "runtime/sort/sort.h"
#include "runtime/types/cell.h"

namespace tenon::engine {

class SpillBuffer;

// Compares two rows by `keys`. `a` and `b` give a row's cell in a column.
template <class A, class B>
int compare_rows(const Schema& schema, std::span<const SortColumn> keys, const A& a, const B& b) {
  for (const SortColumn& key : keys) {
    const int order = compare(schema[key.column].type.physical(), key.order, a(key.column), b(key.column));
    if (order != 0) return order;
  }
  return 0;
}

struct BatchRow {
  Cell operator()(size_t column) const { return batch.columns[column].get(row, schema[column].type.width()); }
  const Schema& schema;
  Batch batch;
  size_t row;
};

struct KeyWord {
  uint64_t bits;
  bool is_last;
};
// A value's words compare as the value does. It is not NULL.
KeyWord key_word(Physical physical, const Cell& cell, size_t index);

enum class Sorted : uint8_t { given, spilled };

// The three ways to sort. Each gives all columns of its input, which like `keys` outlives the call. If the
// rows far outgrow memory, the first two give none: they move those that may be wanted to `spilled`, and
// finish() it. Without `spilled`, what does not fit is paged. Rows that agree in the first `grouping_keys`
// keys, if there are any, come in one morsel.
Sorted sort_in_memory(OperatorContext& context, Stream& input, std::span<const SortColumn> keys, Sink& sink,
                      SpillBuffer* spilled, size_t grouping_keys = 0);
Sorted sort_top(OperatorContext& context, Stream& input, std::span<const SortColumn> keys, size_t limit,
                Sink& sink, SpillBuffer& spilled);
void sort_on_disk(OperatorContext& context, SpillBuffer& rows, std::span<const SortColumn> keys, Sink& sink);

}  // namespace tenon::engine
