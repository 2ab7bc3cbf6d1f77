#include "runtime/storage/constraints.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstring>

#include "runtime/base/error.h"
#include "runtime/storage/statistics.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

// The keys of the fresh rows, in a table that all workers fill at once. A slot holds a row's id and some bits
// of its key's hash; the keys themselves stay in the chunks.
class KeySet {
 public:
  KeySet(MemoryBudget& budget, const TableDefinition& table, const IndexDefinition& index,
         const ChunkList& fresh)
      : table_(table),
        index_(index),
        fresh_(fresh),
        slot_count_(std::bit_ceil(count_rows(fresh) * 3 / 2 + 1)),
        slots_(budget, slot_count_ * sizeof(uint64_t)) {
    std::memset(slots_.data(), 0, slots_.size());
  }

  void insert(size_t fresh_chunk) {
    const Chunk& chunk = *fresh_[fresh_chunk];
    for_each_key(chunk, [&](size_t row, uint64_t hash) {
      const uint64_t entry = (hash & tag_bits) | (RowId{fresh_chunk, row}.bits() + 1);
      for (size_t at = hash;; ++at) {
        uint64_t found = 0;
        if (slot(at).compare_exchange_strong(found, entry, std::memory_order_relaxed)) return;
        reject_if_equal(found, hash, chunk, row);
      }
    });
  }

  void require_absent(const Chunk& chunk) const {
    for_each_key(chunk, [&](size_t row, uint64_t hash) {
      for (size_t at = hash;; ++at) {
        const uint64_t found = slot(at).load(std::memory_order_relaxed);
        if (found == 0) return;
        reject_if_equal(found, hash, chunk, row);
      }
    });
  }

 private:
  static constexpr uint64_t tag_bits = ~uint64_t{0} << 44;
  static constexpr size_t rows_prefetched_together = 64;

  std::atomic_ref<uint64_t> slot(size_t at) const {
    return std::atomic_ref(slots_.as<uint64_t>()[at & (slot_count_ - 1)]);
  }
  Type type_of(size_t column) const { return table_.columns[column].type; }

  // Nothing for a key with a NULL, which equals no other.
  std::optional<uint64_t> hash_key(const Chunk& chunk, size_t row) const {
    uint64_t result = 0;
    for (const size_t column : index_.columns) {
      const Cell cell = chunk.data(column).get(row);
      if (cell.is_null) return std::nullopt;
      const Type type = type_of(column);
      result = DistinctSketch::mix(result ^
                                   (type.fits_int64() ? cell.as<uint64_t>() : hash(type.physical(), cell)));
    }
    return result;
  }

  template <class Body>
  void for_each_key(const Chunk& chunk, const Body& body) const {
    std::optional<uint64_t> hashes[rows_prefetched_together];
    for (size_t first = 0; first < chunk.rows; first += std::size(hashes)) {
      const size_t count = std::min(std::size(hashes), chunk.rows - first);
      for (size_t i = 0; i < count; ++i) {
        hashes[i] = hash_key(chunk, first + i);
        __builtin_prefetch(slots_.as<uint64_t>() + (hashes[i].value_or(0) & (slot_count_ - 1)));
      }
      for (size_t i = 0; i < count; ++i) {
        if (hashes[i]) body(first + i, *hashes[i]);
      }
    }
  }

  void reject_if_equal(uint64_t entry, uint64_t hash, const Chunk& chunk, size_t row) const {
    if (((entry ^ hash) & tag_bits) != 0) return;
    const RowId other = RowId::from_bits((entry & ~tag_bits) - 1);
    for (const size_t column : index_.columns) {
      const Cell cell = chunk.data(column).get(row);
      if (compare(type_of(column).physical(), cell, cell_at(fresh_, other, column)) != 0) return;
    }
    throw violation(chunk, row);
  }

  Error violation(const Chunk& chunk, size_t row) const {
    std::string names;
    std::string values;
    const char* separator = "";
    for (const size_t column : index_.columns) {
      names += separator + table_.columns[column].name;
      values += separator + text_form(Value(type_of(column), chunk.data(column).get(row)));
      separator = ", ";
    }
    return Error(sqlstate::unique_violation,
                 "duplicate key value violates unique constraint \"" + index_.name + "\"")
        .with_hint("Key (" + names + ")=(" + values + ") would occur twice.");
  }

  const TableDefinition& table_;
  const IndexDefinition& index_;
  const ChunkList& fresh_;
  size_t slot_count_;
  Block slots_;
};

// The chunks that may share a key with `fresh`, as far as the ranges of its integer columns tell.
ChunkList overlapping_chunks(const TableDefinition& table, const IndexDefinition& index, ChunkList chunks,
                             const ChunkList& fresh) {
  for (const size_t column : index.columns) {
    if (!table.columns[column].type.fits_int64()) continue;
    IntegerRange range = no_integers;
    for (const ChunkPtr& chunk : fresh) range = hull(range, chunk->columns[column]->range());
    std::erase_if(chunks, [&](const ChunkPtr& chunk) {
      return is_empty(intersection(range, chunk->columns[column]->range()));
    });
  }
  return chunks;
}

}  // namespace

void check_not_null(const TableDefinition& table, size_t column, const ChunkList& chunks) {
  for (const ChunkPtr& chunk : chunks) {
    if (chunk->columns[column]->null_count() == 0) continue;
    throw Error(sqlstate::not_null_violation, "null value in column \"" + table.columns[column].name +
                                                  "\" of relation \"" + table.name +
                                                  "\" violates not-null constraint");
  }
}

void check_unique(OperatorContext& context, const TableDefinition& table, const IndexDefinition& index,
                  const ChunkList& checked, const ChunkList& fresh) {
  if (fresh.empty()) return;
  const ChunkList overlapping = overlapping_chunks(table, index, checked, fresh);
  const auto never_repeats = [&](size_t column) {
    return column_order(fresh, column, table.columns[column].type) == Order::strictly_ascending;
  };
  if (overlapping.empty() && std::ranges::any_of(index.columns, never_repeats)) return;

  KeySet keys(context.memory(), table, index, fresh);
  context.phase("check_unique", fresh.size(), [&](Worker&, size_t chunk) { keys.insert(chunk); });
  context.phase("check_unique", overlapping.size(),
                [&](Worker&, size_t chunk) { keys.require_absent(*overlapping[chunk]); });
}

}  // namespace tenon::engine
