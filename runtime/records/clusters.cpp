#include "runtime/records/clusters.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace tenon::engine {
namespace {

constexpr size_t most_piece_words = 1024;
constexpr size_t first_slab_bytes = size_t{16} << 10;
constexpr size_t most_slab_bytes = size_t{4} << 20;

// `to` is aligned to 16 bytes, and `count` is even.
void stream_pairs(uint64_t* to, const uint64_t* from, size_t count) {
#ifdef __SSE2__
  for (size_t i = 0; i < count; i += 2)
    _mm_stream_si128(reinterpret_cast<__m128i*>(to + i),
                     _mm_loadu_si128(reinterpret_cast<const __m128i*>(from + i)));
#else
  std::copy_n(from, count, to);
#endif
}

void finish_streaming() {
#ifdef __SSE2__
  _mm_sfence();
#endif
}

}  // namespace

unsigned Clusters::bits_for(double records, size_t record_words, unsigned workers) {
  constexpr double cluster_words = 4096;
  constexpr double least_cluster_records = 32;
  constexpr double clusters_per_worker = 32;
  const double clusters = std::max(records * static_cast<double>(record_words) / cluster_words,
                                   std::min(records / least_cluster_records, workers * clusters_per_worker));
  return static_cast<unsigned>(std::clamp<double>(std::ceil(std::log2(clusters + 1)), 3, most_bits));
}

Clusters::Clusters(MemoryBudget& budget, size_t record_words, unsigned bits)
    : budget_(&budget),
      words_(record_words),
      bits_(bits),
      buffers_(budget, (buffer_words * sizeof(uint64_t)) << bits),
      fill_(size_t{1} << bits),
      chains_(size_t{1} << bits),
      pieces_(size_t{1} << bits) {
  for (size_t cluster = 0; cluster < fill_.size(); ++cluster)
    fill_[cluster] = static_cast<uint32_t>(cluster * buffer_words);
}

uint64_t* Clusters::allocate(size_t words) {
  const size_t bytes = words * sizeof(uint64_t);
  if (slabs_.empty() || slab_used_ + bytes > slabs_.back().size()) {
    slabs_.emplace_back(*budget_,
                        std::max(bytes, std::min(first_slab_bytes << std::min<size_t>(slabs_.size() / 4, 16),
                                                 most_slab_bytes)));
    slab_used_ = 0;
  }
  return reinterpret_cast<uint64_t*>(slabs_.back().data() + std::exchange(slab_used_, slab_used_ + bytes));
}

void Clusters::keep_sorted(size_t cluster, Records sorted, unsigned key_shift) {
  const size_t size = sorted.count * words_;
  uint64_t* words = allocate(size);
  stream_words(words, sorted.words, size);
  Chain& chain = chains_[cluster];
  if (chain.end != words || *(words - words_) >> key_shift > sorted.words[0] >> key_shift)
    pieces_[cluster].push_back({words, 0});
  pieces_[cluster].back().capacity += size;
  chain = {words + size, words + size};
  records_ += sorted.count;
}

// Pieces grow with the input, so that little memory lies unused in the last of each chain.
void Clusters::extend(size_t cluster) {
  std::vector<Piece>& pieces = pieces_[cluster];
  const size_t capacity = std::min(buffer_words << std::min<size_t>(pieces.size() / 2, 16), most_piece_words);
  uint64_t* words = allocate(capacity);
  pieces.push_back({words, capacity});
  chains_[cluster] = {words, words + capacity};
}

inline void Clusters::flush(size_t cluster) {
  Chain& chain = chains_[cluster];
  if (chain.next == chain.end) extend(cluster);
  stream_pairs(chain.next, buffers_.as<uint64_t>() + cluster * buffer_words, buffer_words);
  chain.next += buffer_words;
}

void Clusters::scatter(Records records) {
  visit_record_words(words_, [&](auto words) {
    uint64_t* const buffers = buffers_.as<uint64_t>();
    uint32_t* const fill = fill_.data();
    const unsigned shift = 64 - bits_;
    for (const uint64_t *record = records.words, *end = record + records.count * words; record != end;
         record += words) {
      const size_t cluster = *record >> shift;
      const uint32_t place = fill[cluster];
      std::memcpy(buffers + place, record, words * sizeof(uint64_t));
      fill[cluster] = place + words;
      if ((place + words) % buffer_words == 0) [[unlikely]] {
        fill[cluster] = place + words - buffer_words;
        flush(cluster);
      }
    }
  });
  finish_streaming();
  records_ += records.count;
}

size_t Clusters::records_in(size_t cluster) const {
  size_t words = fill_[cluster] % buffer_words;
  for (const Piece& piece : pieces_[cluster]) words += piece.capacity;
  return (words - static_cast<size_t>(chains_[cluster].end - chains_[cluster].next)) / words_;
}

void Clusters::list(size_t cluster, std::vector<Records>& pieces) const {
  for (const Piece& piece : pieces_[cluster]) {
    const bool is_last = &piece == &pieces_[cluster].back();
    pieces.push_back(
        {piece.words,
         (is_last ? static_cast<size_t>(chains_[cluster].next - piece.words) : piece.capacity) / words_});
  }
  if (const size_t buffered = fill_[cluster] % buffer_words; buffered > 0) {
    pieces.push_back({buffers_.as<uint64_t>() + cluster * buffer_words, buffered / words_});
  }
}

void stream_words(uint64_t* to, const uint64_t* from, size_t count) {
  if (count == 0) return;
  const size_t first = reinterpret_cast<uintptr_t>(to) / sizeof(uint64_t) % 2;
  to[0] = from[0];
  to[count - 1] = from[count - 1];
  stream_pairs(to + first, from + first, (count - first) / 2 * 2);
  finish_streaming();
}

size_t count_records(std::span<const Records> pieces) {
  size_t count = 0;
  for (const Records& piece : pieces) count += piece.count;
  return count;
}

std::vector<Records> slice_pieces(std::span<const Records> pieces, size_t record_words, size_t first,
                                  size_t end) {
  std::vector<Records> slice;
  size_t start = 0;
  for (const Records& piece : pieces) {
    const size_t from = std::max(first, start);
    const size_t to = std::min(end, start + piece.count);
    if (from < to) slice.push_back({piece.words + (from - start) * record_words, to - from});
    start += piece.count;
  }
  return slice;
}

void concatenate(std::span<const Records> pieces, size_t record_words, uint64_t* out) {
  for (const Records& piece : pieces) {
    if (piece.words != out) std::copy_n(piece.words, piece.count * record_words, out);
    out += piece.count * record_words;
  }
}

}  // namespace tenon::engine
