#include "runtime/join/mpsm/runs.h"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>

#include "runtime/parallel/owned_tasks.h"
#include "runtime/records/run_former.h"

namespace tenon::engine {
namespace {

// Clusters are handed out in this many tasks for each run.
constexpr size_t most_sorting_tasks = 128;

// A worker's run is made of what it has read. If another join's runs are concatenated, it is made of the one
// with the worker's number (Albutiu, Kemper and Neumann, 2013, section 4.3).
std::vector<Records> pieces_for_run(JoinInput& input, unsigned owner, size_t cluster) {
  if (input.arrival() == MultiwayJoin::concat_runs) return input.pieces_of_run(cluster, owner);
  std::vector<Records> pieces;
  if (const Clusters* own = input.clusters().find(owner)) own->list(cluster, pieces);
  return pieces;
}

// Makes room on the worker's node.
Run lay_out_run(OperatorContext& context, const Worker& worker, JoinInput& input, const RunShape& shape) {
  Run run{.owner = worker.id, .node = worker.node};
  for (size_t cluster = 0; cluster < size_t{1} << (64 - shape.cluster_key.high); ++cluster) {
    run.clusters.push_back({nullptr, count_records(pieces_for_run(input, worker.id, cluster))});
    run.count += run.clusters.back().count;
  }
  if (run.count == 0) return {};
  run.records = Block(context.memory(), run.count * input.words() * sizeof(uint64_t));
  if (shape.has_flags) {
    run.flags = Block(context.memory(), run.count);
    std::memset(run.flags.data(), 0, run.count);
  }
  if (shape.loose_bits) run.loose_bits.resize(run.clusters.size());
  const FlaggedRecords all{run.records.as<uint64_t>(), run.count, run.flags.as<uint8_t>()};
  size_t start = 0;
  for (FlaggedRecords& piece : run.clusters) {
    piece = all.slice(start, start + piece.count, input.words());
    start += piece.count;
  }
  return run;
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
std::vector<Run> sort_clusters_into_runs(OperatorContext& context, JoinInput& input, std::string_view phase,
                                         const RunShape& shape) {
  std::vector<Run> runs(context.worker_count());
  std::vector<size_t> tasks(runs.size());
  context.phase(phase, [&](Worker& worker) {
    runs[worker.id] = lay_out_run(context, worker, input, shape);
    tasks[worker.id] = std::min(runs[worker.id].clusters.size(), most_sorting_tasks);
  });
  PerWorker<RadixSorter> sorters(context);
  const auto fill = [&](Worker& worker, Run& run, size_t cluster) {
    const std::vector<Records> pieces = pieces_for_run(input, run.owner, cluster);
    auto* const out = const_cast<uint64_t*>(run.clusters[cluster].words);
    KeyBits key = shape.cluster_key;
    if (input.arrival() != MultiwayJoin::sequential)
      return merge_pieces(worker, context.memory(), pieces, input.words(), key.low, out);
    if (shape.loose_bits) key.low += run.loose_bits[cluster] = shape.loose_bits(pieces, run.count);
    sorters.of(worker, context.memory(), input.words(), RadixSorter::Reading::later)
        .sort(worker, pieces, key, out);
  };
  run_owned_tasks(context, phase, tasks, [&](Worker& worker, unsigned owner, size_t task) {
    Run& run = runs[owner];
    const size_t clusters = run.clusters.size() / tasks[owner];
    size_t records = 0;
    for (size_t cluster = task * clusters; cluster < (task + 1) * clusters; ++cluster) {
      fill(worker, run, cluster);
      records += run.clusters[cluster].count;
    }
    // A concatenated run is gathered from all workers, which is not a sort's reading.
    if (input.arrival() != MultiwayJoin::concat_runs)
      worker.count_read(run.node, records * input.words() * sizeof(uint64_t));
    return records;
  });
  std::erase_if(runs, [](const Run& run) { return run.count == 0; });
  std::vector<Records> sorted;
  for (const Run& run : runs) {
    for (const FlaggedRecords& piece : run.clusters) sorted.push_back({piece.words, piece.count});
  }
  input.free_clusters(phase, std::move(sorted));
  return runs;
}

std::vector<Run> sort_into_runs(RunningJoin& join, JoinInput& input, std::string_view phase, RunOrder order) {
  join.while_reading(phase, [&] { input.cluster(join.cluster_bits); });
  RunShape shape{join.cluster_key(), join.has_flags(input)};
  if (order == RunOrder::for_merging) shape.loose_bits = std::bind_front(loose_bits_for, std::cref(join));
  return sort_clusters_into_runs(join.context, input, phase, shape);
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

PrivateRun::PrivateRun(const RunningJoin& join, FlaggedRecords sorted) : records_(sorted) {
  index_keys(join);
}

PrivateRun::PrivateRun(const RunningJoin& join, const Worker& worker, RadixSorter& sorter,
                       std::span<const Records> pieces) {
  const size_t count = count_records(pieces);
  if (count == 0) return;
  owned_records_ = Block(join.context.memory(), count * join.private_input.words() * sizeof(uint64_t));
  owned_flags_ = join.make_flags(join.private_input, count);
  join.private_input.sort(worker, sorter, pieces, join.cluster_key(), owned_records_.as<uint64_t>());
  records_ = {owned_records_.as<uint64_t>(), count, owned_flags_.as<uint8_t>()};
  index_keys(join);
}

void PrivateRun::index_keys(const RunningJoin& join) {
  MemoryBudget& memory = join.context.memory();
  keys_ =
      SortedKeys(memory, {records_.words, records_.count}, join.private_input.words(), join.coding.shift());
  if (!keys_.has_repeats() || !JoinOutput::skips_settled_records(join.specification)) return;
  settled_after_ = Block(memory, records_.count * sizeof(uint32_t));
  std::memset(settled_after_.data(), 0, settled_after_.size());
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
      const uint32_t most_alone = join.orders_pairs ? 0 : 1;
      for (size_t i = 0; i < matches.count; ++i) {
        const uint32_t first = keys_.first_record(matches.keys[i]);
        const uint32_t end = keys_.first_record(matches.keys[i] + 1);
        if (end - first > most_alone) {
          output.add_group(records_, {first, end, settled_after_.as<uint32_t>()}, some, matches.probes[i]);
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
