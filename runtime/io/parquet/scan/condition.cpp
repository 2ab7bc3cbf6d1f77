#include "runtime/io/parquet/scan/condition.h"

#include <algorithm>

#include "runtime/scan/join_filter.h"

namespace tenon::engine::parquet {

Selection part_of(const Selection& rows, size_t first, size_t count) {
  return rows.kind == Selection::Kind::all ? Selection::all(rows.first + first, count)
                                           : Selection::listed({rows.positions + first, count});
}

Condition::Condition(size_t column, Type type, Kind kind, MemoryBudget& budget)
    : type_(type), column_(column), kind_(kind), verdict_buffer_(budget) {}

bool Condition::may_pass(const Bounds& bounds) {
  return !refresh() || (bounds.may_hold_nulls && passes_null()) ||
         (bounds.may_hold_values && may_pass_value(bounds));
}

void Condition::begin_morsel(const Bounds& bounds, uint64_t rows) {
  morsel_rows_ = rows;
  verdicts_ = nullptr;
  passes_all_ = (!bounds.may_hold_nulls || passes_null()) && passes_every_value(bounds);
  if (rest_ > 0) --rest_;
}

bool Condition::is_worth_testing() {
  if (kind_ == Kind::optional && JoinFilter::is_useless(tested_, passed_)) {
    tested_ = passed_ = 0;
    rest_ = JoinFilter::morsels_of_rest;
  }
  return !passes_all_ && rest_ == 0 && refresh();
}

double Condition::rank(const ColumnCursor& cursor) const {
  const ColumnChunk& chunk = cursor.chunk();
  const double cost =
      1 + static_cast<double>(chunk.uncompressed_size) / static_cast<double>(chunk.value_count);
  return cost * static_cast<double>(tested_ + 2) / static_cast<double>(tested_ - passed_ + 1);
}

void Condition::judge_dictionary(const ColumnCursor::Dictionary& dictionary) {
  verdicts_ = verdict_buffer_.room_for<uint8_t>(dictionary.size + 1);
  std::memset(verdicts_, 0, dictionary.size);
  verdicts_[dictionary.size] = any_entry_passes_ = passes_null();
  uint32_t passed[batch_capacity + padding];
  for (size_t first = 0; first < dictionary.size; first += batch_capacity) {
    const size_t count = select(static_cast<const char*>(dictionary.entries) + first * type_.width(),
                                std::min(batch_capacity, dictionary.size - first), passed);
    for (const uint32_t place : std::span(passed, count)) verdicts_[first + place] = 1;
    any_entry_passes_ |= count > 0;
  }
}

size_t Condition::refine_by_dictionary(ColumnCursor& cursor, const Selection& rows,
                                       uint32_t* positions) const {
  if (!any_entry_passes_) return 0;
  const uint32_t* const indexes = cursor.indexes();
  const uint8_t* const verdicts = verdicts_;
  const auto keep = [&, count = rows.count](auto row_at) {
    size_t kept = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < count; ++i) {
      const auto row = static_cast<uint32_t>(row_at(i));
      positions[kept] = row;
      kept += verdicts[indexes[row]];
    }
    return kept;
  };
  if (rows.kind == Selection::Kind::all) return keep([first = rows.first](size_t i) { return first + i; });
  return keep([listed = rows.positions](size_t i) { return listed[i]; });
}

size_t Condition::refine_by_values(ColumnCursor& cursor, const Selection& rows, uint32_t* positions) {
  alignas(64) std::byte values[batch_capacity * sizeof(Cell::bytes)];
  uint32_t passed[batch_capacity + padding];
  const uint8_t* const nulls = cursor.nulls();
  const uint8_t null_verdict = passes_null() ? 1 : 0;
  size_t kept = 0;
  for (size_t first = 0; first < rows.count; first += batch_capacity) {
    const Selection part = part_of(rows, first, std::min(batch_capacity, rows.count - first));
    const auto row_at = [part](uint32_t place) {
      return part.kind == Selection::Kind::all ? static_cast<uint32_t>(part.first) + place
                                               : part.positions[place];
    };
    cursor.decode(part, values);
    const size_t count = select(values, part.count, passed);
    if (nulls == nullptr) {
      for (const uint32_t place : std::span(passed, count)) positions[kept++] = row_at(place);
      continue;
    }
    uint8_t verdicts[batch_capacity] = {};
    for (const uint32_t place : std::span(passed, count)) verdicts[place] = 1;
    for (uint32_t place = 0; place < part.count; ++place) {
      const uint32_t row = positions[kept] = row_at(place);
      kept += (nulls[row] & null_verdict) | (verdicts[place] & ~nulls[row]);
    }
  }
  return kept;
}

Selection Condition::refine(ColumnCursor& cursor, const Selection& rows, size_t stride_rows,
                            uint32_t* positions) {
  // A dictionary is judged whole if it has no more entries than the morsel seems to have rows to test.
  const std::optional<size_t> entries = kind_ == Kind::changing ? std::nullopt : cursor.dictionary_size();
  if (entries && verdicts_ == nullptr && *entries * stride_rows <= morsel_rows_ * rows.count)
    judge_dictionary(cursor.dictionary());
  const size_t kept = entries && verdicts_ != nullptr ? refine_by_dictionary(cursor, rows, positions)
                                                      : refine_by_values(cursor, rows, positions);
  tested_ += rows.count;
  passed_ += kept;
  return kept == rows.count ? rows : Selection::listed({positions, kept});
}

}  // namespace tenon::engine::parquet
