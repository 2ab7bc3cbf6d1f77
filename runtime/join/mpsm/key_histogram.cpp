#include "runtime/join/mpsm/key_histogram.h"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>

#include "runtime/join/mpsm/key_reader.h"

namespace tenon::engine {
namespace {

// About as many bars as a chart can tell apart.
constexpr size_t most_buckets = 128;

// Neighbouring clusters, from the first to the last that holds a record.
struct Buckets {
  size_t first_cluster, clusters_each, count;

  std::vector<double> totals(std::span<const size_t> records) const {
    std::vector<double> result(count);
    const size_t end = std::min(records.size(), first_cluster + count * clusters_each);
    for (size_t cluster = first_cluster; cluster < end; ++cluster)
      result[(cluster - first_cluster) / clusters_each] += static_cast<double>(records[cluster]);
    return result;
  }

  // A splitter may lie inside a cluster, which it then divides by rank.
  std::vector<double> places(const Splitters& splitters) const {
    std::vector<double> result;
    for (size_t worker = 1; worker + 1 < splitters.bounds.size(); ++worker) {
      if (splitters.bounds[worker] == splitters.slices.size()) {
        result.push_back(static_cast<double>(count));
        continue;
      }
      const KeySlice& slice = splitters.slices[splitters.bounds[worker]];
      const double share = static_cast<double>(slice.index) / static_cast<double>(slice.slice_count);
      result.push_back((static_cast<double>(slice.cluster - first_cluster) + share) /
                       static_cast<double>(clusters_each));
    }
    return result;
  }
};

// Each bucket's first key, and the end of the last. Empty unless the key is one integer that is kept in
// order, and that a double holds exactly.
std::vector<double> bounds_of(const Buckets& buckets, const RunningJoin& join) {
  const auto parts = join.coding.readable_parts();
  if (parts.size() != 1 || !join.public_input.layout().schema()[0].type.is_integer()) return {};
  const auto base = static_cast<double>(static_cast<int64_t>(parts[0].field.base));
  if (std::abs(base) > 0x1p52) return {};
  std::vector<double> keys;
  for (size_t bucket = 0; bucket <= buckets.count; ++bucket) {
    const size_t cluster = buckets.first_cluster + bucket * buckets.clusters_each;
    keys.push_back(base + static_cast<double>(cluster << (join.coding.bits() - join.cluster_bits)));
  }
  return keys;
}

uint64_t commonest_key(std::vector<uint64_t> words, unsigned shift) {
  std::ranges::sort(words);
  size_t best = 0, most = 0;
  for (size_t i = 0, first = 0; i < words.size(); ++i) {
    if (words[i] >> shift != words[first] >> shift) first = i;
    if (i - first > most) std::tie(best, most) = std::pair(i, i - first);
  }
  return words[best];
}

}  // namespace

std::vector<size_t> records_by_cluster(const RunningJoin& join, std::span<const Run> runs) {
  std::vector<size_t> records(join.cluster_count());
  for (const Run& run : runs) {
    for (size_t cluster = 0; cluster < records.size(); ++cluster)
      records[cluster] += run.clusters[cluster].count;
  }
  return records;
}

void report_key_histogram(RunningJoin& join, std::span<const size_t> private_records,
                          std::span<const Run> public_runs, const Splitters* splitters) {
  if (join.context.query().timeline() == nullptr) return;
  const std::vector<size_t> public_records = records_by_cluster(join, public_runs);
  size_t first = 0, end = join.cluster_count();
  while (first < end && private_records[first] + public_records[first] == 0) ++first;
  while (first < end && private_records[end - 1] + public_records[end - 1] == 0) --end;
  if (first == end) return;
  const size_t clusters_each = (end - first - 1) / most_buckets + 1;
  const Buckets buckets{first, clusters_each, (end - first - 1) / clusters_each + 1};
  join.add_detail("histogram_private", buckets.totals(private_records));
  join.add_detail("histogram_public", buckets.totals(public_records));
  if (std::vector<double> keys = bounds_of(buckets, join); !keys.empty())
    join.add_detail("histogram_keys", std::move(keys));
  if (splitters != nullptr) join.add_detail("histogram_splitters", buckets.places(*splitters));
}

// A key that holds much of an input is the commonest in a sample of its longest piece.
void report_hot_key(RunningJoin& join, const JoinInput& input, const std::vector<FlaggedRecords>& pieces) {
  if (join.context.query().timeline() == nullptr) return;
  constexpr size_t least_hot_rows = 1000, sample_size = 512;
  const auto longest = std::ranges::max_element(pieces, {}, &FlaggedRecords::count);
  if (longest == pieces.end() || longest->count == 0) return;
  const unsigned shift = join.coding.shift();
  const uint64_t commonest = commonest_key(
      sample_words(std::array{Records{longest->words, longest->count}}, input.words(), sample_size), shift);
  const KeyBits key_bits = join.cluster_key();
  const unsigned loose_bits =
      std::max(key_bits.high - key_bits.low, RadixSorter::digit_bits) - RadixSorter::digit_bits;
  const KeyReader keys(join, input);
  size_t total = 0, hot = 0;
  for (const FlaggedRecords& piece : pieces) {
    total += piece.count;
    const uint64_t floor = commonest >> shift >> loose_bits << loose_bits;
    const FlaggedRecords near = keys.within(piece, floor, floor + (uint64_t{1} << loose_bits));
    for (size_t i = 0; i < near.count; ++i) hot += keys.at(near.words, i) == commonest >> shift ? 1 : 0;
  }
  if (hot < least_hot_rows || 100 * hot < total) return;
  const auto parts = join.coding.readable_parts();
  const bool is_readable = parts.size() == 1 && join.public_input.layout().schema()[0].type.is_integer();
  const std::string key =
      is_readable ? std::to_string(static_cast<int64_t>(parts[0].field.get(&commonest))) : "one key";
  join.add_detail(&input == &join.private_input ? "hot_private_key" : "hot_public_key",
                  fmt::format("{} holds {} of {} rows", key, hot, total));
}

}  // namespace tenon::engine
