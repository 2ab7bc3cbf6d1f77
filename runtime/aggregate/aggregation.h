#pragma once

#include "runtime/functions/aggregate_function.h"
#include "runtime/memory/arena.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/records/entries.h"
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
  std::vector<State> states;
  std::vector<State> results;  // Several may read one state, as sum and avg do.
};

// One worker's groups. When its directory would outgrow the cache it forgets them, so a key can have several
// entries.
class GroupTable {
 public:
  // Open addressing: a key's first slot is (word * spreading_factor) >> shift.
  struct Directory {
    std::byte** slots = nullptr;
    uint64_t shift = 0;
    uint64_t mask = 0;
  };
  static constexpr unsigned partition_bits = 8;

  // `partitions` is 1, or 2 to the power of partition_bits.
  GroupTable(MemoryBudget& budget, size_t entry_size, size_t partitions);

  // Adds an entry of zeros for a key that the directory lacks.
  std::byte* add(uint64_t word);
  void clear();
  // The only group of an aggregation without keys.
  std::byte* lone_entry() { return lone_entry_ != nullptr ? lone_entry_ : lone_entry_ = add(0); }

  const EntryStore& partition(size_t index) const { return partitions_[index]; }
  size_t entry_count() const { return entry_count_; }
  bool has_forgotten() const { return entry_count_ != listed_; }

  Directory directory;
  Arena text;

 private:
  void start_directory(size_t slot_count);
  void list(std::byte* entry);

  MemoryBudget& budget_;
  size_t entry_size_;
  Block slots_;
  std::vector<EntryStore> partitions_;
  size_t entry_count_ = 0;
  size_t listed_ = 0;
  std::byte* lone_entry_ = nullptr;
};

struct Aggregation {
  explicit Aggregation(OperatorContext& operator_context)
      : context(operator_context), tables(operator_context) {}
  GroupTable& table(const Worker& worker) {
    return tables.of(worker, context.memory(), layout.entry_size,
                     ends_groups_with_morsels ? 1 : size_t{1} << GroupTable::partition_bits);
  }

  OperatorContext& context;
  GroupLayout layout;
  bool ends_groups_with_morsels = false;
  PerWorker<GroupTable> tables;
};

// Runs `input`, which fills the tables, and gives each group's keys and results.
StreamPtr make_aggregation(std::shared_ptr<Aggregation> aggregation, StreamPtr input);

}  // namespace tenon::engine
