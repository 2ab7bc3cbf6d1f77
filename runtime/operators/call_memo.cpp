#include "runtime/operators/call_memo.h"

#include <algorithm>

#include "runtime/stream/string_hash.h"

namespace tenon::engine {
namespace {

constexpr size_t first_slots = 64;
// Half of them hold the longest dictionary of a table's chunk twice over.
constexpr size_t most_slots = size_t{1} << 16;
constexpr size_t most_text_bytes = size_t{8} << 20;
constexpr size_t shares_of_memory = 64;
// A longer text seldom repeats.
constexpr size_t longest_text = 1024;
// A lookup costs about an eighth of the cheapest call that is worth remembering.
constexpr size_t judged_lookups = 32768;
constexpr size_t least_hits = judged_lookups / 8;
constexpr size_t calls_of_rest = 16 * judged_lookups;

}  // namespace

Cell CallMemo::call(const Cell* arguments, Arena& arena) {
  const String& argument = arguments[varying_].string();
  if (resting_calls_ > 0 || argument.size() > longest_text) {
    resting_calls_ -= std::min<size_t>(resting_calls_, 1);
    return function_.call(arguments, arena);
  }
  make_room();
  if (++lookups_ == judged_lookups) judge();
  const uint64_t hash = hash_string(argument) | 1;
  Slot* const slots = slots_.as<Slot>();
  size_t index = hash >> 1 & (slot_count_ - 1);
  for (; slots[index].hash != 0; index = (index + 1) & (slot_count_ - 1)) {
    if (slots[index].hash != hash || slots[index].argument != argument) continue;
    ++hits_;
    return kept(slots[index].result, arena);  // The memo may be cleared while the result is in use.
  }
  const Cell result = function_.call(arguments, arena);
  if (!result.is_null && function_.result_type.has_bytes_elsewhere() && result.string().size() > longest_text)
    return result;
  slots[index] = {hash, text_.keep(argument), kept(result, text_)};
  ++used_;
  return result;
}

Cell CallMemo::kept(const Cell& result, Arena& arena) const {
  if (result.is_null || !function_.result_type.has_bytes_elsewhere()) return result;
  return Cell::of(arena.keep(result.string()));
}

void CallMemo::start(size_t slot_count) {
  if (slot_count != slot_count_) slots_ = Block(budget_, slot_count * sizeof(Slot));
  std::memset(slots_.data(), 0, slots_.size());
  slot_count_ = slot_count;
  used_ = 0;
  text_.reset();
}

// A memo that is full starts again, if possible larger. Frequent texts soon come back.
void CallMemo::make_room() {
  if (2 * used_ < slot_count_ && used_ % first_slots != first_slots - 1) return;
  const size_t share = budget_.available() / shares_of_memory;
  if (2 * used_ >= slot_count_) {
    const size_t larger = std::min(4 * slot_count_, most_slots);
    start(std::max(first_slots, larger * sizeof(Slot) <= share ? larger : slot_count_));
  } else if (text_.held_bytes() > std::min(most_text_bytes, share)) {
    start(slot_count_);
  }
}

void CallMemo::judge() {
  if (hits_ < least_hits) resting_calls_ = calls_of_rest;
  lookups_ = hits_ = 0;
}

}  // namespace tenon::engine
