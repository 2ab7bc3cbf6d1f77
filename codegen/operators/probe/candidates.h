#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "codegen/expressions/entry_layout.h"
#include "codegen/expressions/row.h"
#include "codegen/pipeline/translator.h"
#include "runtime/join/hash/hash_join.h"

namespace tenon::engine {

// One side's equality keys for a row.
struct KeyValues {
  KeyValues() = default;
  KeyValues(std::span<const JoinKey> keys, Side side, Row& row);

  std::vector<SqlValue> values;  // Without a NULL flag where NULL has no partner.
  IrValue unkeyed;               // Whether one of those is NULL. It may not exist.
};

// Stores values of a join's input in an entry. Text is copied, unless a stored table holds it.
class EntryWriter {
 public:
  // `load_arena` is called only if there is text to copy.
  EntryWriter(const Operator& input, IrValue entry, std::function<IrValue()> load_arena);

  // `column` is null for a computed value.
  EntryField add(const SqlValue& value, Column column);

  EntryLayout layout;
  std::vector<EntrySlot> copied_text;

 private:
  ColumnSet stored_text_;
  IrValue entry_, arena_;
  std::function<IrValue()> load_arena_;
};

// Where the probe loop of a pipelined join gets the entries that may be a row's partners. The loop itself
// tests the keys and the residual, so a source may give too many.
class Candidates {
 public:
  Candidates(Translator& translator, const Join& join)
      : translator_(translator),
        join_(join),
        table_(std::make_shared<JoinHashTable>(translator.context(join))) {}
  virtual ~Candidates() = default;

  JoinHashTable& table() const { return *table_; }
  // The slot that holds what `part` gives of the table for a worker.
  IrValue table_slot(Row& row, std::string_view name,
                     std::function<const void*(JoinHashTable&, Worker&)> part) const;
  // The address of each entry, after `first` has run, if that is not null.
  StreamPtr scan_entries(StreamPtr first) const { return make_entry_scan(table_, std::move(first)); }

  // Generates the pipeline of one input.
  virtual StreamPtr produce(Side side, const ColumnSet& columns, const Consumer& consume);
  // Makes the join from those two pipelines, and the function that runs them.
  virtual StreamPtr join(StreamPtr build, StreamPtr probe, EmptyBuild empty_build, JoinFunction function);

  // For a source that finds entries by more than their keys' word. The first returns whether any such value
  // is NULL, so that the row has no partner.
  virtual IrValue evaluate_build_values(Row& /*row*/) { return {}; }
  virtual void store_build_values(IrValue /*entry*/, EntryLayout& /*layout*/) {}

  // A cursor before the row's first candidate. The cursor 0 has none.
  virtual IrValue start(Row& row, std::span<const SqlValue> keys) = 0;
  // Moves the cursor, and gives the entry that it has passed, or jumps to `done`. By default it is a chain.
  virtual IrValue next(const Variable& cursor, const Label& done);
  // Whether one row can have so many candidates that its loop must poll.
  virtual bool can_be_many() const { return !join_.build_keys_unique; }

 protected:
  Translator& translator_;
  const Join& join_;
  const JoinHashTablePtr table_;
};

// The chain of the keys' hash.
std::unique_ptr<Candidates> hash_candidates(Translator& translator, const Join& join);
// The chains of each alternative's hash.
std::unique_ptr<Candidates> alternative_candidates(Translator& translator, const Join& join);
// All entries, for a nested loop.
std::unique_ptr<Candidates> all_candidates(Translator& translator, const Join& join);
// Those that a search by inequalities finds.
std::unique_ptr<Candidates> range_candidates(Translator& translator, const Join& join);

}  // namespace tenon::engine
