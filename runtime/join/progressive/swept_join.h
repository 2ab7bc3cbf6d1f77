#pragma once

#include "runtime/join/record_join.h"
#include "runtime/records/entries.h"

// The progressive merge join on inequalities (Dittrich, Seeger, Taylor and Widmayer, 2003). Each round sorts
// as much more of both inputs as all rounds before it, gives the new pairs by a plane sweep, and merges its
// runs with those of the round before.
namespace tenon::engine {

// An input whose last step adds its rows to these entries. Each begins with the word of the join's
// equalities, and then the four bounds of a SweptItem.
struct SweptInput {
  static constexpr size_t bounds_offset = sizeof(uint64_t), bound_count = 4;

  struct Local {
    Local(MemoryBudget& budget, size_t size) : entries(budget, size), text(budget) {}
    EntryStore entries;
    Arena text;
  };

  explicit SweptInput(OperatorContext& join) : context(join), locals(join) {}
  Local& local(const Worker& worker) { return locals.of(worker, context.memory(), entry_size); }

  OperatorContext& context;
  size_t entry_size = 0;
  PerWorker<Local> locals;
};

// The steps are those of the left input, of the right one, and of the pairs.
JoinPhases swept_join_phases();

// Gives the addresses of two entries whose rectangles overlap, as bigints. `streams` fill `inputs`, and have
// morsels. `function` is filled in before it runs.
StreamPtr make_swept_join(BothSides<std::shared_ptr<SweptInput>> inputs, BothSides<StreamPtr> streams,
                          std::shared_ptr<const JoinFunction> function);

}  // namespace tenon::engine
