#include "runtime/io/parquet/read/leaf_cursor.h"

#include <algorithm>
#include <array>

#include "runtime/base/simd.h"
#include "runtime/base/statement_scope.h"
#include "runtime/stream/vectors.h"

namespace tenon::engine::parquet {
namespace {

// Within a nested value, a text takes at least so many bytes.
constexpr size_t least_text_bytes = 4;

uint32_t greatest_level(const uint32_t* levels, size_t count) {
  uint32_t greatest = 0;
  vectorized([=, &greatest] {
    uint32_t most = 0;
    for (size_t i = 0; i < count; ++i) most = std::max(most, levels[i]);
    greatest = most;
  });
  return greatest;
}

size_t count_at_least(const uint32_t* levels, size_t count, uint32_t least) {
  uint32_t found = 0;
  vectorized([=, &found] {
    uint32_t sum = 0;
    for (size_t i = 0; i < count; ++i) sum += levels[i] >= least ? 1 : 0;
    found = sum;
  });
  return found;
}

void narrow_levels(const uint32_t* __restrict levels, size_t count, uint8_t* __restrict out) {
  vectorized([=] {
    for (size_t i = 0; i < count; ++i) out[i] = static_cast<uint8_t>(levels[i]);
  });
}

}  // namespace

LeafCursor::LeafCursor(OpenFile& file, const Column& leaf, const RowGroup& group, unsigned least_definition)
    : file_(file.file()),
      column_(leaf),
      leaf_(file_.leaves()[leaf.leaf]),
      group_rows_(group.rows),
      least_definition_(least_definition),
      entries_(file, leaf, group),
      ahead_buffer_(file.budget()),
      repetitions_(file.budget()),
      definitions_(file.budget()),
      values_(file.budget()),
      nulls_(file.budget()) {}

void LeafCursor::throw_levels(std::string_view cause) const {
  file_.reading(column_, [&] { throw_damaged(cause); });
  __builtin_unreachable();
}

void LeafCursor::read_ahead(size_t count) {
  uint32_t* const levels = ahead_buffer_.room_for<uint32_t>(count);
  entries_.read_repetitions(count, levels);
  if (greatest_level(levels, count) > leaf_.max_repetition) throw_levels("a repetition level is too high");
  if (next_entry_ == 0 && levels[0] != 0) throw_levels("its first value begins no row");
  ahead_ = {levels, count};
}

std::span<const uint32_t> LeafCursor::next_entries(uint64_t end) {
  static constexpr std::array<uint32_t, batch_capacity> zeros{};
  const bool is_repeated = leaf_.max_repetition > 0;
  if (!is_repeated && rows_begun_ == end) return {};
  if (next_entry_ == entries_.chunk().value_count) {
    if (rows_begun_ != group_rows_) throw_levels("its levels have fewer rows than its metadata says");
    return {};
  }
  poll_statement();
  const size_t most = std::min(entries_.seek(next_entry_), batch_capacity);
  std::span<const uint32_t> levels(zeros.data(), std::min<uint64_t>(most, end - rows_begun_));
  uint64_t rows = rows_begun_ + levels.size();
  if (is_repeated) {
    if (ahead_.empty()) read_ahead(most);
    size_t count = ahead_.size();
    rows = rows_begun_ + count - count_at_least(ahead_.data(), count, 1);
    if (rows > group_rows_) throw_levels("its levels have more rows than its metadata says");
    while (rows > end) rows -= ahead_[--count] == 0 ? 1 : 0;
    levels = ahead_.first(count);
    ahead_ = ahead_.subspan(count);
  }
  rows_begun_ = rows;
  next_entry_ += levels.size();
  return levels;
}

void LeafCursor::take_values(const Selection& entries) {
  const size_t width = entries_.type().width(), total = value_count_ + entries.count;
  const size_t least_bytes =
      entry_count_ + total * (entries_.type().has_bytes_elsewhere() ? least_text_bytes : width);
  file_.reading(column_, [&] { check_text_size(least_bytes); });
  char* const values = values_.extended(value_count_ * width, total * width) + value_count_ * width;
  uint8_t* const nulls = nulls_.extended<uint8_t>(value_count_, total) + value_count_;
  if (entries.count == 0) return;
  entries_.decode(entries, values);
  ColumnData{.nulls = entries_.nulls()}.decode_nulls(entries, nulls);
  value_count_ = total;
}

void LeafCursor::take(std::span<const uint32_t> repetitions, const uint8_t* is_wanted) {
  const size_t count = repetitions.size();
  entries_.set_stride(count);
  const uint32_t* const definitions = entries_.definitions();
  if (definitions != nullptr && greatest_level(definitions, count) > leaf_.max_definition)
    throw_levels("a definition level is too high");
  uint8_t* const kept_repetitions =
      repetitions_.extended<uint8_t>(entry_count_, entry_count_ + count) + entry_count_;
  uint8_t* const kept_definitions =
      definitions_.extended<uint8_t>(entry_count_, entry_count_ + count) + entry_count_;
  narrow_levels(repetitions.data(), count, kept_repetitions);
  if (definitions != nullptr) narrow_levels(definitions, count, kept_definitions);
  if (definitions == nullptr) std::memset(kept_definitions, static_cast<int>(leaf_.max_definition), count);

  uint32_t positions[batch_capacity];
  size_t kept = count, values = 0;
  const unsigned least = least_definition_;
  if (is_wanted != nullptr) {
    kept = 0;
    for (uint32_t i = 0; i < count; ++i) {
      const uint8_t definition = kept_definitions[kept] = kept_definitions[i];
      is_wanted += (kept_repetitions[kept] = kept_repetitions[i]) == 0 ? 1 : 0;
      positions[values] = i;
      kept += *is_wanted;
      values += definition >= least ? *is_wanted : 0;
    }
  } else if (definitions == nullptr || count_at_least(definitions, count, least) == count) {
    values = count;
  } else {
    for (uint32_t i = 0; i < count; ++i) {
      positions[values] = i;
      values += definitions[i] >= least ? 1 : 0;
    }
  }
  entry_count_ += kept;
  take_values(values == count ? Selection::all(0, count) : Selection::listed({positions, values}));
}

void LeafCursor::read(uint64_t first, const Selection& rows, Arena& text) {
  const bool is_listed = rows.kind == Selection::Kind::listed;
  const uint64_t begin = first + (is_listed ? rows.positions[0] : rows.first);
  const uint64_t end = is_listed ? first + rows.positions[rows.count - 1] + 1 : begin + rows.count;
  uint8_t is_wanted[longest_stride + 1];
  if (is_listed) {
    std::memset(is_wanted, 0, end - begin + 1);
    for (const uint32_t row : std::span(rows.positions, rows.count)) is_wanted[first + row - begin + 1] = 1;
  }
  if (leaf_.max_repetition == 0) next_entry_ = rows_begun_ = begin;
  while (!next_entries(begin).empty()) continue;

  entry_count_ = value_count_ = 0;
  while (true) {
    const uint64_t rows_before = rows_begun_;
    const std::span<const uint32_t> repetitions = next_entries(end);
    if (repetitions.empty()) return;
    const size_t values_before = value_count_;
    take(repetitions, is_listed ? is_wanted + (rows_before - begin) : nullptr);
    const bool is_last = rows_begun_ == end && (leaf_.max_repetition == 0 || !ahead_.empty());
    if (is_last) return;
    if (entries_.type().has_bytes_elsewhere() && !entries_.dictionary_size())
      keep_strings(skip_rows(values(), sizeof(String), values_before), value_count_ - values_before, text);
  }
}

}  // namespace tenon::engine::parquet
