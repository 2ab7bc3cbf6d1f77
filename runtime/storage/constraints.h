#pragma once

#include "runtime/storage/chunk.h"
#include "runtime/storage/table.h"

namespace tenon::engine {

// Throws not_null_violation.
void check_not_null(const TableDefinition& table, size_t column, const ChunkList& chunks);

// Throws unique_violation if a key of `fresh` repeats there or occurs in `checked`, whose own keys are known
// to be unique.
void check_unique(OperatorContext& context, const TableDefinition& table, const IndexDefinition& index,
                  const ChunkList& checked, const ChunkList& fresh);

}  // namespace tenon::engine
