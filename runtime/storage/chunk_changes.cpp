#include "runtime/storage/chunk_changes.h"

#include <algorithm>
#include <atomic>
#include <cassert>
#include <map>

namespace tenon::engine {
namespace {

// For each row of a table, the row of a list of changes that names it, if any does.
class ChangeIndex {
 public:
  static constexpr uint64_t unchanged = UINT64_MAX;

  // The first column of `changes` holds ids of rows in `chunks`.
  ChangeIndex(OperatorContext& context, const ChunkList& chunks, const ChunkList& changes)
      : sources_(chunks.size()) {
    for (size_t part = 0; part < changes.size(); ++part) {
      context.query().check_canceled();
      const ColumnData& ids = changes[part]->data(0);
      for (size_t row = 0; row < changes[part]->rows; ++row) {
        const RowId target = RowId::from_bits(ids.get(row).as<uint64_t>());
        assert(target.chunk < chunks.size() && target.row < chunks[target.chunk]->rows);
        Block& sources = sources_[target.chunk];
        if (sources.data() == nullptr) {
          const size_t rows = chunks[target.chunk]->rows;
          sources = Block(context.memory(), rows * sizeof(uint64_t));
          std::fill_n(sources.as<uint64_t>(), rows, unchanged);
          changed_chunks_.push_back(target.chunk);
        }
        uint64_t& source = sources.as<uint64_t>()[target.row];
        if (source != unchanged) continue;
        source = RowId{part, row}.bits();
        ++changed_rows_;
      }
    }
  }

  const std::vector<size_t>& changed_chunks() const { return changed_chunks_; }
  uint64_t changed_rows() const { return changed_rows_; }
  const uint64_t* sources(size_t chunk) const { return sources_[chunk].as<uint64_t>(); }

 private:
  std::vector<Block> sources_;
  std::vector<size_t> changed_chunks_;
  uint64_t changed_rows_ = 0;
};

}  // namespace

ChangedChunks update_rows(OperatorContext& context, MemoryBudget& budget, const ChunkList& chunks,
                          const std::vector<size_t>& columns, Stream& rows) {
  assert(rows.schema().size() == columns.size() + 1);
  const ChunkList changes = load_chunks(context, context.memory(), rows);
  const ChangeIndex index(context, chunks, changes);
  ChangedChunks result{chunks, index.changed_rows()};
  context.phase("update", index.changed_chunks().size(), [&](Worker& worker, size_t task) {
    const size_t target = index.changed_chunks()[task];
    const uint64_t* sources = index.sources(target);
    auto chunk = std::make_shared<Chunk>(*chunks[target]);
    for (size_t i = 0; i < columns.size(); ++i) {
      worker.poll();
      const Type type = rows.schema()[i + 1].type;
      ColumnBuffer buffer(context.memory(), type, chunk->rows);
      buffer.put(0, chunks[target]->data(columns[i]), Selection::all(0, chunk->rows));
      for (size_t row = 0; row < chunk->rows; ++row) {
        if (sources[row] == ChangeIndex::unchanged) continue;
        buffer.vector().set(row, type.width(), cell_at(changes, RowId::from_bits(sources[row]), i + 1));
      }
      chunk->columns[columns[i]] = std::make_shared<Segment>(budget, buffer, chunk->rows);
    }
    result.chunks[target] = std::move(chunk);
  });
  return result;
}

ChangedChunks erase_rows(OperatorContext& context, MemoryBudget& budget, const std::vector<Type>& types,
                         const ChunkList& chunks, Stream& rows) {
  const ChangeIndex index(context, chunks, load_chunks(context, context.memory(), rows));
  ChangedChunks result{chunks, index.changed_rows()};
  context.phase("delete", index.changed_chunks().size(), [&](Worker& worker, size_t task) {
    const size_t target = index.changed_chunks()[task];
    std::vector<uint32_t> kept;
    for (uint32_t row = 0; row < chunks[target]->rows; ++row) {
      if (index.sources(target)[row] == ChangeIndex::unchanged) kept.push_back(row);
    }
    result.chunks[target] = nullptr;
    if (kept.empty()) return;
    auto chunk = std::make_shared<Chunk>(Chunk{kept.size(), {}});
    for (size_t column = 0; column < types.size(); ++column) {
      worker.poll();
      ColumnBuffer buffer(context.memory(), types[column], kept.size());
      buffer.put(0, chunks[target]->data(column), Selection::listed(kept));
      chunk->columns.push_back(std::make_shared<Segment>(budget, buffer, kept.size()));
    }
    result.chunks[target] = std::move(chunk);
  });
  std::erase(result.chunks, nullptr);
  return result;
}

ChunkList add_column(OperatorContext& context, MemoryBudget& budget, const ChunkList& chunks, Type type,
                     const Cell& value) {
  std::map<size_t, SegmentPtr> by_rows;  // Chunks of one length share their new segment.
  ChunkList result;
  for (const ChunkPtr& old : chunks) {
    context.query().check_canceled();
    SegmentPtr& segment = by_rows[old->rows];
    if (segment == nullptr) {
      ColumnBuffer buffer(context.memory(), type, old->rows);
      for (size_t row = 0; row < old->rows; ++row) buffer.vector().set(row, type.width(), value);
      segment = std::make_shared<Segment>(budget, buffer, old->rows);
    }
    auto chunk = std::make_shared<Chunk>(*old);
    chunk->columns.push_back(segment);
    result.push_back(std::move(chunk));
  }
  return result;
}

ChunkList drop_column(const ChunkList& chunks, size_t column) {
  ChunkList result;
  for (const ChunkPtr& old : chunks) {
    auto chunk = std::make_shared<Chunk>(*old);
    chunk->columns.erase(chunk->columns.begin() + static_cast<ptrdiff_t>(column));
    result.push_back(std::move(chunk));
  }
  return result;
}

}  // namespace tenon::engine
