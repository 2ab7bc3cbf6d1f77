#include "runtime/join/runs.h"

#include "runtime/join/merge_kernel.h"
#include "runtime/simd.h"

namespace tenon::engine {
namespace {

void extract_keys(const uint64_t* records, size_t count, size_t record_words, unsigned shift,
                  uint32_t* keys) {
  visit_record_words(record_words, [&](auto words) {
    vectorized([=] {
      for (size_t i = 0; i < count; ++i) keys[i] = static_cast<uint32_t>(records[i * words] >> shift);
    });
  });
}

}  // namespace

// Workers read unequal shares of an input, so one that has sorted its own run helps with the others'.
std::vector<Run> sort_into_runs(RunningJoin& join, JoinInput& input, std::string_view phase) {
  OperatorContext& context = join.context;
  join.while_reading(phase, [&] { input.cluster(join.cluster_bits); });
  std::vector<Run> runs(context.worker_count());
  std::vector<std::atomic<size_t>> next_cluster(runs.size());
  context.phase(phase, [&](Worker& worker) {
    const Clusters* own = input.clusters().find(worker.id);
    if (own == nullptr || own->records() == 0) return;
    runs[worker.id] = {Block(context.memory(), own->records() * input.words() * sizeof(uint64_t)),
                       join.make_flags(input, own->records()),
                       {0},
                       input.words(),
                       worker.node};
    std::vector<size_t>& starts = runs[worker.id].starts;
    for (size_t cluster = 0; cluster < own->count(); ++cluster)
      starts.push_back(starts.back() + own->records_in(cluster));
    worker.counters->tuples += own->records();
  });
  context.phase(phase, [&](Worker& worker) {
    RadixSorter sorter(context.memory(), input.words());
    std::vector<Records> pieces;
    for (size_t turn = 0; turn < runs.size(); ++turn) {
      const size_t owner = (worker.id + turn) % runs.size();
      const Run& run = runs[owner];
      if (run.starts.empty() || run.node != worker.node) continue;
      for (size_t cluster = 0; (cluster = next_cluster[owner]++) < join.cluster_count();) {
        pieces.clear();
        input.clusters().find(owner)->list(cluster, pieces);
        sorter.sort(worker, pieces, join.cluster_key(),
                    run.records.as<uint64_t>() + run.starts[cluster] * input.words());
        count_read(worker, run.node, count_records(pieces) * input.words() * sizeof(uint64_t));
        if (turn > 0) worker.counters->tuples_taken_over += count_records(pieces);
      }
    }
  });
  input.clusters().clear();
  std::erase_if(runs, [](const Run& run) { return run.starts.empty(); });
  return runs;
}

std::vector<FlaggedRecords> records_of(const std::vector<Run>& runs) {
  std::vector<FlaggedRecords> records;
  for (const Run& run : runs) records.push_back(run.all());
  return records;
}

PrivateRun::PrivateRun(const RunningJoin& join, FlaggedRecords sorted) : records_(sorted) {
  list_keys(join);
}

PrivateRun::PrivateRun(const RunningJoin& join, const Worker& worker, RadixSorter& sorter,
                       std::span<const Records> pieces, KeyBits key) {
  const size_t count = count_records(pieces);
  if (count == 0) return;
  owned_records_ = Block(join.context.memory(), count * join.private_input.words() * sizeof(uint64_t));
  owned_flags_ = join.make_flags(join.private_input, count);
  sorter.sort(worker, pieces, key, owned_records_.as<uint64_t>());
  records_ = {owned_records_.as<uint64_t>(), count, owned_flags_.as<uint8_t>()};
  list_keys(join);
}

void PrivateRun::list_keys(const RunningJoin& join) {
  const size_t count = key_count_ = records_.count;
  if (count == 0) return;
  if (count > INT32_MAX)
    throw Error(sqlstate::program_limit_exceeded,
                "more than 2^31 rows of a join's smaller input have nearly the same key");
  keys_ = Block(join.context.memory(), (count + merge_padding) * sizeof(uint32_t));
  auto* keys = keys_.as<uint32_t>();
  extract_keys(records_.words, count, join.private_input.words(), join.coding.shift(), keys);
  size_t repeats = 0;
  for (size_t i = 1; i < count; ++i) repeats += keys[i] == keys[i - 1] ? 1 : 0;
  if (repeats > 0) {
    key_count_ -= repeats;
    key_starts_ = Block(join.context.memory(), (key_count_ + 1) * sizeof(uint32_t));
    auto* starts = key_starts_.as<uint32_t>();
    starts[0] = 0;
    uint32_t previous = keys[0];
    for (uint32_t i = 0, last = 0; i < count; ++i) {
      last += std::exchange(previous, keys[i]) != keys[i] ? 1 : 0;
      keys[last] = previous;
      starts[last + 1] = i + 1;
    }
  }
  std::fill_n(keys + key_count_, merge_padding, UINT32_MAX);
}

void PrivateRun::merge(const RunningJoin& join, FlaggedRecords others, JoinOutput& output) const {
  const std::span<const uint32_t> keys(keys_.as<uint32_t>(), key_count_);
  const size_t words = join.public_input.words();
  const auto* starts = key_starts_.as<uint32_t>();
  uint32_t probes[batch_capacity + merge_padding];
  uint32_t key_positions[batch_capacity + merge_padding];
  uint32_t probe_positions[batch_capacity + merge_padding];
  size_t next_key = 0;
  for (size_t done = 0; done < others.count && next_key < keys.size(); done += batch_capacity) {
    const FlaggedRecords some = others.slice(done, std::min(others.count, done + batch_capacity), words);
    extract_keys(some.words, some.count, words, join.coding.shift(), probes);
    if (done == 0) next_key = interpolation_search(keys, probes[0]);
    const size_t matches = merge_keys(keys, next_key, {probes, some.count}, key_positions, probe_positions);
    size_t singles = matches;
    if (starts != nullptr) {
      singles = 0;
      for (size_t i = 0; i < matches; ++i) {
        const uint32_t first = starts[key_positions[i]];
        const uint32_t end = starts[key_positions[i] + 1];
        if (end - first > 1) {
          output.add_group(records_, first, end, some, probe_positions[i]);
          continue;
        }
        key_positions[singles] = first;
        probe_positions[singles++] = probe_positions[i];
      }
      output.finish_groups(records_, some);
    }
    output.add_pairs(records_, key_positions, some, probe_positions, singles);
  }
}

}  // namespace tenon::engine
