#pragma once

#include "runtime/join/join_input.h"

namespace tenon::engine {

// A page holds records, and behind them what they point to.
Block make_record_page(MemoryBudget& memory, const JoinInput& input, Records records);
// Points the records of a page that has moved at their new place.
void relink_record_page(const JoinInput& input, std::byte* page, size_t records);
// How many of the first records fill a page of about `bytes`. At least one does.
size_t records_in_page(const JoinInput& input, Records records, size_t bytes);

}  // namespace tenon::engine
