#include "runtime/storage/hash_index.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cassert>

#include "runtime/stream/row_hash.h"
#include "runtime/stream/transform.h"
#include "runtime/stream/vectors.h"

namespace tenon::engine {

HashIndex::HashIndex(OperatorContext& context, MemoryBudget& budget, const DataSource& table,
                     const ChunkList& chunks, std::vector<size_t> columns)
    : table_(table), chunks_(chunks), key_count_(columns.size()), chunk_starts_{0} {
  for (const ChunkPtr& chunk : chunks) chunk_starts_.push_back(chunk_starts_.back() + chunk->rows);
  assert(RowId({chunks.size(), 0}).bits() < uint64_t{1} << id_bits);
  const size_t slots = std::bit_ceil(chunk_starts_.back() + 2);
  shift_ = 64 - std::countr_zero(slots);
  heads_ = Block(budget, slots * sizeof(uint64_t), {Placement::interleaved});
  links_ = Block(budget, chunk_starts_.back() * sizeof(uint64_t), {Placement::interleaved});
  std::memset(heads_.data(), 0, heads_.size());

  columns.push_back(ScanRequest::row_id);
  const StreamPtr rows = table.scan(context, {columns});
  FunctionSink insert([&](Worker&, const Batch& batch) {
    uint64_t hashes[batch_capacity];
    hash_rows(rows->schema(), batch, key_count_, 0, hashes);
    for (size_t row = 0; row < batch.size; ++row)
      __builtin_prefetch(heads_.as<uint64_t>() + (hashes[row] >> shift_), 1);
    for (size_t row = 0; row < batch.size; ++row) {
      const RowId id = RowId::from_bits(batch.columns.back().as<uint64_t>()[row]);
      links_.as<uint64_t>()[chunk_starts_[id.chunk] + id.row] =
          std::atomic_ref(heads_.as<uint64_t>()[hashes[row] >> shift_])
              .exchange(hashes[row] << id_bits | (id.bits() + 1), std::memory_order_relaxed);
    }
  });
  rows->run(insert);
}

StreamPtr HashIndex::candidates(OperatorContext& context, StreamPtr probes,
                                std::vector<size_t> columns) const {
  assert(probes->schema().size() >= key_count_);
  Schema schema = probes->schema();
  for (const size_t column : columns)
    schema.push_back({table_.columns()[column].type, table_.statistics(column).may_be_null,
                      table_.statistics(column).range});
  std::vector<PinnedColumn> stored;
  for (const size_t column : columns) stored.emplace_back(chunks_, column);
  return make_transform(
      std::move(probes), schema, [=, this, &context](Worker& worker, const Batch& batch, Sink& sink) {
        uint64_t hashes[batch_capacity], links[batch_capacity];
        uint32_t active[batch_capacity], matched[batch_capacity];
        RowId ids[batch_capacity];
        hash_rows(schema, batch, key_count_, 0, hashes);
        size_t count = 0;
        for (size_t row = 0; row < batch.size; ++row)
          links[row] = heads_.as<uint64_t>()[hashes[row] >> shift_];
        for (uint32_t row = 0; row < batch.size; ++row) {
          active[count] = row;
          count += links[row] != 0 && std::none_of(batch.columns.begin(),
                                                   batch.columns.begin() + static_cast<ptrdiff_t>(key_count_),
                                                   [&](const Vector& key) { return key.is_null(row); })
                       ? 1
                       : 0;
        }
        const BatchBuffer rows(context.memory(), schema, batch.size);
        // Each round takes every probe one step along its chain, so that the cache misses overlap.
        while (count > 0) {
          worker.poll();
          size_t found = 0, going_on = 0;
          for (const uint32_t row : std::span(active, count)) {
            const RowId id = RowId::from_bits((links[row] & ((uint64_t{1} << id_bits) - 1)) - 1);
            ids[found] = id;
            matched[found] = row;
            found += (links[row] ^ hashes[row] << id_bits) >> id_bits == 0 ? 1 : 0;
            links[row] = links_.as<uint64_t>()[chunk_starts_[id.chunk] + id.row];
          }
          for (const uint32_t row : std::span(active, count)) {
            active[going_on] = row;
            going_on += links[row] != 0 ? 1 : 0;
          }
          count = going_on;
          for (size_t i = 0; i < schema.size(); ++i) {
            if (i < batch.columns.size())
              gather_values(batch.columns[i], {matched, found}, rows[i], schema[i].type.width());
            for (size_t row = 0; i >= batch.columns.size() && row < found; ++row)
              rows[i].set(row, schema[i].type.width(), stored[i - batch.columns.size()][ids[row]]);
          }
          if (found > 0) sink.consume(worker, rows.batch(found));
        }
      });
}

}  // namespace tenon::engine
