#include "runtime/join/mpsm/runs.h"

#include <fmt/format.h>

#include <algorithm>
#include <cassert>

namespace tenon::engine {
namespace {

// Gives the run its flags, and each piece its place among them and in any records that the run owns.
void lay_out(RunningJoin& join, const JoinInput& input, Run& run) {
  run.flags = join.make_flags(input, run.count);
  size_t start = 0;
  for (FlaggedRecords& piece : run.clusters) {
    if (run.records.size() > 0) piece.words = run.records.as<uint64_t>() + start * input.words();
    if (run.flags.size() > 0) piece.flags = run.flags.as<uint8_t>() + start;
    start += piece.count;
  }
  assert(start == run.count);
}

// Run i takes the ith sorted piece of each cluster, where it lies (Albutiu, Kemper and Neumann, 2013,
// section 4.3).
std::vector<Run> concatenate_runs(RunningJoin& join, const JoinInput& input, std::string_view phase) {
  std::vector<Run> runs;
  for (size_t cluster = 0; cluster < join.cluster_count(); ++cluster) {
    const std::vector<Records> pieces = input.pieces_of(cluster);
    while (runs.size() < pieces.size()) runs.push_back({std::vector<FlaggedRecords>(join.cluster_count())});
    for (size_t i = 0; i < pieces.size(); ++i) {
      runs[i].clusters[cluster] = {pieces[i].words, pieces[i].count};
      runs[i].count += pieces[i].count;
    }
  }
  join.context.phase(phase, runs.size(), [&](Worker& worker, size_t run) {
    lay_out(join, input, runs[run]);
    worker.counters->tuples += runs[run].count;
  });
  return runs;
}

// The bits that one pass leaves unsorted, if few private keys are likely to differ only in those. The private
// keys are taken to be spread as a sample of this cluster's distinct keys is.
unsigned loose_bits_for(const RunningJoin& join, std::span<const Records> cluster, size_t run_records) {
  constexpr size_t sample_size = 64;
  constexpr double most_pairs_by_chance = 6;
  const KeyBits key = join.cluster_key();
  const size_t count = count_records(cluster);
  if (key.high - key.low <= RadixSorter::digit_bits || count < sample_size) return 0;
  std::vector<uint64_t> keys = sample_words(cluster, join.public_input.words(), sample_size);
  for (uint64_t& word : keys) word >>= key.low;
  std::ranges::sort(keys);
  keys.erase(std::unique(keys.begin(), keys.end()), keys.end());

  const unsigned bits = key.high - key.low - RadixSorter::digit_bits;
  double pairs = 0;  // That one pass would leave unordered.
  for (size_t i = 1, first = 0; i < keys.size(); ++i) {
    if (keys[i] >> bits != keys[first] >> bits) first = i;
    pairs += static_cast<double>(i - first);
  }
  const auto distinct = static_cast<double>(keys.size());
  const double unordered_share = pairs > most_pairs_by_chance ? 2 * pairs / (distinct * (distinct - 1))
                                                              : 1.0 / (1 << RadixSorter::digit_bits);
  const double private_keys = join.specification.estimated_rows.of(join.private_input.side()) *
                              static_cast<double>(count) / static_cast<double>(run_records) * distinct /
                              sample_size;
  return 2 * private_keys * unordered_share <= static_cast<double>(merge_width()) ? bits : 0;
}

}  // namespace

std::vector<uint64_t> sample_words(std::span<const Records> pieces, size_t record_words, size_t count) {
  const size_t step = count_records(pieces) / count + 1;
  std::vector<uint64_t> words;
  words.reserve(count);
  size_t next = 0;
  for (const Records& piece : pieces) {
    for (; next < piece.count; next += step) words.push_back(piece.words[next * record_words]);
    next -= piece.count;
  }
  return words;
}

// Workers read unequal shares of an input, so one that has sorted its own run helps with the others'.
std::vector<Run> sort_into_runs(RunningJoin& join, JoinInput& input, std::string_view phase, RunOrder order) {
  OperatorContext& context = join.context;
  join.while_reading(phase, [&] { input.cluster(join.cluster_bits); });
  if (input.arrival() == MultiwayJoin::concat_runs) return concatenate_runs(join, input, phase);
  std::vector<Run> runs(context.worker_count());
  std::vector<std::atomic<size_t>> next_cluster(runs.size());
  context.phase(phase, [&](Worker& worker) {
    const Clusters* own = input.clusters().find(worker.id);
    if (own == nullptr || own->records() == 0) return;
    Run& run = runs[worker.id] = {{},
                                  own->records(),
                                  worker.node,
                                  Block(context.memory(), own->records() * input.words() * sizeof(uint64_t))};
    for (size_t cluster = 0; cluster < own->count(); ++cluster)
      run.clusters.push_back({nullptr, own->records_in(cluster)});
    lay_out(join, input, run);
    if (order == RunOrder::for_merging) run.loose_bits.resize(own->count());
    worker.counters->tuples += run.count;
  });
  context.phase(phase, [&](Worker& worker) {
    RadixSorter sorter(context.memory(), input.words(), RadixSorter::Reading::later);
    std::vector<Records> pieces;
    for (size_t turn = 0; turn < runs.size(); ++turn) {
      const size_t owner = (worker.id + turn) % runs.size();
      Run& run = runs[owner];
      if (run.count == 0 || run.node != worker.node) continue;
      for (size_t cluster = 0; (cluster = next_cluster[owner]++) < join.cluster_count();) {
        pieces.clear();
        input.clusters().find(owner)->list(cluster, pieces);
        KeyBits key = join.cluster_key();
        if (order == RunOrder::for_merging)
          key.low += run.loose_bits[cluster] = loose_bits_for(join, pieces, run.count);
        input.sort(worker, sorter, pieces, key, const_cast<uint64_t*>(run.clusters[cluster].words));
        count_read(worker, run.node, count_records(pieces) * input.words() * sizeof(uint64_t));
        if (turn > 0) worker.counters->tuples_taken_over += count_records(pieces);
      }
    }
  });
  std::vector<Records> sorted;
  for (const FlaggedRecords& piece : records_of(runs)) sorted.push_back({piece.words, piece.count});
  input.replace_clusters(std::move(sorted));
  std::erase_if(runs, [](const Run& run) { return run.count == 0; });
  return runs;
}

std::string name_of_sorting(const JoinSpecification& join, Side side) {
  const std::string_view role = side == join.private_side ? "private" : "public";
  if (join.arrival.of(side) == MultiwayJoin::merge_runs) return fmt::format("merge_{}_runs", role);
  if (join.arrival.of(side) == MultiwayJoin::concat_runs) return fmt::format("concatenate_{}_runs", role);
  return fmt::format("sort_{}", role);
}

std::vector<FlaggedRecords> records_of(const std::vector<Run>& runs) {
  std::vector<FlaggedRecords> records;
  for (const Run& run : runs) records.insert(records.end(), run.clusters.begin(), run.clusters.end());
  return records;
}

PrivateRun::PrivateRun(const RunningJoin& join, FlaggedRecords sorted)
    : records_(sorted),
      keys_(join.context.memory(), {sorted.words, sorted.count}, join.private_input.words(),
            join.coding.shift()) {}

PrivateRun::PrivateRun(const RunningJoin& join, const Worker& worker, RadixSorter& sorter,
                       std::span<const Records> pieces) {
  const size_t count = count_records(pieces);
  if (count == 0) return;
  owned_records_ = Block(join.context.memory(), count * join.private_input.words() * sizeof(uint64_t));
  owned_flags_ = join.make_flags(join.private_input, count);
  join.private_input.sort(worker, sorter, pieces, join.cluster_key(), owned_records_.as<uint64_t>());
  records_ = {owned_records_.as<uint64_t>(), count, owned_flags_.as<uint8_t>()};
  keys_ = SortedKeys(join.context.memory(), {records_.words, count}, join.private_input.words(),
                     join.coding.shift());
}

void PrivateRun::merge(const RunningJoin& join, FlaggedRecords others, JoinOutput& output,
                       unsigned loose_bits) const {
  const size_t words = join.public_input.words();
  SortedKeys::Matches matches;
  size_t cursor = SortedKeys::unplaced;
  for (size_t done = 0; done < others.count && records_.count > 0; done += batch_capacity) {
    const FlaggedRecords some = others.slice(done, std::min(others.count, done + batch_capacity), words);
    keys_.match({some.words, some.count}, words, loose_bits, cursor, matches);
    size_t singles = matches.count;
    if (keys_.has_repeats()) {
      singles = 0;
      const uint32_t most_alone = join.specification.keeps_order ? 0 : 1;
      for (size_t i = 0; i < matches.count; ++i) {
        const uint32_t first = keys_.first_record(matches.keys[i]);
        const uint32_t end = keys_.first_record(matches.keys[i] + 1);
        if (end - first > most_alone) {
          output.add_group(records_, first, end, some, matches.probes[i]);
          continue;
        }
        matches.keys[singles] = first;
        matches.probes[singles++] = matches.probes[i];
      }
      output.finish_groups(records_, some);
    }
    output.add_pairs(records_, matches.keys, some, matches.probes, singles);
  }
}

void PrivateRun::merge_once(const RunningJoin& join, Records others, JoinOutput& output) const {
  const Block flags = join.make_flags(join.public_input, others.count);
  const FlaggedRecords flagged{others.words, others.count, flags.as<uint8_t>()};
  merge(join, flagged, output);
  output.add_flagged(join.public_input.side(), flagged);
}

}  // namespace tenon::engine
