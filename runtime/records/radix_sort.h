#pragma once

#include "runtime/parallel/query_context.h"
#include "runtime/records/record_layout.h"

namespace tenon::engine {

// The bits of a record's first word from `low` up to `high`.
struct KeyBits {
  unsigned low;
  unsigned high = 64;
};

// One worker's means to sort records. What fits in the cache is sorted from its low digits up; anything
// larger is first split by the highest bits in which its keys differ.
class RadixSorter {
 public:
  // The counters of a digit this wide still fit in the first-level cache.
  static constexpr unsigned digit_bits = 11;
  // A result that is read only later is written past the cache.
  enum class Reading : uint8_t { soon, later };

  RadixSorter(MemoryBudget& budget, size_t record_words, Reading reading = Reading::soon)
      : budget_(budget), words_(record_words), reading_(reading) {}

  // From now on, what would need more than about `bytes` to be sorted in the cache is split first.
  void limit_scratch(size_t bytes);

  // The records agree in the bits above `key.high`. `out` may be the only piece itself.
  void sort(const Worker& worker, std::span<const Records> pieces, KeyBits key, uint64_t* out);
  // Only splits by `key`, of at most 11 bits, and returns where each part ends. `out` is other memory.
  std::vector<size_t> split(const Worker& worker, std::span<const Records> pieces, KeyBits key,
                            uint64_t* out) const;

 private:
  size_t words_in_cache(unsigned passes) const;
  template <size_t Words, unsigned Passes>
  void sort_in_cache(std::span<const Records> pieces, size_t count, KeyBits key, uint64_t* out);
  void sort_by_prefix(const Worker& worker, std::span<const Records> pieces, size_t count, KeyBits key,
                      uint64_t* out);
  void sort_large(const Worker& worker, std::span<const Records> pieces, size_t count, KeyBits key,
                  uint64_t* out);

  MemoryBudget& budget_;
  size_t words_;
  Reading reading_;
  size_t most_words_ = SIZE_MAX;  // That are sorted at once.
  Block scratch_;
};

}  // namespace tenon::engine
