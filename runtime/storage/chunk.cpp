#include "runtime/storage/chunk.h"

#include <algorithm>
#include <atomic>
#include <bit>

#include "runtime/memory/arena.h"

namespace tenon::engine {
namespace {

// Bounds the decoded rows that one worker holds, where rows are very wide or the memory limit is small.
constexpr size_t max_chunk_bytes = size_t{32} << 20;
constexpr size_t shares_of_memory_per_worker = 16;

// Collects one worker's rows until they make a chunk.
class ChunkBuilder {
 public:
  ChunkBuilder(MemoryBudget& budget, const Schema& schema)
      : budget_(budget), schema_(schema), text_(budget) {}

  size_t rows() const { return rows_; }
  size_t bytes() const { return bytes_; }

  void append(const Batch& batch) {
    if (rows_ + batch.size > capacity_) grow(std::bit_ceil(rows_ + batch.size));
    for (size_t i = 0; i < schema_.size(); ++i) {
      const Type type = schema_[i].type;
      columns_[i].put(rows_, ColumnData::plain(type, batch.columns[i]), Selection::all(0, batch.size));
      if (type.has_bytes_elsewhere()) keep_text(columns_[i].vector(), batch.size);
      bytes_ += batch.size * type.width();
    }
    rows_ += batch.size;
  }

  ChunkPtr finish(const Storage& storage) {
    auto chunk = std::make_shared<Chunk>(Chunk{rows_, {}});
    for (ColumnBuffer& column : columns_) {
      chunk->columns.push_back(storage.keep(column, rows_));
    }
    rows_ = bytes_ = 0;
    text_.reset();
    return chunk;
  }

 private:
  void grow(size_t capacity) {
    std::vector<ColumnBuffer> larger;
    for (size_t i = 0; i < schema_.size(); ++i) {
      const Type type = schema_[i].type;
      larger.emplace_back(budget_, type, capacity);
      if (rows_ > 0)
        larger[i].put(0, ColumnData::plain(type, columns_[i].vector()), Selection::all(0, rows_));
    }
    columns_ = std::move(larger);
    capacity_ = capacity;
  }

  void keep_text(const Vector& vector, size_t count) {
    String* values = vector.as<String>();
    std::array<std::pair<std::array<uint64_t, 2>, String>, 64> recent{};
    for (size_t row = rows_; row < rows_ + count; ++row) {
      if (vector.nulls[row] != 0 || values[row].is_inline()) continue;
      const size_t size = values[row].size();
      bytes_ += size;
      // Values from a dictionary share their text, and go on sharing it.
      const auto words = values[row].words();
      auto& [source, copy] = recent[words[1] * spreading_factor >> 58];
      if (const auto before = std::exchange(source, words); before[0] == words[0] && before[1] == words[1]) {
        values[row] = copy;
        continue;
      }
      const void* kept = std::memcpy(text_.allocate(size), values[row].data(), size);
      values[row] = copy = String({static_cast<const char*>(kept), size});
    }
  }

  MemoryBudget& budget_;
  const Schema& schema_;
  std::vector<ColumnBuffer> columns_;
  Arena text_;
  size_t capacity_ = 0;
  size_t rows_ = 0;
  size_t bytes_ = 0;
};

// Each worker encodes its own morsels. A chunk holds only morsels with consecutive tickets, so that sorting
// the chunks by ticket restores the stream's order.
class ChunkLoader final : public Sink {
 public:
  ChunkLoader(OperatorContext& context, const Storage& storage, const Schema& schema)
      : context_(context), storage_(storage), max_bytes_(full_chunk_bytes(context)) {
    for (unsigned i = 0; i < context.worker_count(); ++i) workers_.push_back({{context.memory(), schema}});
  }

  void begin_morsel(Worker& worker) override { workers_[worker.id].ticket = next_ticket_++; }

  void consume(Worker& worker, const Batch& batch) override {
    if (batch.size == 0) return;
    WorkerState& state = workers_[worker.id];
    if (!state.continues() || state.builder.rows() + batch.size > Chunk::max_rows) finish_chunk(state);
    state.last_ticket = state.ticket;
    state.builder.append(batch);
    if (state.builder.bytes() >= max_bytes_) finish_chunk(state);
  }

  void end_morsel(Worker& worker) override {
    // A long morsel gets chunks of its own, and its rows are encoded while they are still in the cache.
    WorkerState& state = workers_[worker.id];
    if (state.builder.rows() >= Chunk::max_rows / 2) finish_chunk(state);
  }

  ChunkList finish() {
    std::vector<WorkerState*> unfinished;
    for (WorkerState& state : workers_) {
      if (state.builder.rows() > 0) unfinished.push_back(&state);
    }
    context_.phase("encode", unfinished.size(), [&](Worker&, size_t i) { finish_chunk(*unfinished[i]); });
    std::vector<Finished> all;
    for (WorkerState& state : workers_) all.insert(all.end(), state.finished.begin(), state.finished.end());
    std::ranges::sort(all, {}, [](const Finished& one) { return std::pair(one.ticket, one.serial); });
    ChunkList chunks;
    for (Finished& finished : all) chunks.push_back(std::move(finished.chunk));
    return chunks;
  }

 private:
  struct Finished {
    uint64_t ticket;
    size_t serial;  // Among its worker's chunks.
    ChunkPtr chunk;
  };
  struct alignas(64) WorkerState {
    ChunkBuilder builder;
    uint64_t ticket = 0;       // Of the current morsel.
    uint64_t last_ticket = 0;  // Of the builder's last row.
    std::vector<Finished> finished;

    bool continues() const { return ticket <= last_ticket + 1; }
  };

  void finish_chunk(WorkerState& state) {
    if (state.builder.rows() > 0)
      state.finished.push_back({state.last_ticket, state.finished.size(), state.builder.finish(storage_)});
  }

  OperatorContext& context_;
  const Storage& storage_;
  size_t max_bytes_;
  std::vector<WorkerState> workers_;
  std::atomic<uint64_t> next_ticket_ = 0;
};

// Neighbouring chunks that become one.
struct Group {
  size_t first;
  size_t count;
  size_t rows;
  size_t bytes;
};

bool worth_joining(const Group& earlier, const Group& later) {
  const size_t rows = earlier.rows + later.rows;
  if (earlier.bytes + later.bytes > max_chunk_bytes / 4) return false;
  return rows <= batch_capacity || (earlier.rows <= 2 * later.rows && rows <= Chunk::max_rows / 2);
}

std::vector<Group> group_short_chunks(const ChunkList& chunks) {
  std::vector<Group> groups;
  for (size_t i = 0; i < chunks.size(); ++i) {
    Group group{i, 1, chunks[i]->rows, 0};
    for (size_t column = 0; group.rows <= Chunk::max_rows / 2 && column < chunks[i]->columns.size(); ++column)
      group.bytes += chunks[i]->facts(column).bytes;
    for (; !groups.empty() && worth_joining(groups.back(), group); groups.pop_back()) {
      const Group& earlier = groups.back();
      group = {earlier.first, earlier.count + group.count, earlier.rows + group.rows,
               earlier.bytes + group.bytes};
    }
    groups.push_back(group);
  }
  return groups;
}

ChunkPtr concatenate(MemoryBudget& scratch, const Storage& storage, const std::vector<Type>& types,
                     std::span<const ChunkPtr> parts, size_t rows) {
  auto joined = std::make_shared<Chunk>(Chunk{rows, {}});
  for (size_t column = 0; column < types.size(); ++column) {
    ColumnBuffer buffer(scratch, types[column], rows);
    size_t at = 0;
    std::vector<PinnedValues> pinned;  // The buffer points to their text.
    for (const ChunkPtr& part : parts) {
      buffer.put(at, *pinned.emplace_back(part->pin(column)), Selection::all(0, part->rows));
      at += part->rows;
    }
    joined->columns.push_back(storage.keep(buffer, rows));
  }
  return joined;
}

}  // namespace

uint64_t count_rows(const ChunkList& chunks) {
  uint64_t rows = 0;
  for (const ChunkPtr& chunk : chunks) rows += chunk->rows;
  return rows;
}

size_t full_chunk_bytes(const OperatorContext& context) {
  return std::min(max_chunk_bytes,
                  context.memory().available() / (shares_of_memory_per_worker * context.worker_count()));
}

ChunkList load_chunks(OperatorContext& context, const Storage& storage, Stream& rows) {
  ChunkLoader loader(context, storage, rows.schema());
  rows.run(loader);
  return loader.finish();
}

ChunkList join_short_chunks(OperatorContext& context, const Storage& storage, const std::vector<Type>& types,
                            const ChunkList& chunks) {
  const std::vector<Group> groups = group_short_chunks(chunks);
  ChunkList joined;
  std::vector<size_t> changed;
  std::vector<Group> joining;
  // The parts live on beside their copy, so where that has no room they stay as they are.
  size_t room = storage.file != nullptr ? SIZE_MAX : storage.memory->available() / 2;
  for (const Group& group : groups) {
    if (group.count == 1 || group.bytes > room) {
      const auto parts = std::span(chunks).subspan(group.first, group.count);
      joined.insert(joined.end(), parts.begin(), parts.end());
      continue;
    }
    room -= group.bytes;
    joining.push_back(group);
    changed.push_back(joined.size());
    joined.push_back(chunks[group.first]);
  }
  context.phase("join_chunks", changed.size(), [&](Worker&, size_t task) {
    const Group& group = joining[task];
    const auto parts = std::span(chunks).subspan(group.first, group.count);
    joined[changed[task]] = concatenate(context.memory(), storage, types, parts, group.rows);
  });
  return joined;
}

}  // namespace tenon::engine
