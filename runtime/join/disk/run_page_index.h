#pragma once

#include "runtime/join/disk/run_store.h"

namespace tenon::engine {

// What one page has of the current range of keys. Never empty.
struct RunPiece {
  const PagedRun* run;
  Records records;
};

// Lists the pages of sorted runs by their first keys (Albutiu, Kemper and Neumann, 2012, section 3.1), and
// moves through them one range of keys at a time. The pages of the current range are in memory, those before
// it have been released, and those of the next are being prefetched. So each is read once.
class RunPageIndex {
 public:
  struct Runs {
    std::span<PagedRun> runs;
    bool are_kept = false;  // Otherwise this is their last reading.
  };

  RunPageIndex(RunningJoin& join, RunStore& store, BothSides<Runs> inputs);

  // False once all keys have been passed.
  bool next_range();
  // The records of a range are one bundle, unless they all have one key and do not fit in memory.
  size_t bundle_count(const JoinInput& input) const { return 1 + further_bundles_.of(input.side()).size(); }
  // Valid until the next call for this input. A bundle always has the same pieces, run by run.
  std::vector<RunPiece> load(const JoinInput& input, size_t bundle);

 private:
  struct Entry {
    const JoinInput* input;
    const PagedRun* run;
    RunPage* page;
    size_t number;  // In the order of runs, and of their pages.
  };
  using Entries = std::vector<Entry>;

  void leave_range();
  void enter_hot_key();
  void read(const Entries& entries);

  RunningJoin& join_;
  RunStore& store_;
  const BothSides<Runs> inputs_;
  const size_t range_bytes_;
  Entries index_;
  size_t next_ = 0, next_prefetched_ = 0;
  uint64_t first_key_ = 0, end_key_ = 0;
  Entries held_;
  BothSides<std::vector<Entries>> further_bundles_;
  BothSides<size_t> loaded_bundle_{};
};

}  // namespace tenon::engine
