#pragma once

#include "runtime/aggregate/group_table.h"
#include "runtime/functions/aggregate_function.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/stream/stream.h"

// Parallel hash aggregation in two phases (Leis, Boncz, Kemper and Neumann, 2014). Generated code adds each
// row to a group in its worker's table. The groups lie in hash partitions, which are then merged one by one.
namespace tenon::engine {

// What a group's entry holds after its key's word.
struct GroupLayout {
  struct State {
    AggregateFunctionPtr function;
    size_t offset;
  };

  size_t entry_size = 0;
  std::vector<EntrySlot> keys;
  size_t identifying_keys = 0;  // The first so many determine the others.
  std::vector<State> states;
  std::vector<State> results;  // Several may read one state, as sum and avg do.
};

// When a group is known to be complete.
enum class GroupEnd : uint8_t {
  with_input,
  with_morsel,
  with_first_key  // The input ascends in that key, so only a morsel's first and last value can go on in
                  // others.
};

struct Aggregation {
  explicit Aggregation(OperatorContext& operator_context)
      : context(operator_context), tables(operator_context) {}
  GroupTable& table(const Worker& worker) {
    return tables.of(worker, context.memory(), layout.entry_size,
                     group_end == GroupEnd::with_input ? GroupTable::partition_count : 1);
  }

  OperatorContext& context;
  GroupLayout layout;
  GroupEnd group_end = GroupEnd::with_input;
  PerWorker<GroupTable> tables;
};

// Runs `input`, which fills the tables, and gives each group's keys and results.
StreamPtr make_aggregation(std::shared_ptr<Aggregation> aggregation, StreamPtr input);

}  // namespace tenon::engine
