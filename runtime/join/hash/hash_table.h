#pragma once

#include <atomic>
#include <mutex>

#include "runtime/join/hash/alternative_chains.h"
#include "runtime/join/range/range_list.h"
#include "runtime/join/range/range_tree.h"
#include "runtime/memory/arena.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/records/entries.h"
#include "runtime/records/tagged_pointer.h"
#include "runtime/scan/join_filter.h"
#include "runtime/spill/spilled_entries.h"

namespace tenon::engine {

// The table of the pipelined hash join (Leis, Boncz, Kemper and Neumann, 2014). Workers first collect
// entries, whose first word is then their key's. Once the count is known they are chained into one directory,
// which is striped over the NUMA nodes, and the first word becomes the link.
//
// Where keys repeat, the table may be *unchained*: the entries of a slot are copied next to each other, as in
// the table of Birler, Schmidt, Fent and Neumann (2024). Unlike theirs it is not built in partitions, and its
// entries keep their links, so that one probe loop serves both forms.
//
// If the entries outgrow memory, all go to disk in hash partitions, and the table is built from a few of
// those at a time.
class JoinHashTable {
 public:
  // What generated probes read. With `hash` = word * multiplier, the key's slot is hash >> shift. Its low
  // bits point to a chain. Each entry of the chain sets one of its high bits, which spares most vain walks.
  struct Directory {
    uint64_t* slots = nullptr;
    uint64_t multiplier = 0;
    uint64_t shift = 0;
    // No word outside this range has an entry. Dense keys outside it would wrap around, onto long chains.
    uint64_t least_word = 0;
    uint64_t word_span = UINT64_MAX;
    uint64_t tag_shift = 28;

    uint64_t tag_of(uint64_t hash) const { return uint64_t{1} << (pointer_bits + (hash >> tag_shift & 15)); }
  };
  // At most, unless keys are dense and there is room.
  static constexpr size_t directory_bytes_per_entry = 3 * sizeof(uint64_t);

  struct Local {
    Local(MemoryBudget& budget, size_t entry_size)
        : keyed(budget, entry_size), unkeyed(budget, entry_size), text(budget) {}
    EntryStore keyed;
    EntryStore unkeyed;  // Rows with a NULL key, of a side whose unmatched rows are wanted.
    Arena text;
  };

  explicit JoinHashTable(OperatorContext& context) : context_(context), locals_(context) {}

  // These are set while the build side is translated.
  size_t entry_size = 0;
  std::optional<RangeShape> range_shape;               // If so, a list or tree takes the directory's place.
  std::optional<AlternativeChains::Shape> link_shape;  // If so, chains for each alternative do.
  std::optional<EntrySlot> lone_integer_key;           // Never NULL, so that it is its own word.
  std::vector<std::pair<EntrySlot, std::shared_ptr<JoinFilter>>> filters;
  std::vector<EntrySlot> copied_text;  // The slots whose text lies in Local::text.
  bool may_spill = false;              // Otherwise what does not fit is paged.
  bool wants_unchaining = false;       // It is done if there is room for a copy of the entries.

  Local& local(const Worker& worker);
  // Chains the collected entries and fills the filters, unless the table has spilled.
  void finish_collecting();
  void clear();

  bool has_spilled() const { return has_spilled_; }
  const SpilledEntries& spilled_keyed() const { return spilled_->keyed; }
  const SpilledEntries& spilled_unkeyed() const { return spilled_->unkeyed; }
  // Make these pages the table's entries, until unload().
  void load_keyed(const SpilledEntries& from, const std::vector<SpilledEntries::Page>& pages);
  void load_unkeyed(const std::vector<SpilledEntries::Page>& pages);
  void unload();

  bool has_keyed_entries() const { return keyed_count_ > 0; }
  const RangeList& range_list() const { return *list_; }
  const RangeTree& range_tree() const { return *tree_; }
  const AlternativeChains& chains() const { return *chains_; }
  const Directory& directory() const { return directory_; }
  // An entry of zeros, which outer joins read for a row without a partner.
  const std::byte* blank_entry() const { return blank_.data(); }
  OperatorContext& context() const { return context_; }
  const std::vector<EntryStore::Span>& all_entries() const { return spans_; }

 private:
  struct Spilled {
    SpilledEntries keyed, unkeyed;
  };

  void spill_if_outgrowing(const Worker& worker, Local& own);
  void spill(const Worker& worker, Local& own);
  void load(const SpilledEntries& from, const std::vector<SpilledEntries::Page>& pages);
  void chain_entries();
  void link(std::span<std::byte* const> entries) const;
  void count(std::span<std::byte* const> entries) const;
  void lay_out_slots();
  void move_to_slots();
  bool is_shared() const;
  void choose_directory(IntegerRange range);
  bool suits_order(unsigned shared_bits) const;
  IntegerRange range_of(const EntrySlot& key);
  void for_each_batch(std::string_view phase,
                      const std::function<void(Worker&, std::span<std::byte* const>)>& body);

  OperatorContext& context_;
  PerWorker<Local> locals_;
  std::vector<EntryStore::Span> spans_;
  size_t keyed_count_ = 0;
  Block slots_, unchained_;
  std::vector<std::byte> blank_;
  Directory directory_;
  std::optional<RangeList> list_;
  std::optional<RangeTree> tree_;
  std::optional<AlternativeChains> chains_;
  std::mutex spilled_mutex_;  // Guards the making of the next.
  std::unique_ptr<Spilled> spilled_;
  std::atomic<bool> has_spilled_ = false;
  std::vector<Block> loaded_;
};
using JoinHashTablePtr = std::shared_ptr<JoinHashTable>;

}  // namespace tenon::engine
