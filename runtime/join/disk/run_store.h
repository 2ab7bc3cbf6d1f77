#pragma once

#include "runtime/join/running_join.h"
#include "runtime/spill/spill_file.h"

namespace tenon::engine {

struct RunPage {
  uint64_t first_key = 0, last_key = 0;
  size_t count = 0, size = 0;               // In records, and in bytes.
  std::optional<SpillFile::Extent> extent;  // None if the page stays in memory.
  Block bytes;                              // Empty unless it is in memory.

  Records records() const { return {bytes.as<uint64_t>(), count}; }
};

// One input's records in order, cut into pages.
struct PagedRun {
  unsigned owner = 0;  // The worker that made it.
  unsigned round = 0;  // For the progressive join, which tells by it what has been joined.
  std::vector<RunPage> pages;
};

// Forms the sorted runs of both inputs of a join, and moves their pages to disk and back.
class RunStore {
 public:
  enum class Storage : uint8_t { disk, memory_then_disk };

  RunStore(RunningJoin& join, Storage storage);

  // Adds to the worker's run, and ends that when it has reached the worker's share of memory.
  void add(Worker& worker, JoinInput& input, Records records);
  // A phase that ends the workers' runs. It gives all that were formed since the last one.
  std::vector<PagedRun> end_runs(JoinInput& input, std::string_view phase);
  // Cuts sorted records into further pages of a run.
  void write(const Worker& worker, const JoinInput& input, Records sorted, std::vector<RunPage>& pages);

  void prefetch(const RunPage& page);
  void read(const JoinInput& input, RunPage& page);
  // Frees the memory of a page that can be read again.
  void release(RunPage& page);
  // For a page that is no longer needed at all.
  void discard(RunPage& page);

  // What a merge may read at a time. It holds a page of each run besides, which bounds the runs of an input.
  size_t reading_bytes() const { return bytes_ / 4; }
  size_t most_runs() const;
  size_t page_records(const JoinInput& input) const {
    return page_bytes_ / (input.words() * sizeof(uint64_t));
  }

  // Adds the counts of pages to the join's profile.
  void report() const;

 private:
  void end_run(Worker& worker, JoinInput& input);
  bool take_room(size_t bytes);

  RunningJoin& join_;
  MemoryBudget& memory_;
  SpillFile file_;
  const size_t bytes_, page_bytes_;
  std::vector<std::vector<PagedRun>> formed_;  // For each worker.
  std::atomic<size_t> room_;                   // For more pages that stay in memory.
  std::atomic<size_t> pages_written_ = 0, pages_read_ = 0;
  size_t pages_prefetched_ = 0, pages_released_ = 0, most_pages_held_ = 0;
};

}  // namespace tenon::engine
