#include "algebra/optimizer/joins/join_shape.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/walk.h"
#include "runtime/scan/data_source.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {
namespace {

constexpr double word_bits = 64, most_record_words = 4;

double row_bytes(const Operator& node) {
  double bytes = 0;
  for (const Column column : output_columns(node))
    bytes += static_cast<double>(column->type.width()) * (column->type.has_bytes_elsewhere() ? 2 : 1);
  return bytes;
}

// The key's statistics, if the input is a scan and the key one of its columns.
std::optional<ColumnStatistics> stored_key(const Join& join, Side side) {
  if (join.keys.size() != 1 || !join.side(side).is<Scan>()) return {};
  const std::optional<StoredColumn> key = find_stored(join.side(side), as_column(*join.keys[0].of(side)));
  if (!key) return {};
  return key->source->statistics(key->index);
}

// Whether the key itself can be a sort key of 32 bits.
bool has_narrow_key(const Join& join) {
  if (join.keys.size() != 1 || !join.keys[0].left->type.fits_int64()) return false;
  IntegerRange range = no_integers;
  for (const Side side : {Side::left, Side::right}) {
    if (const std::optional<ColumnStatistics> key = stored_key(join, side))
      range = hull(range, key->range.value_or(all_integers));
  }
  return join.keys[0].left->type.width() <= sizeof(uint32_t) || is_empty(range) ||
         span_of(range) <= UINT32_MAX;
}

// The share of its largest source that is left of an input.
double unfiltered_share(Operator& input) {
  double stored = 1;
  visit_post_order(input, [&](Operator& node) {
    if (node.is<Scan>()) stored = std::max(stored, node.as<Scan>().source->estimated_rows());
  });
  return input.is<Aggregate>() ? 1 : input.estimated_rows / stored;
}

double packed_bits(const Operator& input, Column column) {
  const auto stored = column->type.fits_int64() ? find_stored(input, column) : std::nullopt;
  const std::optional<IntegerRange> range =
      stored ? stored->source->statistics(stored->index).range : std::nullopt;
  return range && !is_empty(*range) ? std::bit_width(span_of(*range))
                                    : 8 * static_cast<double>(column->type.width());
}

InputShape shape_of_input(const Join& join, Side side, bool has_narrow_key) {
  const Operator& input = join.side(side);
  const Column key = join.keys.size() == 1 ? as_column(*join.keys[0].of(side)) : nullptr;
  // A lone integer is the record's key, and any other key is kept beside its hash.
  double bits = key == nullptr || !key->type.fits_int64() ? word_bits / 2 : 0;
  for (const Column column : output_columns(input))
    bits +=
        column == key && key->type.fits_int64() && !has_narrow_key ? word_bits : packed_bits(input, column);
  const double words = std::max(std::ceil(bits / word_bits), 1.0);
  const double record_words =
      words > most_record_words ? 2 + words : static_cast<double>(std::bit_ceil(static_cast<size_t>(words)));
  return {input.estimated_rows, row_bytes(input), record_words * sizeof(uint64_t)};
}

// The share of the rows whose key occurs again in a small sample.
double hot_share(const Operator& input, Column key) {
  const std::optional<StoredColumn> stored = find_stored(input, key);
  if (!stored) return 0;
  const std::span<const Cell> sample = stored->source->sample(stored->index);
  std::vector<uint64_t> hashes;
  for (const Cell& cell : sample) {
    if (!cell.is_null) hashes.push_back(hash(key->type.physical(), cell));
  }
  std::ranges::sort(hashes);
  const auto repeats = static_cast<double>(std::ranges::unique(hashes).size());
  return repeats / static_cast<double>(sample.size() + 1);
}

}  // namespace

double table_bytes(const Operator& node) {
  return node.estimated_rows * (row_bytes(node) + 3 * sizeof(void*));
}

bool inputs_ascend(const Join& join) {
  const std::optional<ColumnStatistics> left = stored_key(join, Side::left),
                                        right = stored_key(join, Side::right);
  return left && right && left->ascending && right->ascending && left->range && right->range &&
         has_narrow_key(join);
}

JoinShape shape_of(Join& join) {
  const Side probe_side = opposite(join.build_side);
  Operator& probe = join.side(probe_side);
  const bool is_narrow = has_narrow_key(join);
  JoinShape shape{shape_of_input(join, join.build_side, is_narrow),
                  shape_of_input(join, probe_side, is_narrow), is_narrow, inputs_ascend(join)};

  const double partnered_share = std::min(unfiltered_share(join.side(join.build_side)), 1.0);
  const double partnered = shape.probe.rows * partnered_share;
  shape.kept_share = keeps_unmatched(join.join_kind, probe_side) ? 1 : partnered_share;
  if (offers_right_columns(join.join_kind)) {
    shape.pairs = shape.visited_pairs = join.estimated_rows;
  } else {
    shape.visited_pairs = partnered;
    shape.pairs =
        partnered * (join.residual.empty() && is_narrow ? 1 : std::max(join.rows_per_build_key, 1.0));
  }
  if (const Column key = join.keys.size() == 1 ? as_column(*join.keys[0].of(probe_side)) : nullptr)
    shape.local_share = probe.ascends_in(key) ? 1 : hot_share(probe, key);
  shape.is_probe_joined = has_operator(probe, &Operator::is<Join>);
  return shape;
}

}  // namespace tenon::engine
