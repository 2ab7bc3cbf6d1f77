#include "runtime/join/match_buffer.h"

#include <algorithm>
#include <cassert>
#include <numeric>
#include <utility>

namespace tenon::engine {
namespace {

// Copying so many records takes about as long as a call of a step and of those behind it.
constexpr size_t least_rows_in_place = 256;

struct Constants {
  constexpr Constants() {
    std::iota(in_turn.begin(), in_turn.end(), 0);
    all.fill(1);
  }

  std::array<uint32_t, batch_capacity> in_turn{}, always_first{};
  std::array<uint8_t, batch_capacity> all{}, none{};
};
constexpr Constants constants;

}  // namespace

MatchBuffer::Collected::Collected(MemoryBudget& budget, const RecordLayout& record_layout)
    : layout(record_layout),
      records(budget, batch_capacity * layout.words() * sizeof(uint64_t)),
      blank(layout.words() + layout.row_words()) {
  if (layout.row_words() != 0) blank[1] = reinterpret_cast<uint64_t>(blank.data() + layout.words());
}

MatchBuffer::MatchBuffer(MemoryBudget& budget, const RecordLayout& left, const RecordLayout& right)
    : sides_{{Collected(budget, left), Collected(budget, right)}} {}

MatchedRecords MatchBuffer::present(const uint64_t* records, const uint32_t* positions) {
  return {records, positions != nullptr ? positions : constants.in_turn.data(), constants.all.data()};
}

MatchedRecords MatchBuffer::absent(Side side) const {
  return {sides_.of(side).blank.data(), constants.always_first.data(), constants.none.data()};
}

void MatchBuffer::add(Worker& worker, Sink& sink, const Matches& matches, size_t count) {
  assert(count <= batch_capacity);
  if (count >= least_rows_in_place || count_ + count > batch_capacity) flush(worker, sink);
  if (count >= least_rows_in_place)
    return as_batch(matches, count, [&](const Batch& batch) { sink.consume(worker, batch); });
  for (size_t side = 0; side < matches.size() && count > 0; ++side) {
    const MatchedRecords from = matches[side];
    Collected& own = sides_[side];
    visit_record_words(own.layout.words(), [&](auto words) {
      uint64_t* to = own.records.as<uint64_t>() + count_ * words;
      for (size_t i = 0; i < count; ++i)
        std::memcpy(to + i * words, from.records + from.positions[i] * words, words * sizeof(uint64_t));
    });
    std::copy_n(from.is_present, count, own.is_present.data() + count_);
  }
  count_ += count;
}

void MatchBuffer::flush(Worker& worker, Sink& sink) {
  if (count_ == 0) return;
  Matches matches;
  for (size_t side = 0; side < matches.size(); ++side)
    matches[side] = {sides_[side].records.as<uint64_t>(), constants.in_turn.data(),
                     sides_[side].is_present.data()};
  as_batch(matches, std::exchange(count_, 0), [&](const Batch& batch) { sink.consume(worker, batch); });
}

}  // namespace tenon::engine
