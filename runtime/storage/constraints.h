#pragma once

#include "runtime/storage/chunk.h"
#include "runtime/storage/table_definition.h"

namespace tenon::engine {

// Throws not_null_violation.
void check_not_null(const TableDefinition& table, size_t column, const ChunkList& chunks);

// Throws unique_violation if a key of `fresh` repeats there or occurs in `checked`, whose own keys are known
// to be unique. Those may get filters in `budget`.
void check_unique(OperatorContext& context, MemoryBudget& budget, const TableDefinition& table,
                  const IndexDefinition& index, const ChunkList& checked, const ChunkList& fresh);

// What becomes of rows that are proposed for a table, one after another.
struct KeyConflicts {
  // In place of a row's id: it has no conflict, or it has one with a proposed row that had none.
  static constexpr int64_t none = -1;
  static constexpr int64_t with_proposed = -2;

  // The proposed rows, and for each two ids of a stored row with the same key: in its table, and in
  // `partners`.
  ChunkList rows;
  ChunkList partners;        // The chunks in which those rows lie.
  bool repeats_key = false;  // Some row is `with_proposed`.
};
KeyConflicts find_key_conflicts(OperatorContext& context, MemoryBudget& budget,
                                std::span<const std::vector<size_t>> keys, const ChunkList& stored,
                                const ChunkList& proposed);

}  // namespace tenon::engine
