#include "runtime/storage/constraints.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstring>

#include "runtime/base/error.h"
#include "runtime/storage/key_filter.h"
#include "runtime/storage/statistics.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

// The keys of the fresh rows, in a table that all workers fill at once. A slot holds a row's id and some bits
// of its key's hash; the keys themselves stay in the chunks.
class KeySet {
 public:
  // Gets a row and its chunk's keys, and the fresh row that stands for the same key.
  using OnMatch = std::function<void(RowId row, const ChunkKeys& keys, RowId fresh)>;

  KeySet(OperatorContext& context, const std::vector<size_t>& columns, const ChunkList& fresh,
         const OnMatch& on_repeat)
      : context_(context),
        columns_(columns),
        fresh_(fresh),
        slot_count_(std::bit_ceil(count_rows(fresh) * 3 / 2 + 1)),
        slots_(context.memory(), slot_count_ * sizeof(uint64_t)) {
    std::memset(slots_.data(), 0, slots_.size());
    context.phase("check_unique", fresh.size(), [&](Worker&, size_t chunk) {
      probe(fresh, chunk, on_repeat, [&](std::atomic_ref<uint64_t> slot, uint64_t entry) {
        uint64_t found = 0;
        slot.compare_exchange_strong(found, entry, std::memory_order_relaxed);
        return found;
      });
    });
  }

  void find_in(const ChunkList& chunks, std::span<const size_t> positions, const OnMatch& on_match) const {
    context_.phase("check_unique", positions.size(), [&](Worker&, size_t task) {
      probe(chunks, positions[task], on_match,
            [](std::atomic_ref<uint64_t> slot, uint64_t) { return slot.load(std::memory_order_relaxed); });
    });
  }

 private:
  static constexpr uint64_t tag_bits = ~uint64_t{0} << 44;

  // `visit` gives what a slot held, and 0 ends the search for a key.
  template <class Visit>
  void probe(const ChunkList& chunks, size_t chunk, const OnMatch& on_match, const Visit& visit) const {
    const ChunkKeys keys(*chunks[chunk], columns_);
    std::optional<ChunkKeys> others;
    size_t others_chunk = SIZE_MAX;
    const auto slot = [&](size_t at) { return slots_.as<uint64_t>() + (at & (slot_count_ - 1)); };
    keys.for_each([&](uint64_t hash) { __builtin_prefetch(slot(hash)); },
                  [&](size_t row, uint64_t hash) {
                    const uint64_t entry = (hash & tag_bits) | (RowId{chunk, row}.bits() + 1);
                    for (size_t at = hash; const uint64_t found = visit(std::atomic_ref(*slot(at)), entry);
                         ++at) {
                      if (((found ^ hash) & tag_bits) != 0) continue;
                      const RowId other = RowId::from_bits((found & ~tag_bits) - 1);
                      if (std::exchange(others_chunk, other.chunk) != other.chunk)
                        others.emplace(*fresh_[other.chunk], columns_);
                      if (keys.equal(row, *others, other.row)) return on_match({chunk, row}, keys, other);
                    }
                  });
  }

  OperatorContext& context_;
  const std::vector<size_t>& columns_;
  const ChunkList& fresh_;
  size_t slot_count_;
  Block slots_;
};

Error repeated_key(const TableDefinition& table, const IndexDefinition& index, const ChunkKeys& keys,
                   size_t row) {
  std::string names;
  std::string values;
  for (size_t part = 0; part < index.columns.size(); ++part) {
    const ColumnDefinition& column = table.columns[index.columns[part]];
    const char* separator = part == 0 ? "" : ", ";
    names += separator + column.name;
    values += separator + text_form(Value(column.type, keys.get(row, part)));
  }
  return Error(sqlstate::unique_violation,
               "duplicate key value violates unique constraint \"" + index.name + "\"")
      .with_hint("Key (" + names + ")=(" + values + ") would occur twice.");
}

// For one unique key: which proposed rows share a value, and who holds each value.
class KeyHolders {
 public:
  KeyHolders(OperatorContext& context, MemoryBudget& budget, const std::vector<size_t>& key,
             const ChunkList& stored, const ChunkList& proposed)
      : starts_{0} {
    for (const ChunkPtr& chunk : proposed) starts_.push_back(starts_.back() + chunk->rows);
    memory_ = Block(context.memory(), starts_.back() * sizeof(Entry));
    for (size_t row = 0; row < starts_.back(); ++row) memory_.as<Entry>()[row] = {row, KeyConflicts::none};
    const KeySet keys(context, key, proposed,
                      [&](RowId row, const ChunkKeys&, RowId first) { entry(row).leader = number(first); });
    keys.find_in(stored, chunks_with_keys(context, budget, stored, key, proposed, key),
                 [&](RowId row, const ChunkKeys&, RowId first) {
                   entry(first).holder = static_cast<int64_t>(row.bits());
                 });
  }

  int64_t& holder(RowId row) { return memory_.as<Entry>()[entry(row).leader].holder; }

 private:
  struct Entry {
    size_t leader;  // The one among the rows of a value whose `holder` counts.
    int64_t holder;
  };

  size_t number(RowId row) const { return starts_[row.chunk] + row.row; }
  Entry& entry(RowId row) { return memory_.as<Entry>()[number(row)]; }

  std::vector<size_t> starts_;
  Block memory_;
};

// The row's first conflict. A row without any takes all its keys.
int64_t propose_row(std::vector<KeyHolders>& keys, RowId row) {
  for (KeyHolders& key : keys) {
    if (key.holder(row) != KeyConflicts::none) return key.holder(row);
  }
  for (KeyHolders& key : keys) key.holder(row) = KeyConflicts::with_proposed;
  return KeyConflicts::none;
}

}  // namespace

void check_not_null(const TableDefinition& table, size_t column, const ChunkList& chunks) {
  for (const ChunkPtr& chunk : chunks) {
    if (chunk->facts(column).null_count == 0) continue;
    throw Error(sqlstate::not_null_violation, "null value in column \"" + table.columns[column].name +
                                                  "\" of relation \"" + table.name +
                                                  "\" violates not-null constraint");
  }
}

void check_unique(OperatorContext& context, MemoryBudget& budget, const TableDefinition& table,
                  const IndexDefinition& index, const ChunkList& checked, const ChunkList& fresh) {
  if (fresh.empty()) return;
  const std::vector<size_t> overlapping =
      chunks_with_keys(context, budget, checked, index.columns, fresh, index.columns);
  const auto never_repeats = [&](size_t column) {
    return column_order(fresh, column) == Order::strictly_ascending;
  };
  if (overlapping.empty() && std::ranges::any_of(index.columns, never_repeats)) return;
  const auto refuse = [&](RowId row, const ChunkKeys& keys, RowId) {
    throw repeated_key(table, index, keys, row.row);
  };
  KeySet(context, index.columns, fresh, refuse).find_in(checked, overlapping, refuse);
}

KeyConflicts find_key_conflicts(OperatorContext& context, MemoryBudget& budget,
                                std::span<const std::vector<size_t>> keys, const ChunkList& stored,
                                const ChunkList& proposed) {
  std::vector<KeyHolders> holders;
  for (const std::vector<size_t>& key : keys) holders.emplace_back(context, budget, key, stored, proposed);
  KeyConflicts conflicts;
  std::vector<size_t> among_partners(stored.size(), SIZE_MAX);
  const auto partner_id = [&](int64_t id) {
    const auto [chunk, row] = RowId::from_bits(id);
    if (among_partners[chunk] == SIZE_MAX) {
      among_partners[chunk] = conflicts.partners.size();
      conflicts.partners.push_back(stored[chunk]);
    }
    return static_cast<int64_t>(RowId{among_partners[chunk], row}.bits());
  };
  for (size_t position = 0; position < proposed.size(); ++position) {
    context.query().check_canceled();
    const size_t rows = proposed[position]->rows;
    ColumnBuffer ids(context.memory(), TypeId::bigint, rows),
        partners(context.memory(), TypeId::bigint, rows);
    for (size_t row = 0; row < rows; ++row) {
      const int64_t id = propose_row(holders, {position, row});
      conflicts.repeats_key |= id == KeyConflicts::with_proposed;
      ids.vector().set(row, sizeof id, Cell::of(id));
      partners.vector().set(row, sizeof id, id < 0 ? Cell{} : Cell::of(partner_id(id)));
    }
    auto chunk = std::make_shared<Chunk>(Chunk{rows, proposed[position]->columns});
    chunk->columns.push_back(encode_segment(context.memory(), ids, rows));
    chunk->columns.push_back(encode_segment(context.memory(), partners, rows));
    conflicts.rows.push_back(std::move(chunk));
  }
  return conflicts;
}

}  // namespace tenon::engine
