#include "runtime/storage/key_filter.h"

#include <algorithm>
#include <cstring>
#include <numeric>

#include "runtime/parallel/forks.h"

namespace tenon::engine {

// A split-block Bloom filter: a key sets one bit in each word of one bucket.
struct KeyFilter {
  using Bucket = std::array<uint32_t, 8>;
  // About one false match in 5,000, so that one key seldom reads any chunk of even a large table.
  static constexpr size_t bits_per_key = 24;

  static size_t bytes_for(size_t rows) { return round_up(rows * bits_per_key / 8, sizeof(Bucket)); }
  static uint32_t bit_of(uint64_t hash, size_t word) {
    return uint32_t{1} << (hash * spreading_factor >> (24 + 5 * word) & 31);
  }

  Bucket& bucket_of(uint64_t hash) const {
    return buckets.as<Bucket>()[(hash >> 32) * (buckets.size() / sizeof(Bucket)) >> 32];
  }
  void add(uint64_t hash) const {
    Bucket& bucket = bucket_of(hash);
    for (size_t word = 0; word < bucket.size(); ++word) bucket[word] |= bit_of(hash, word);
  }
  bool may_hold(uint64_t hash) const {
    const Bucket& bucket = bucket_of(hash);
    uint32_t missing = 0;
    for (size_t word = 0; word < bucket.size(); ++word) missing |= ~bucket[word] & bit_of(hash, word);
    return missing == 0;
  }

  std::vector<size_t> columns;
  Block buckets;
};

namespace {

// With more keys, most chunks would match by chance. A shorter chunk is read as quickly as it is filtered.
constexpr size_t most_filtered_keys = 1024;
constexpr size_t least_filtered_rows = 4096;
// One key's filters may take this fraction of the free memory.
constexpr size_t filters_share = 4;

// Guards the lists of all chunks. A filter, once added, lives as long as its chunk.
BriefMutex& filters_mutex() {
  static auto* const mutex = new BriefMutex;
  return *mutex;
}

// Null where a chunk has none.
std::vector<const KeyFilter*> filters_of(const ChunkList& chunks, std::span<const size_t> positions,
                                         const std::vector<size_t>& columns) {
  std::vector<const KeyFilter*> filters(positions.size());
  const std::lock_guard lock(filters_mutex());
  for (size_t i = 0; i < positions.size(); ++i) {
    for (const auto& filter : chunks[positions[i]]->key_filters) {
      if (filter->columns == columns) filters[i] = filter.get();
    }
  }
  return filters;
}

void keep_matching(const ChunkList& chunks, const std::vector<size_t>& columns,
                   std::span<const uint64_t> hashes, std::vector<size_t>& positions) {
  const std::vector<const KeyFilter*> filters = filters_of(chunks, positions, columns);
  size_t kept = 0;
  for (size_t i = 0; i < positions.size(); ++i) {
    const auto may_hold = [&](uint64_t hash) { return filters[i]->may_hold(hash); };
    if (filters[i] == nullptr || std::ranges::any_of(hashes, may_hold)) positions[kept++] = positions[i];
  }
  positions.resize(kept);
}

}  // namespace

ChunkKeys::ChunkKeys(const Chunk& chunk, std::span<const size_t> columns) : rows_(chunk.rows) {
  for (const size_t column : columns) parts_.push_back({chunk.facts(column).type, chunk.pin(column)});
}

bool ChunkKeys::equal(size_t row, const ChunkKeys& other, size_t other_row) const {
  for (size_t part = 0; part < parts_.size(); ++part) {
    if (compare(parts_[part].type.physical(), get(row, part), other.get(other_row, part)) != 0) return false;
  }
  return true;
}

void ChunkKeys::hash_keys(size_t first, size_t count, uint64_t* hashes, uint8_t* nulls) const {
  std::fill_n(hashes, count, 0);
  std::fill_n(nulls, count, 0);
  uint64_t words[rows_hashed_together];
  for (const auto& [type, values] : parts_) {
    if (type.fits_int64()) {
      values->decode_integers(Selection::all(first, count), words, sizeof *words);
    } else {
      for (size_t i = 0; i < count; ++i) words[i] = hash(type.physical(), values->get(first + i));
    }
    for (size_t i = 0; i < count; ++i) hashes[i] = DistinctSketch::mix(hashes[i] ^ words[i]);
    for (size_t i = 0; values->nulls != nullptr && i < count; ++i) nulls[i] |= values->nulls[first + i];
  }
}

void add_key_filters(OperatorContext& context, MemoryBudget& budget, const ChunkList& chunks,
                     std::span<const size_t> positions, const std::vector<size_t>& columns) {
  const std::vector<const KeyFilter*> filters = filters_of(chunks, positions, columns);
  size_t held = 0;
  for (const KeyFilter* filter : filters) held += filter != nullptr ? filter->buckets.size() : 0;
  const size_t most = budget.available() / filters_share + held / filters_share;
  std::vector<const Chunk*> lacking;
  for (size_t i = 0; i < positions.size(); ++i) {
    const Chunk& chunk = *chunks[positions[i]];
    if (filters[i] != nullptr || chunk.rows < least_filtered_rows) continue;
    if ((held += KeyFilter::bytes_for(chunk.rows)) <= most) lacking.push_back(&chunk);
  }
  if (lacking.empty()) return;
  context.phase("filter_keys", lacking.size(), [&](Worker&, size_t task) {
    const Chunk& chunk = *lacking[task];
    const auto filter =
        std::make_shared<KeyFilter>(KeyFilter{columns, Block(budget, KeyFilter::bytes_for(chunk.rows))});
    std::memset(filter->buckets.data(), 0, filter->buckets.size());
    ChunkKeys(chunk, columns).for_each([](uint64_t) {}, [&](size_t, uint64_t hash) { filter->add(hash); });
    const std::lock_guard lock(filters_mutex());
    chunk.key_filters.push_back(filter);
  });
}

std::vector<size_t> chunks_with_keys(OperatorContext& context, MemoryBudget& budget, const ChunkList& chunks,
                                     const std::vector<size_t>& columns, const ChunkList& wanted,
                                     const std::vector<size_t>& wanted_columns) {
  std::vector<size_t> positions(wanted.empty() ? 0 : chunks.size());
  std::iota(positions.begin(), positions.end(), 0);
  for (size_t part = 0; part < columns.size() && !positions.empty(); ++part) {
    if (!chunks[0]->facts(columns[part]).type.fits_int64()) continue;
    IntegerRange range = no_integers;
    for (const ChunkPtr& chunk : wanted) range = hull(range, chunk->facts(wanted_columns[part]).range());
    std::erase_if(positions, [&](size_t position) {
      return is_empty(intersection(range, chunks[position]->facts(columns[part]).range()));
    });
  }
  if (positions.empty() || count_rows(wanted) > most_filtered_keys) return positions;
  std::vector<uint64_t> hashes;
  for (const ChunkPtr& chunk : wanted) {
    ChunkKeys(*chunk, wanted_columns)
        .for_each([](uint64_t) {}, [&](size_t, uint64_t hash) { hashes.push_back(hash); });
  }
  add_key_filters(context, budget, chunks, positions, columns);
  keep_matching(chunks, columns, hashes, positions);
  return positions;
}

void keep_chunks_with_key(const ChunkList& chunks, size_t column, int64_t key,
                          std::vector<size_t>& positions) {
  const uint64_t hash = DistinctSketch::mix(static_cast<uint64_t>(key));
  keep_matching(chunks, {column}, {&hash, 1}, positions);
}

std::vector<std::shared_ptr<const KeyFilter>> key_filters_without(const Chunk& chunk,
                                                                  std::span<const size_t> changed) {
  std::vector<std::shared_ptr<const KeyFilter>> kept;
  const std::lock_guard lock(filters_mutex());
  for (const auto& filter : chunk.key_filters) {
    if (std::ranges::find_first_of(filter->columns, changed) == filter->columns.end()) kept.push_back(filter);
  }
  return kept;
}

}  // namespace tenon::engine
