#pragma once

#include <vector>

#include "runtime/storage/chunk.h"
#include "runtime/types/value.h"

// Rewrites of a table's chunks. Each gives a new list, which shares all that did not change.
namespace tenon::engine {

struct ChangedChunks {
  ChunkList chunks;
  uint64_t rows = 0;
  ChunkList before = {}, after = {};  // Those that were replaced, and those in their place.
  // Those of a file that an update has made too large. They lie in the context's memory, and must be loaded
  // anew.
  ChunkList overgrown = {};
};

// The arguments are those of Table::update and Table::erase. An update keeps each chunk at its index.
ChangedChunks update_rows(OperatorContext& context, const Storage& storage, const ChunkList& chunks,
                          const std::vector<size_t>& columns, Stream& rows);
ChangedChunks erase_rows(OperatorContext& context, const Storage& storage, const std::vector<Type>& types,
                         const ChunkList& chunks, Stream& rows);

ChunkList add_column(OperatorContext& context, const Storage& storage, const ChunkList& chunks, Type type,
                     const Cell& value);
ChunkList drop_column(const ChunkList& chunks, size_t column);

}  // namespace tenon::engine
