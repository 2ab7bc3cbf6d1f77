#pragma once

#include <atomic>
#include <mutex>
#include <optional>

#include "runtime/aggregate/group_table.h"
#include "runtime/functions/aggregate_function.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/spill/spilled_entries.h"
#include "runtime/stream/stream.h"

// Parallel hash aggregation in two phases (Leis, Boncz, Kemper and Neumann, 2014). Generated code adds each
// row to a group in its worker's table. The groups lie in hash partitions, which are then merged one by one.
// A worker whose table outgrows memory keeps those groups, and writes later ones to disk with their states.
// Once these are the more, it writes all.
namespace tenon::engine {

// What a group's entry holds after its key's word.
struct GroupLayout {
  struct State {
    AggregateFunctionPtr function;
    size_t offset;
  };

  size_t entry_size = 0;
  std::vector<EntrySlot> keys;
  size_t identifying_keys = 0;         // The first so many determine the others.
  std::vector<EntrySlot> copied_text;  // The keys whose text lies in GroupTable::text.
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

// What the generated code and the stream of one aggregation share.
class Aggregation {
 public:
  explicit Aggregation(OperatorContext& operator_context)
      : context(operator_context), tables(operator_context) {}

  GroupTable& table(const Worker& worker);
  // Makes a table of `owner` that goes to disk if it outgrows memory.
  GroupTable& spilling_table(PerWorker<GroupTable>& owner, const Worker& worker);
  // False without keys, since the one group is always in use, and for states that cannot be written.
  bool can_spill() const;
  // Empties the table.
  void spill(const Worker& worker, GroupTable& table);
  void spill_kept(const Worker& worker, GroupTable& table);
  EntryFormat entry_format() const;

  OperatorContext& context;
  GroupLayout layout;
  // May become `with_input` before any row is added.
  std::atomic<GroupEnd> group_end = GroupEnd::with_input;
  PerWorker<GroupTable> tables;
  std::optional<SpilledEntries> spilled;
  std::atomic<size_t> kept_bytes = 0, spilled_bytes = 0;  // Of all tables.

 private:
  void relieve(const Worker& worker, GroupTable& table);
  void write(const Worker& worker, std::span<const EntryStore::Span> groups, SpilledEntries::Age age);

  std::mutex mutex_;  // Guards the making of `spilled`.
};

// Runs `input`, which fills the tables, and gives each group's keys and results.
StreamPtr make_aggregation(std::shared_ptr<Aggregation> aggregation, StreamPtr input);

}  // namespace tenon::engine
