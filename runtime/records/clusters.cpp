#include "runtime/records/clusters.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "runtime/base/simd.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace tenon::engine {
namespace {

constexpr size_t most_piece_words = 1024;
constexpr size_t first_slab_bytes = size_t{16} << 10;
constexpr size_t most_slab_bytes = size_t{4} << 20;

constexpr size_t line_words = 8;

// These write whole cache lines past the cache. Wider stores take fewer places in the processor's queue.
void stream_lines(uint64_t* to, const uint64_t* from, size_t words) {
#ifdef __x86_64__
  for (size_t i = 0; i < words; i += 2)
    _mm_stream_si128(reinterpret_cast<__m128i*>(to + i),
                     _mm_loadu_si128(reinterpret_cast<const __m128i*>(from + i)));
#else
  std::copy_n(from, words, to);
#endif
}

TENON_AVX512 void stream_lines_avx512(uint64_t* to, const uint64_t* from, size_t words) {
#ifdef __x86_64__
  for (size_t i = 0; i < words; i += line_words)
    _mm512_stream_si512(reinterpret_cast<__m512i*>(to + i), _mm512_loadu_si512(from + i));
#else
  stream_lines(to, from, words);
#endif
}

void finish_streaming() {
#ifdef __x86_64__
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

void Clusters::keep_sorted(size_t cluster, Records sorted, unsigned key_shift, unsigned run) {
  const size_t size = sorted.count * words_;
  uint64_t* words = allocate(size);
  stream_words(words, sorted.words, size);
  Chain& chain = chains_[cluster];
  if (chain.end != words || pieces_[cluster].back().run != run ||
      *(words - words_) >> key_shift > sorted.words[0] >> key_shift)
    pieces_[cluster].push_back({words, 0, run});
  pieces_[cluster].back().capacity += size;
  chain = {words + size, words + size};
  records_ += sorted.count;
}

// Pieces grow with the input, so that little memory lies unused in the last of each chain.
[[gnu::noinline]] void Clusters::extend(size_t cluster) {
  std::vector<Piece>& pieces = pieces_[cluster];
  const size_t capacity = std::min(buffer_words << std::min<size_t>(pieces.size() / 2, 16), most_piece_words);
  uint64_t* words = allocate(capacity);
  pieces.push_back({words, capacity});
  chains_[cluster] = {words, words + capacity};
}

template <size_t Words, auto StreamLines>
void Clusters::scatter_with(Records records) {
  uint64_t* const buffers = buffers_.as<uint64_t>();
  uint32_t* const fill = fill_.data();
  const unsigned shift = 64 - bits_;
  for (const uint64_t *record = records.words, *end = record + records.count * Words; record != end;
       record += Words) {
    const size_t cluster = *record >> shift;
    const uint32_t place = fill[cluster];
    prepare_store(buffers + place);
    std::memcpy(buffers + place, record, Words * sizeof(uint64_t));
    fill[cluster] = place + Words;
    if ((place + Words) % buffer_words == 0) [[unlikely]] {
      fill[cluster] = place + Words - buffer_words;
      Chain& chain = chains_[cluster];
      if (chain.next == chain.end) extend(cluster);
      StreamLines(std::exchange(chain.next, chain.next + buffer_words), buffers + cluster * buffer_words,
                  buffer_words);
    }
  }
}

void Clusters::scatter(Records records) {
  visit_record_words(words_, [&](auto words) {
    if (simd_level() != SimdLevel::avx512) return scatter_with<words, stream_lines>(records);
    run_with_avx512([=, this] { scatter_with<words, stream_lines_avx512>(records); });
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

void Clusters::list_run(size_t cluster, unsigned run, std::vector<Records>& pieces) const {
  for (const Piece& piece : pieces_[cluster]) {
    if (piece.run == run) pieces.push_back({piece.words, piece.capacity / words_});
  }
}

void stream_words(uint64_t* to, const uint64_t* from, size_t count) {
  const size_t first = std::min(count, -(reinterpret_cast<uintptr_t>(to) / sizeof(uint64_t)) % line_words);
  const size_t whole = (count - first) / line_words * line_words;
  std::copy_n(from, first, to);
  (simd_level() == SimdLevel::avx512 ? stream_lines_avx512 : stream_lines)(to + first, from + first, whole);
  std::copy(from + first + whole, from + count, to + first + whole);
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
