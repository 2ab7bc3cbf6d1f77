#include "runtime/records/radix_sort.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "runtime/base/simd.h"
#include "runtime/records/clusters.h"

namespace tenon::engine {
namespace {

constexpr unsigned most_passes = 3;
constexpr size_t most_words_in_cache = size_t{128} << 10;
// Beyond the second-level cache one pass is still cheaper than a split and then a pass.
constexpr size_t most_words_in_one_pass = size_t{512} << 10;
constexpr size_t most_compared = 96;

constexpr size_t least_streamed_words = 4096;

template <size_t Words>
using Record = std::array<uint64_t, Words>;

template <size_t Words>
std::span<const Record<Words>> typed(Records records) {
  return {reinterpret_cast<const Record<Words>*>(records.words), records.count};
}

}  // namespace

// The scratch holds two copies, and some room to grow.
void RadixSorter::limit_scratch(size_t bytes) {
  most_words_ = std::max(bytes / 3 / sizeof(uint64_t), most_compared * words_);
}

size_t RadixSorter::words_in_cache(unsigned passes) const {
  return std::min(most_words_, passes == 1 ? most_words_in_one_pass : most_words_in_cache);
}

template <size_t Words, unsigned Passes>
void RadixSorter::sort_in_cache(std::span<const Records> pieces, size_t count, KeyBits key, uint64_t* out) {
  const size_t needed = std::min(Passes, 2U) * count * sizeof(Record<Words>);
  if (scratch_.size() < needed) {
    scratch_ = {};
    scratch_ = Block(budget_, needed + needed / 4);
  }
  Record<Words>* const buffers[] = {scratch_.as<Record<Words>>(), scratch_.as<Record<Words>>() + count};
  vectorized([=] {
    const unsigned bits = (key.high - key.low + Passes - 1) / Passes;
    const uint64_t mask = (uint64_t{1} << bits) - 1;
    uint32_t places[Passes][size_t{1} << digit_bits];
    for (auto& counters : places) std::fill_n(counters, mask + 1, 0);
    for (size_t piece = 0; piece < pieces.size(); ++piece) {
      const uint64_t* ahead = pieces[std::min(piece + 1, pieces.size() - 1)].words;
      const auto tally = [&](const Record<Words>& record) {
        const uint64_t digits = record[0] >> key.low;
        for (unsigned pass = 0; pass < Passes; ++pass) ++places[pass][digits >> (pass * bits) & mask];
      };
      std::span<const Record<Words>> rest = typed<Words>(pieces[piece]);
      for (constexpr size_t line = 8 / Words; rest.size() >= line; rest = rest.subspan(line), ahead += 8) {
        __builtin_prefetch(ahead, 0, 2);
        for (size_t i = 0; i < line; ++i) tally(rest[i]);
      }
      std::ranges::for_each(rest, tally);
    }
    for (unsigned pass = 0; pass < Passes; ++pass) {
      uint32_t* const next = places[pass];
      std::exclusive_scan(next, next + mask + 1, next, 0U);
      const Records before{buffers[(pass + 1) % 2]->data(), count};
      Record<Words>* const to = buffers[pass % 2];
      const unsigned shift = key.low + pass * bits;
      for (const Records piece : pass == 0 ? pieces : std::span(&before, 1)) {
#pragma GCC unroll 4
        for (const Record<Words> record : typed<Words>(piece)) {
          Record<Words>* const place = to + next[record[0] >> shift & mask]++;
          prepare_store(place);
          *place = record;
        }
      }
    }
  });
  const uint64_t* sorted = buffers[(Passes - 1) % 2]->data();
  if (reading_ == Reading::later && count * Words >= least_streamed_words)
    return stream_words(out, sorted, count * Words);
  std::copy_n(sorted, count * Words, out);
}

std::vector<size_t> RadixSorter::split(const Worker& worker, std::span<const Records> pieces, KeyBits key,
                                       uint64_t* out) const {
  std::vector<size_t> places(size_t{1} << (key.high - key.low));
  visit_record_words(words_, [&](auto words) {
    const auto for_each_record = [&, next = places.data(), mask = places.size() - 1,
                                  low = key.low](auto body) {
      for (const Records piece : pieces) {
        for (size_t done = 0; done < piece.count; done += batch_capacity) {
          worker.poll();
          for (const auto& record :
               typed<words>(piece).subspan(done, std::min(batch_capacity, piece.count - done)))
            body(record, next[record[0] >> low & mask]);
        }
      }
    };
    for_each_record([](const auto&, size_t& count) { ++count; });
    std::exclusive_scan(places.begin(), places.end(), places.begin(), size_t{0});
    for_each_record([&](const auto& record, size_t& place) {
      __builtin_prefetch(out + place * words + 16, 1);
      std::memcpy(out + place++ * words, record.data(), sizeof record);
    });
  });
  return places;
}

// Of a long key, the first few digits leave few ties.
void RadixSorter::sort_by_prefix(const Worker& worker, std::span<const Records> pieces, size_t count,
                                 KeyBits key, uint64_t* out) {
  const unsigned low =
      key.high - std::min(most_passes * digit_bits, 2 * static_cast<unsigned>(std::bit_width(count)));
  sort(worker, pieces, {low, key.high}, out);
  const size_t words = words_;
  const auto ties = [=](size_t i) { return (out[i * words] ^ out[(i - 1) * words]) >> low == 0; };
  for (size_t i = 1; i < count; ++i) {
    if (!ties(i)) continue;
    const size_t first = i - 1;
    while (i < count && ties(i)) ++i;
    const Records tied{out + first * words, i - first};
    sort(worker, {&tied, 1}, {key.low, low}, out + first * words);
  }
}

void RadixSorter::sort_large(const Worker& worker, std::span<const Records> pieces, size_t count, KeyBits key,
                             uint64_t* out) {
  const uint64_t first = std::ranges::find_if(pieces, &Records::count)->words[0];
  uint64_t differences = 0;
  for (const Records piece : pieces) {
    worker.poll();
    for (size_t i = 0; i < piece.count; ++i) differences |= piece.words[i * words_] ^ first;
  }
  const KeyBits varying{std::max<unsigned>(key.low, std::countr_zero(differences)),
                        static_cast<unsigned>(std::bit_width(differences))};
  if (varying.high <= varying.low) return concatenate(pieces, words_, out);
  if (varying.high - varying.low < key.high - key.low) return sort(worker, pieces, varying, out);

  const size_t in_cache = words_in_cache(most_passes);
  if (count * words_ <= in_cache) return sort_by_prefix(worker, pieces, count, key, out);

  Block copy;
  Records copied{nullptr, count};
  if (pieces[0].words == out) {
    copy = Block(budget_, count * words_ * sizeof(uint64_t));
    concatenate(pieces, words_, copy.as<uint64_t>());
    copied.words = copy.as<uint64_t>();
    pieces = {&copied, 1};
  }
  const size_t parts = 8 * count * words_ / in_cache;
  const unsigned bits = key.high - key.low <= digit_bits
                            ? key.high - key.low
                            : std::min<unsigned>(std::bit_width(parts), digit_bits);
  const std::vector<size_t> ends = split(worker, pieces, {key.high - bits, key.high}, out);
  copy = {};
  size_t start = 0;
  for (const size_t end : ends) {
    const Records part{out + start * words_, end - start};
    if (part.count > 1) sort(worker, {&part, 1}, {key.low, key.high - bits}, out + start * words_);
    start = end;
  }
}

void RadixSorter::sort(const Worker& worker, std::span<const Records> pieces, KeyBits key, uint64_t* out) {
  worker.poll();
  const size_t count = count_records(pieces);
  if (key.high <= key.low) return concatenate(pieces, words_, out);
  const unsigned passes = (key.high - key.low + digit_bits - 1) / digit_bits;
  visit_record_words(words_, [&](auto words) {
    if (count <= most_compared) {
      concatenate(pieces, words, out);
      auto* records = reinterpret_cast<Record<words>*>(out);
      std::sort(records, records + count, [](const auto& a, const auto& b) { return a[0] < b[0]; });
    } else if (passes > most_passes || count * words > words_in_cache(passes)) {
      sort_large(worker, pieces, count, key, out);
    } else if (passes == 1) {
      sort_in_cache<words, 1>(pieces, count, key, out);
    } else if (passes == 2) {
      sort_in_cache<words, 2>(pieces, count, key, out);
    } else {
      sort_in_cache<words, 3>(pieces, count, key, out);
    }
  });
}

}  // namespace tenon::engine
