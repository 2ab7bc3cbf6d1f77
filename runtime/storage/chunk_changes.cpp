#include "runtime/storage/chunk_changes.h"

#include <algorithm>
#include <atomic>
#include <cassert>
#include <map>

#include "runtime/storage/key_filter.h"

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
      const PinnedValues ids = changes[part]->pin(0);
      for (size_t row = 0; row < changes[part]->rows; ++row) {
        const RowId target = RowId::from_bits(ids->get(row).as<uint64_t>());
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

size_t text_bytes(const Vector& texts, size_t rows) {
  size_t bytes = 0;
  for (size_t row = 0; row < rows; ++row) bytes += texts.is_null(row) ? 0 : texts.as<String>()[row].size();
  return bytes;
}

ChangedChunks with_replaced(ChangedChunks changed, const ChunkList& old) {
  for (size_t i = 0; i < old.size(); ++i) {
    if (changed.chunks[i] == old[i]) continue;
    changed.before.push_back(old[i]);
    if (changed.chunks[i] != nullptr) changed.after.push_back(changed.chunks[i]);
  }
  std::erase(changed.chunks, nullptr);
  return changed;
}

}  // namespace

ChangedChunks update_rows(OperatorContext& context, const Storage& storage, const ChunkList& chunks,
                          const std::vector<size_t>& columns, Stream& rows) {
  assert(rows.schema().size() == columns.size() + 1);
  const size_t most_text = 2 * std::max(full_chunk_bytes(context), Chunk::max_rows * sizeof(String));
  const ChunkList changes = load_chunks(context, context.memory(), rows);
  const ChangeIndex index(context, chunks, changes);
  ChangedChunks result{chunks, index.changed_rows()};
  result.overgrown.resize(chunks.size());
  std::vector<PinnedColumn> values;
  for (size_t i = 0; i < columns.size(); ++i) values.emplace_back(changes, i + 1);
  context.phase("update", index.changed_chunks().size(), [&](Worker& worker, size_t task) {
    const size_t target = index.changed_chunks()[task];
    const uint64_t* sources = index.sources(target);
    auto chunk = std::make_shared<Chunk>(
        Chunk{chunks[target]->rows, chunks[target]->columns, key_filters_without(*chunks[target], columns)});
    for (size_t i = 0; i < columns.size(); ++i) {
      worker.poll();
      const Type type = rows.schema()[i + 1].type;
      ColumnBuffer buffer(context.memory(), type, chunk->rows);
      const PinnedValues old = chunk->pin(columns[i]);
      buffer.put(0, *old, Selection::all(0, chunk->rows));
      for (size_t row = 0; row < chunk->rows; ++row) {
        if (sources[row] == ChangeIndex::unchanged) continue;
        buffer.vector().set(row, type.width(), values[i][RowId::from_bits(sources[row])]);
      }
      const bool is_overgrown = storage.file != nullptr && type.has_bytes_elsewhere() &&
                                text_bytes(buffer.vector(), chunk->rows) > most_text;
      if (is_overgrown) result.overgrown[target] = chunk;
      chunk->columns[columns[i]] =
          (is_overgrown ? Storage(context.memory()) : storage).keep(buffer, chunk->rows);
    }
    result.chunks[target] = std::move(chunk);
  });
  std::erase(result.overgrown, nullptr);
  return with_replaced(std::move(result), chunks);
}

ChangedChunks erase_rows(OperatorContext& context, const Storage& storage, const std::vector<Type>& types,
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
    auto chunk = std::make_shared<Chunk>(Chunk{kept.size(), {}, key_filters_without(*chunks[target], {})});
    for (size_t column = 0; column < types.size(); ++column) {
      worker.poll();
      ColumnBuffer buffer(context.memory(), types[column], kept.size());
      const PinnedValues old = chunks[target]->pin(column);
      buffer.put(0, *old, Selection::listed(kept));
      chunk->columns.push_back(storage.keep(buffer, kept.size()));
    }
    result.chunks[target] = std::move(chunk);
  });
  return with_replaced(std::move(result), chunks);
}

ChunkList add_column(OperatorContext& context, const Storage& storage, const ChunkList& chunks, Type type,
                     const Cell& value) {
  std::map<size_t, SegmentPtr> by_rows;  // In memory, chunks of one length share their new segment.
  ChunkList result;
  for (const ChunkPtr& old : chunks) {
    context.query().check_canceled();
    SegmentPtr& segment = by_rows[old->rows];
    if (segment == nullptr || storage.file != nullptr) {
      ColumnBuffer buffer(context.memory(), type, old->rows);
      for (size_t row = 0; row < old->rows; ++row) buffer.vector().set(row, type.width(), value);
      segment = storage.keep(buffer, old->rows);
    }
    auto chunk = std::make_shared<Chunk>(Chunk{old->rows, old->columns});
    chunk->columns.push_back(segment);
    result.push_back(std::move(chunk));
  }
  return result;
}

ChunkList drop_column(const ChunkList& chunks, size_t column) {
  ChunkList result;
  for (const ChunkPtr& old : chunks) {
    auto chunk = std::make_shared<Chunk>(Chunk{old->rows, old->columns});
    chunk->columns.erase(chunk->columns.begin() + static_cast<ptrdiff_t>(column));
    result.push_back(std::move(chunk));
  }
  return result;
}

}  // namespace tenon::engine
