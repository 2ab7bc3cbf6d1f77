#include "runtime/io/parquet/scan/estimates.h"

#include <algorithm>
#include <bit>
#include <functional>

#include "runtime/io/parquet/read/bounds.h"
#include "runtime/io/parquet/read/column_cursor.h"
#include "runtime/io/remote/remote_file.h"

namespace tenon::engine::parquet {
namespace {

constexpr size_t sampled_stretches = 4, sampled_rows = 1024;
// Planning runs on one thread, so it decompresses no more than this, and this fraction of the column.
constexpr uint64_t free_bytes = uint64_t{2} << 20, column_share = 64;
// A chunk of indexes is no larger for each row; one that outgrew its dictionary is.
constexpr uint64_t most_bytes_per_index = 2;

// On a server, each page would cost planning a round trip.
bool can_probe(const File& file, const Column& column) {
  return column.type && file.rows() > 0 && (file.remote() == nullptr || file.remote()->came_whole());
}

// Reads a few stretches of a column, in ascending order.
class Probe {
 public:
  Probe(const File& file, const Column& column) : open_(file, budget_), column_(column) {
    for (const RowGroup& group : file.groups())
      allowance_ += std::min(group.columns[column.leaf].uncompressed_size, file.size() << 8) / column_share;
  }

  // Visits every `step`-th of about `count` rows near `row`. False if that would cost too much.
  bool read(uint64_t row, uint64_t count, size_t step, const std::function<void(const Cell&)>& visit) {
    const File& file = open_.file();
    const RowGroup* group = file.groups().data();
    for (; row >= group->rows; ++group) row -= group->rows;
    if (group != group_ && group->rows * sampled_stretches <= file.rows())
      row = 0;  // Nothing need be skipped.
    if (std::exchange(group_, group) != group) cursor_.emplace(open_, column_, *group);
    const size_t width = cursor_->type().width();
    for (const uint64_t end = std::min(row + count, group->rows); row < end;) {
      const size_t rows = std::min<uint64_t>({cursor_->seek(row), end - row, batch_capacity});
      if (cursor_->unloaded_bytes() > allowance_) return false;
      allowance_ -= cursor_->unloaded_bytes();
      cursor_->set_stride(rows);
      alignas(64) std::byte values[batch_capacity * sizeof(Cell::bytes)];
      cursor_->decode(Selection::all(0, rows), values);
      const Vector vector{values, const_cast<uint8_t*>(cursor_->nulls())};
      for (size_t i = (step - row % step) % step; i < rows; i += step) visit(vector.get(i, width));
      row += rows;
    }
    return true;
  }

 private:
  MemoryBudget budget_;
  OpenFile open_;
  const Column& column_;
  uint64_t allowance_ = free_bytes;
  const RowGroup* group_ = nullptr;
  std::optional<ColumnCursor> cursor_;
};

}  // namespace

ColumnStatistics summarize(const File& file, const Column& column) {
  if (!column.type) return {};
  const Type type = column.type->type;
  ColumnStatistics all{.may_be_null = false};
  IntegerRange range = no_integers;
  uint64_t nulls = 0, indexed = 0;
  for (const RowGroup& group : file.groups()) {
    if (group.rows == 0) continue;
    const ColumnChunk& chunk = group.columns[column.leaf];
    const Bounds bounds = bounds_of(file, column, group);
    all.may_be_null |= bounds.may_hold_nulls;
    nulls += bounds.may_hold_values ? std::min(chunk.statistics.null_count.value_or(0), group.rows - 1)
                                    : group.rows;
    if (type.fits_int64()) range = hull(range, bounds.range());
    if ((chunk.uses(Encoding::rle_dictionary) || chunk.uses(Encoding::plain_dictionary)) &&
        chunk.uncompressed_size <= most_bytes_per_index * group.rows)
      indexed += group.rows;
  }
  const auto rows = static_cast<double>(file.rows());
  all.null_fraction = column.type->form == ColumnType::Form::only_nulls
                          ? 1
                          : static_cast<double>(nulls) / std::max(rows, 1.0);
  all.dictionary = type.has_bytes_elsewhere() && static_cast<double>(indexed) > 0.9 * rows;
  if (is_empty(range) || range == all_integers) return all;
  all.range = range;
  all.distinct = std::min(static_cast<double>(span_of(range)) + 1, rows);
  return all;
}

std::vector<Value> draw_sample(const File& file, const Column& column) try {
  if (!can_probe(file, column)) return {};
  const Type type = column.type->type;
  const auto is_less = [&](const Value& a, const Value& b) {
    return compare(type.physical(), a.cell(), b.cell()) < 0;
  };
  const bool reads_all = file.rows() <= sampled_stretches * longest_stride && file.groups().size() == 1;
  const size_t stretches = reads_all ? 1 : sampled_stretches;
  const uint64_t length =
      reads_all ? file.rows() : std::min<uint64_t>(longest_stride, file.rows() / stretches);
  Probe probe(file, column);
  std::vector<Value> sample, least, greatest;
  uint64_t bytes = 0;
  for (size_t i = 0; i < stretches; ++i) {
    const auto before = static_cast<ptrdiff_t>(sample.size());
    const uint64_t part = file.rows() / stretches;
    const auto keep = [&](const Cell& cell) {
      if (type.has_bytes_elsewhere() && !cell.is_null) bytes += cell.string().size();
      if (bytes <= free_bytes) sample.emplace_back(type, cell);
    };
    // An odd step does not fall in with values that alternate.
    if (!probe.read(i * part + (part - length) / 2, length, length * stretches / sampled_rows | 1, keep) ||
        bytes > free_bytes)
      return {};
    if (std::ssize(sample) == before) continue;
    least.push_back(*std::min_element(sample.begin() + before, sample.end(), is_less));
    greatest.push_back(*std::max_element(sample.begin() + before, sample.end(), is_less));
  }
  if (least.empty() || is_less(std::ranges::min(greatest, is_less), std::ranges::max(least, is_less)))
    return {};
  return sample;
} catch (const Error&) {
  return {};
}

std::optional<double> count_distinct(const File& file, const Column& column) try {
  if (!can_probe(file, column)) return {};
  const Physical physical = column.type->type.physical();
  // An open table of the values' hashes, with how often each came.
  std::vector<std::pair<uint64_t, uint32_t>> counts(
      std::bit_ceil(2 * std::min<uint64_t>(file.rows(), longest_stride)));
  double seen = 0, distinct = 0, runs = 0, once = 0, twice = 0;
  uint64_t last = 0;
  const auto note = [&](const Cell& cell) {
    ++seen;
    if (cell.is_null) return;
    const uint64_t code = hash(physical, cell);
    size_t slot = code & (counts.size() - 1);
    while (counts[slot].second > 0 && counts[slot].first != code) slot = (slot + 1) & (counts.size() - 1);
    counts[slot].first = code;
    const uint32_t count = ++counts[slot].second;
    runs += std::exchange(last, code) != code ? 1 : 0;
    distinct += count == 1 ? 1 : 0;
    once += count == 1 ? 1 : count == 2 ? -1 : 0;
    twice += count == 2 ? 1 : count == 3 ? -1 : 0;
  };
  const uint64_t start = file.rows() > 2 * longest_stride ? file.rows() / 2 : 0;
  if (!Probe(file, column).read(start, longest_stride, 1, note) || distinct == 0) return {};
  // Where equal values stand together, each further stretch brings as many new ones. Otherwise the values
  // that came once and twice tell of those that did not come (Chao, 1984).
  const double if_all_new = distinct * static_cast<double>(file.rows()) / seen;
  if (distinct > 1 && runs <= distinct) return if_all_new;
  return std::min(if_all_new, distinct + once * (once - 1) / (2 * (twice + 1)));
} catch (const Error&) {
  return {};
}

}  // namespace tenon::engine::parquet
