#include "runtime/scan/row_selector.h"

#include <algorithm>
#include <cstring>

#include "runtime/scan/column_filter.h"
#include "runtime/scan/join_filter.h"

namespace tenon::engine {
namespace {

using scan_kernels::mask_words;
using scan_kernels::slack;

// Up to here, comparing with each member is faster than a table or a search.
constexpr size_t max_compared_members = 12;
// Packing by a mask touches every row; fetching by position wins once fewer than one row in this many is
// left.
constexpr size_t sparse_rows_per_survivor = 5;

IntegerRange stored_range(const ColumnData& data, IntegerRange range) {
  return {range.min - data.base, range.max - data.base};
}

}  // namespace

RowSelector::RowSelector(MemoryBudget& budget, const ScanRequest& request, size_t max_rows)
    : request_(request), arena_(budget) {
  if (request.filters.empty() && request.join_filters.empty() && !request.top_bound) return;
  mask_ = Block(budget, mask_words(max_rows) * sizeof(uint64_t));
  positions_ = Block(budget, (max_rows + slack) * sizeof(uint32_t));
  for (const auto& [column, filter] : request.join_filters) join_filters_.push_back({column, filter.get()});
}

uint64_t* RowSelector::mask() {
  auto* words = mask_.as<uint64_t>();
  if (!masked_) {
    std::fill_n(words, rows_ / 64, UINT64_MAX);
    if (rows_ % 64 != 0) words[rows_ / 64] = (uint64_t{1} << rows_ % 64) - 1;
    masked_ = true;
  }
  return words;
}

void RowSelector::keep_flagged(const ColumnData& data, int64_t null_flag) {
  if (data.nulls != nullptr) {
    scan_kernels::keep_within({data.nulls + first_, 1}, rows_, {null_flag, null_flag}, mask());
  } else if (null_flag == 1) {
    none_pass_ = true;
  }
}

void RowSelector::keep_within(const ColumnData& data, IntegerRange range) {
  range = intersection(range, data.range);
  if (is_empty(range)) {
    none_pass_ = true;
  } else if (range != data.range) {
    scan_kernels::keep_within(data.values.from(first_), rows_, stored_range(data, range), mask());
  }
}

void RowSelector::keep_looked_up(const ColumnData& data) {
  const auto passing = static_cast<size_t>(std::count(passes_.begin(), passes_.end(), 1));
  if (passing == 0) none_pass_ = true;
  if (passing == 0 || passing == passes_.size()) return;
  const IntegerRange stored = stored_range(data, data.range);
  if (passing == 1) {
    const int64_t only = data.range.min + (std::find(passes_.begin(), passes_.end(), 1) - passes_.begin());
    keep_within(data, {only, only});
  } else {
    scan_kernels::keep_looked_up(data.values.from(first_), rows_, stored, passes_.data() - stored.min,
                                 mask());
  }
}

void RowSelector::keep_members(const ColumnData& data, const ColumnFilter& filter) {
  const std::vector<int64_t>& all = filter.members();
  const std::span members(std::lower_bound(all.begin(), all.end(), data.range.min),
                          std::upper_bound(all.begin(), all.end(), data.range.max));
  if (members.empty()) {
    none_pass_ = true;
  } else if (members.size() <= max_compared_members) {
    int64_t stored[max_compared_members];
    for (size_t i = 0; i < members.size(); ++i) stored[i] = members[i] - data.base;
    scan_kernels::keep_members(data.values.from(first_), rows_, {stored, members.size()}, mask());
  } else if (data.values.width <= sizeof(int16_t) && span_of(data.range) < rows_) {
    passes_.assign(span_of(data.range) + 1, 0);
    for (const int64_t member : members) passes_[member - data.range.min] = 1;
    keep_looked_up(data);
  } else {
    keep_within(data, {members.front(), members.back()});
    late_filters_.push_back({&data, &filter});
  }
}

void RowSelector::keep_satisfying(const ColumnData& data, const ColumnFilter& filter) {
  const bool keeps_nulls = filter.passes_null() && data.nulls != nullptr;
  if (data.dictionary == nullptr || keeps_nulls || span_of(data.range) >= rows_) {
    late_filters_.push_back({&data, &filter});
    return;
  }
  passes_.resize(span_of(data.range) + 1);
  filter.predicate()(data.dictionary, passes_.size(), passes_.data(), arena_);
  arena_.reset();
  keep_looked_up(data);
}

void RowSelector::apply(const ColumnData& data, const ColumnFilter& filter) {
  if (!filter.passes_null()) keep_flagged(data, 0);
  switch (filter.kind()) {
    case ColumnFilter::Kind::is_null: keep_flagged(data, 1); break;
    case ColumnFilter::Kind::not_null: break;
    case ColumnFilter::Kind::range: keep_within(data, *filter.range()); break;
    case ColumnFilter::Kind::members: keep_members(data, filter); break;
    case ColumnFilter::Kind::predicate: keep_satisfying(data, filter);
  }
}

void RowSelector::prepare_join_filters(const Columns& columns) {
  for (JoinFilterUse& use : join_filters_) {
    const std::optional<IntegerRange> range = use.filter->range();
    if (!range) continue;
    use.data = &columns(use.column);
    const IntegerRange overlap = intersection(*range, use.data->range);
    if (is_empty(overlap) || span_of(overlap) < span_of(use.data->range) / 2) keep_within(*use.data, *range);
    if (JoinFilter::is_useless(use.tested, use.passed)) {
      use = {.column = use.column, .filter = use.filter, .rest = JoinFilter::morsels_of_rest};
    } else if (use.rest > 0) {
      --use.rest;
    } else {
      keep_flagged(*use.data, 0);
      active_join_filters_.push_back(&use);
    }
  }
  std::sort(active_join_filters_.begin(), active_join_filters_.end(),
            [](const auto* a, const auto* b) { return a->pass_rate() < b->pass_rate(); });
}

template <class Body>
void RowSelector::for_each_batch(const Body& body) {
  if (!masked_) {
    for (size_t done = 0; done < rows_; done += batch_capacity) {
      body(Selection::all(first_ + done, std::min(batch_capacity, rows_ - done)));
    }
    return;
  }
  uint32_t positions[batch_capacity + slack];
  for (size_t done = 0; done < rows_;) {
    const uint64_t* words = mask_.as<uint64_t>() + done / 64;
    const auto counted = scan_kernels::count_up_to(words, mask_words(rows_ - done), batch_capacity);
    const size_t rows = std::min(counted.words * 64, rows_ - done);
    const Selection selection{Selection::Kind::masked, counted.bits, first_ + done, rows, words};
    done += rows;
    if (selection.count == rows) {
      body(Selection::all(selection.first, rows));
    } else if (selection.count * sparse_rows_per_survivor >= rows) {
      body(selection);
    } else if (selection.count > 0) {
      selection.list(positions);
      body(Selection::listed({positions, selection.count}));
    }
  }
}

Selection RowSelector::refine(const JoinFilterUse& use, const Selection& selection, uint32_t* out) {
  alignas(64) int64_t keys[batch_capacity];
  uint32_t passed[batch_capacity + slack];
  use.data->decode_integers(selection, keys, sizeof(int64_t));
  const size_t count = use.filter->select(keys, selection.count, passed);
  if (count == selection.count) return selection;
  if (selection.kind == Selection::Kind::all) {
    for (size_t i = 0; i < count; ++i) out[i] = selection.first + passed[i];
  } else {
    const uint32_t* positions = selection.positions;
    if (selection.kind == Selection::Kind::masked) {
      selection.list(out);
      positions = out;
    }
    for (size_t i = 0; i < count; ++i) out[i] = positions[passed[i]];
  }
  return Selection::listed({out, count});
}

Selection RowSelector::refine(const LateFilter& late, const Selection& selection, uint32_t* out) {
  const ColumnData& data = *late.data;
  const ColumnFilter& filter = *late.filter;
  alignas(64) std::byte values[batch_capacity * sizeof(Cell::bytes)];
  uint8_t passed[batch_capacity];
  if (filter.kind() == ColumnFilter::Kind::members) {
    data.decode_integers(selection, values, sizeof(int64_t));
    for (size_t i = 0; i < selection.count; ++i) {
      passed[i] = filter.has_member(reinterpret_cast<const int64_t*>(values)[i]);
    }
  } else if (data.decode(selection, values); data.nulls == nullptr || !filter.passes_null()) {
    filter.predicate()(values, selection.count, passed, arena_);
  } else {
    uint8_t nulls[batch_capacity];
    data.decode_nulls(selection, nulls);
    for (size_t i = 0; i < selection.count; ++i) {
      if (nulls[i] != 0) std::memset(values + i * data.width, 0, data.width);  // A value of any type.
    }
    filter.predicate()(values, selection.count, passed, arena_);
    for (size_t i = 0; i < selection.count; ++i) passed[i] |= nulls[i];
  }
  arena_.reset();
  selection.list(out);
  size_t count = 0;
  for (size_t i = 0; i < selection.count; ++i) {
    out[count] = out[i];
    count += passed[i];
  }
  return Selection::listed({out, count});
}

// Lists the rows that pass in `out`, and returns how many.
size_t RowSelector::apply_late_filters(Selection selection, uint32_t* out) {
  for (JoinFilterUse* use : active_join_filters_) {
    use->tested += selection.count;
    selection = refine(*use, selection, out);
    use->passed += selection.count;
    if (selection.count == 0) return 0;
  }
  for (const LateFilter& late : late_filters_) {
    selection = refine(late, selection, out);
    if (selection.count == 0) return 0;
  }
  if (selection.positions != out) selection.list(out);
  return selection.count;
}

void RowSelector::select(const Columns& columns, size_t first, size_t rows, const Emit& emit,
                         const std::optional<Within>& within) {
  first_ = first;
  rows_ = rows;
  masked_ = none_pass_ = false;
  late_filters_.clear();
  active_join_filters_.clear();
  if (within) keep_within(columns(within->column), within->range);
  prepare_join_filters(columns);
  for (const auto& [column, filter] : request_.filters) {
    if (!none_pass_) apply(columns(column), *filter);
  }
  if (none_pass_) return;
  if (late_filters_.empty() && active_join_filters_.empty()) {
    for_each_batch(emit);
    return;
  }
  // Survivors are collected first, so that the batches are full however few pass.
  auto* positions = positions_.as<uint32_t>();
  size_t count = 0;
  for_each_batch(
      [&](const Selection& selection) { count += apply_late_filters(selection, positions + count); });
  for (size_t done = 0; done < count; done += batch_capacity) {
    const size_t size = std::min(batch_capacity, count - done);
    const bool consecutive = positions[done + size - 1] - positions[done] == size - 1;
    emit(consecutive ? Selection::all(positions[done], size) : Selection::listed({positions + done, size}));
  }
}

BatchDecoder::BatchDecoder(MemoryBudget& budget, const Schema& schema)
    : buffer_(budget, schema), vectors_(schema.size()) {}

void BatchDecoder::decode(size_t column, const ColumnData& data, const Selection& selection) {
  Vector& vector = vectors_[column] = buffer_[column];
  if (selection.kind == Selection::Kind::all && data.is_plain()) {
    vector.values = const_cast<void*>(data.values.from(selection.first).data);  // A batch is read-only.
  } else {
    data.decode(selection, vector.values);
  }
  if (vector.nulls != nullptr) data.decode_nulls(selection, vector.nulls);
}

void BatchDecoder::number(size_t column, int64_t base, const Selection& selection) {
  uint32_t positions[batch_capacity + slack];
  selection.list(positions);
  vectors_[column] = buffer_[column];
  scan_kernels::convert({positions, sizeof *positions}, selection.count, base, vectors_[column].values,
                        sizeof(int64_t));
}

Field filtered_field(Field field, size_t column, const ScanRequest& request) {
  for (const auto& [filtered, filter] : request.filters) {
    if (filtered != column) continue;
    field.nullable = field.nullable && filter->passes_null();
    if (!filter->range()) continue;
    const IntegerRange before = field.range.value_or(range_of_width(field.type.width()));
    const IntegerRange after = intersection(before, *filter->range());
    field.range = is_empty(after) ? IntegerRange{before.min, before.min} : after;
  }
  return field;
}

}  // namespace tenon::engine
