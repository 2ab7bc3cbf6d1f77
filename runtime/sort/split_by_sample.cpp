#include "runtime/sort/split_by_sample.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "runtime/base/distinct_sketch.h"
#include "runtime/records/clusters.h"
#include "runtime/sort/row_order.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

constexpr size_t most_parts = 256;  // A part's number takes a byte.
constexpr size_t samples_per_part = 32;

uint64_t prefix_of(const SplittingOrder& order, const uint64_t* record) {
  return order.bits == 0 ? 0 : record[0] >> (64 - order.bits);
}

// A record with the start of its key at hand.
struct SplitKey {
  SplitKey(const SplittingOrder& order, const uint64_t* words)
      : record(words),
        prefix(prefix_of(order, words)),
        first(order.keys.empty() ? Cell{} : order.layout.cell(words, order.keys[0].column)) {}

  const uint64_t* record;
  uint64_t prefix;
  Cell first;
};

struct Precedes {
  bool operator()(const SplitKey& a, const SplitKey& b) const {
    if (a.prefix != b.prefix || order.keys.empty()) return a.prefix < b.prefix;
    const Schema& schema = order.layout.schema();
    const SortColumn key = order.keys[0];
    if (const int sign = compare(schema[key.column].type.physical(), key.order, a.first, b.first); sign != 0)
      return sign < 0;
    return compare_rows(
               schema, order.keys.subspan(1),
               [&](size_t column) { return order.layout.cell(a.record, column); },
               [&](size_t column) { return order.layout.cell(b.record, column); }) < 0;
  }

  const SplittingOrder& order;
};

// Each is the least key of a part, and some record precedes the first.
std::vector<SplitKey> sample_splitters(const SplittingOrder& order, std::span<const Records> pieces,
                                       size_t parts) {
  const size_t count = count_records(pieces), size = std::min(count, parts * samples_per_part);
  std::vector<SplitKey> sample;
  const Records* piece = pieces.data();
  for (size_t i = 0, before = 0; i < size; ++i) {
    const size_t first = i * count / size;
    const size_t rank = first + DistinctSketch::mix(i) % ((i + 1) * count / size - first);
    while (rank >= before + piece->count) before += piece++->count;
    sample.emplace_back(order, piece->words + (rank - before) * order.layout.words());
  }
  const Precedes precedes{order};
  std::sort(sample.begin(), sample.end(), precedes);
  std::vector<SplitKey> splitters;
  for (size_t part = 1; part < parts; ++part) {
    const SplitKey& next = sample[part * size / parts];
    if (precedes(splitters.empty() ? sample[0] : splitters.back(), next)) splitters.push_back(next);
  }
  return splitters;
}

// Returns where each part ends in `out`.
std::vector<size_t> distribute(const SplittingOrder& order, std::span<const SplitKey> splitters,
                               std::span<const Records> pieces, uint64_t* out) {
  // The prefixes alone settle nearly every record that has a telling one, and are searched without a branch.
  std::vector<uint64_t> prefixes(std::bit_ceil(splitters.size() + 1), UINT64_MAX);
  std::ranges::transform(splitters, prefixes.begin(), &SplitKey::prefix);
  std::vector<uint8_t> targets(count_records(pieces));
  std::vector<size_t> places(splitters.size() + 1);
  uint8_t* next_target = targets.data();
  for (const size_t words = order.layout.words(); const Records& piece : pieces) {
    for (const uint64_t* record = piece.words; record != piece.words + piece.count * words; record += words) {
      const uint64_t prefix = prefix_of(order, record);
      size_t part = 0;
      for (size_t step = prefixes.size() / 2; step > 0; step /= 2)
        part += static_cast<size_t>(prefixes[part + step - 1] < prefix) * step;
      if (prefixes[part] == prefix) {
        part = std::upper_bound(splitters.begin() + static_cast<ptrdiff_t>(part), splitters.end(),
                                SplitKey(order, record), Precedes{order}) -
               splitters.begin();
      }
      ++places[*next_target++ = static_cast<uint8_t>(part)];
    }
  }
  std::exclusive_scan(places.begin(), places.end(), places.begin(), size_t{0});
  visit_record_words(order.layout.words(), [&](auto words) {
    const uint8_t* target = targets.data();
    for (const Records& piece : pieces) {
      for (size_t i = 0; i < piece.count; ++i)
        std::memcpy(out + places[*target++]++ * words, piece.words + i * words, words * sizeof(uint64_t));
    }
  });
  return places;
}

}  // namespace

std::vector<std::vector<Records>> split_by_sample(OperatorContext& context, const SplittingOrder& order,
                                                  std::span<const Records> pieces, size_t parts,
                                                  std::vector<Block>& copies) {
  const std::vector<SplitKey> splitters = sample_splitters(order, pieces, std::min(parts, most_parts));
  if (splitters.empty()) return {{pieces.begin(), pieces.end()}};
  const size_t count = count_records(pieces), words = order.layout.words();
  const size_t per_task = std::max(context.settings().morsel_rows, count / most_parts);
  auto* const copy = copies.emplace_back(context.memory(), count * words * sizeof(uint64_t)).as<uint64_t>();
  std::vector<std::vector<size_t>> ends(pieces_of(count, per_task));
  context.phase("split", ends.size(), [&](Worker&, size_t task) {
    const size_t first = task * per_task;
    ends[task] =
        distribute(order, splitters, slice_pieces(pieces, words, first, std::min(first + per_task, count)),
                   copy + first * words);
  });
  std::vector<std::vector<Records>> ranges(splitters.size() + 1);
  for (size_t task = 0; task < ends.size(); ++task) {
    for (size_t part = 0, start = 0; part < ranges.size(); start = ends[task][part++]) {
      if (ends[task][part] > start)
        ranges[part].push_back({copy + (task * per_task + start) * words, ends[task][part] - start});
    }
  }
  return ranges;
}

}  // namespace tenon::engine
