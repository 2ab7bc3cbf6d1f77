#include "runtime/join/disk/run_merging.h"

#include <algorithm>
#include <iterator>
#include <map>

#include "runtime/join/mpsm/key_reader.h"
#include "runtime/join/mpsm/runs.h"
#include "runtime/records/run_former.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

// So many are merged within the second-level cache.
constexpr size_t words_per_merging_task = 32768;

struct MergingTask {
  const std::vector<Records>* pieces;
  uint64_t* out;  // Of the whole group.
  uint64_t first_key, end_key;
};

// The bounds of the tasks' ranges of keys.
std::vector<uint64_t> merging_bounds(const RunningJoin& join, const JoinInput& input,
                                     std::span<const Records> pieces) {
  constexpr size_t samples_per_task = 16;
  const size_t tasks = pieces_of(count_records(pieces) * input.words(), words_per_merging_task);
  std::vector<uint64_t> sample = sample_words(pieces, input.words(), tasks * samples_per_task), bounds{0};
  std::ranges::sort(sample);
  for (size_t task = 1; task < tasks; ++task)
    bounds.push_back(sample[task * sample.size() / tasks] >> join.coding.shift());
  bounds.push_back(KeyReader::past_all_keys);
  return bounds;
}

std::vector<MergedRecords> merge_each(RunningJoin& join, const JoinInput& input,
                                      const std::map<unsigned, std::vector<Records>>& groups) {
  MemoryBudget& memory = join.context.memory();
  std::vector<MergedRecords> merged;
  std::vector<MergingTask> tasks;
  for (const auto& [group, pieces] : groups) {
    MergedRecords& result = merged.emplace_back(MergedRecords{group, pieces[0]});
    if (pieces.size() == 1) continue;
    result.memory = Block(memory, count_records(pieces) * input.words() * sizeof(uint64_t));
    result.records = {result.memory.as<uint64_t>(), count_records(pieces)};
    const std::vector<uint64_t> bounds = merging_bounds(join, input, pieces);
    for (size_t i = 1; i < bounds.size(); ++i)
      tasks.push_back({&pieces, result.memory.as<uint64_t>(), bounds[i - 1], bounds[i]});
  }
  if (tasks.empty()) return merged;
  const KeyReader keys(join, input);
  join.context.phase("merge_runs", tasks.size(), [&](Worker& worker, size_t index) {
    const MergingTask& task = tasks[index];
    std::vector<Records> parts;
    uint64_t* out = task.out;
    for (const Records& piece : *task.pieces) {
      const Records part = keys.within(piece, task.first_key, task.end_key);
      out += part.words - piece.words;
      if (part.count > 0) parts.push_back(part);
    }
    merge_pieces(worker, memory, parts, input.words(), join.coding.shift(), out);
    worker.counters->tuples += count_records(parts);
  });
  return merged;
}

PagedRun merge_into_one_run(RunningJoin& join, RunStore& store, const JoinInput& input,
                            std::span<PagedRun> runs) {
  PagedRun merged{runs[0].owner, runs[0].round};
  BothSides<RunPageIndex::Runs> inputs{};
  inputs.of(input.side()).runs = runs;
  for (RunPageIndex index(join, store, inputs); index.next_range();) {
    for (size_t bundle = 0; bundle < index.bundle_count(input); ++bundle) {
      for (const MergedRecords& all :
           merge_by_group(join, input, index.load(input, bundle), [](const PagedRun&) { return 0U; }))
        append_to_run(join, store, input, all.records, merged);
    }
  }
  return merged;
}

}  // namespace

std::vector<MergedRecords> merge_by_group(RunningJoin& join, const JoinInput& input,
                                          std::span<const RunPiece> pieces,
                                          const std::function<unsigned(const PagedRun&)>& group_of) {
  std::map<unsigned, std::vector<Records>> groups;
  for (const RunPiece& piece : pieces) groups[group_of(*piece.run)].push_back(piece.records);
  return merge_each(join, input, groups);
}

MergedRecords merge_all(RunningJoin& join, const JoinInput& input, std::vector<Records> pieces) {
  if (pieces.empty()) return {};
  return std::move(merge_each(join, input, {{0, std::move(pieces)}})[0]);
}

void append_to_run(RunningJoin& join, RunStore& store, const JoinInput& input, Records sorted,
                   PagedRun& run) {
  const size_t size = store.page_records(input);
  std::vector<std::vector<RunPage>> pages(pieces_of(sorted.count, size));
  if (pages.empty()) return;
  join.context.phase("write_pages", pages.size(), [&](Worker& worker, size_t task) {
    const Records some{sorted.words + task * size * input.words(),
                       std::min(size, sorted.count - task * size)};
    store.write(worker, input, some, pages[task]);
    worker.counters->tuples += some.count;
  });
  for (std::vector<RunPage>& some : pages) std::ranges::move(some, std::back_inserter(run.pages));
}

// The oldest runs are the shortest, and no more of them are merged than need be.
void reduce_runs(RunningJoin& join, RunStore& store, const JoinInput& input, std::vector<PagedRun>& runs,
                 size_t most) {
  while (runs.size() > most) {
    const size_t count = std::min(2 * store.most_runs(), runs.size() - most + 1);
    PagedRun merged = merge_into_one_run(join, store, input, std::span(runs).first(count));
    runs.erase(runs.begin(), runs.begin() + static_cast<ptrdiff_t>(count));
    runs.push_back(std::move(merged));
  }
}

}  // namespace tenon::engine
