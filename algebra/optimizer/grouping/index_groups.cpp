#include <algorithm>
#include <cmath>

#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/walk.h"
#include "runtime/scan/data_source.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {
namespace {

// Each worker clears an array of its own, which should stay in the last-level cache.
constexpr double most_slots = 1 << 19;
constexpr double least_rows_per_slot = 2;
constexpr double index_memory_share = 1.0 / 64;
// Fewer rows do not repay the further code, and a group's first row costs more than it would without.
constexpr double least_indexed_rows = 50'000, least_rows_per_group = 8;
// Each chunk's dictionary is looked up entry by entry. A text without one is so for each row, which pays only
// where a join repeats it.
constexpr double most_dictionary_texts = 2048, most_joined_texts = 65536, least_uses_per_text = 8;
// The count of distinct texts is an estimate.
constexpr double spare_code_share = 0.125;

struct IndexedKey {
  Scan* scan;
  Scan::Binding binding;
  int64_t least;
  double count;
};

// Only through operators that would also hand on a column that the scan gains.
Scan* scan_that_gives(Operator& node, Column column) {
  if (node.is<Scan>()) return node.as<Scan>().stored_index(column) ? &node.as<Scan>() : nullptr;
  if (!node.is<Filter>() && !node.is<Map>() && (!node.is<Join>() || node.as<Join>().runs_as<IndexJoin>()))
    return nullptr;
  for (const OperatorPtr& input : node.inputs) {
    if (Scan* scan = scan_that_gives(*input, column)) return scan;
  }
  return nullptr;
}

std::optional<IndexedKey> as_indexed(const Expression& key, Operator& input, const Settings& settings) {
  const Column column = as_column(key);
  Scan* const scan = column == nullptr ? nullptr : scan_that_gives(input, column);
  if (scan == nullptr) return {};
  const Scan::Binding binding{column, *scan->stored_index(column)};
  const ColumnStatistics statistics = scan->source->statistics(binding.index);
  if (column->type.fits_int64() && statistics.range && !is_empty(*statistics.range))
    return IndexedKey{scan, binding, statistics.range->min,
                      static_cast<double>(span_of(*statistics.range)) + 1};
  if (column->type.id != TypeId::text || !scan->source->abilities().can_code_text || !statistics.distinct)
    return {};
  const double texts = std::min(*statistics.distinct, std::max(scan->estimated_rows, 1.0) * 4);
  const bool pays =
      (statistics.dictionary && *statistics.distinct <= most_dictionary_texts) ||
      (texts <= most_joined_texts && scan->estimated_rows * least_uses_per_text <= input.estimated_rows);
  if (!pays && !settings.debug_force_rewrites) return {};
  // The first code is NULL's.
  return IndexedKey{scan, binding, 0, std::ceil(texts * (1 + spare_code_share)) + 1};
}

void index_if_small(Aggregate& aggregate, ColumnPool& pool, const Settings& settings, double memory) {
  const double rows = aggregate.input().estimated_rows, workers = settings.threads;
  const bool is_forced = settings.debug_force_rewrites;
  if (!is_forced && rows < std::max(least_indexed_rows, aggregate.estimated_rows * least_rows_per_group))
    return;
  std::vector<IndexedKey> keys;
  double slots = 1;
  for (const Assignment& key :
       std::span(aggregate.keys).first(aggregate.keys.size() - aggregate.dependent_keys)) {
    const std::optional<IndexedKey> indexed = as_indexed(*key.expression, aggregate.input(), settings);
    if (!indexed) return;
    slots *= keys.emplace_back(*indexed).count + 1;  // And one for NULL.
  }
  if (keys.empty() || slots > std::min(most_slots, memory * index_memory_share / workers / sizeof(void*)) ||
      (!is_forced && slots * least_rows_per_slot * workers > rows))
    return;
  aggregate.grouping = Grouping::indexed;
  for (const auto& [scan, binding, least, count] : keys) {
    Column value = binding.column;
    if (!value->type.fits_int64()) {
      value = pool.add(binding.column->name + "_code", TypeId::integer);
      scan->coded_texts.push_back({value, binding.index, static_cast<uint32_t>(count)});
    }
    aggregate.index.push_back({make_column(value), least, static_cast<uint64_t>(count)});
  }
}

}  // namespace

void index_groups(Plan& plan, const Settings& settings, size_t available_memory) {
  visit_post_order(*plan.root, [&](Operator& node) {
    if (!node.is<Aggregate>()) return;
    Aggregate& aggregate = node.as<Aggregate>();
    if (aggregate.grouping == Grouping::in_memory || aggregate.grouping == Grouping::prefetched)
      index_if_small(aggregate, *plan.pool, settings, static_cast<double>(available_memory));
  });
}

}  // namespace tenon::engine
