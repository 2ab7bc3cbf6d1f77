#include "runtime/join/disk/record_pages.h"

#include <algorithm>

namespace tenon::engine {

Block make_record_page(MemoryBudget& memory, const JoinInput& input, Records records) {
  const auto words = std::as_bytes(std::span(records.words, records.count * input.words()));
  std::vector<std::byte> referenced;
  if (input.layout().has_pointers()) input.layout().append_referenced(records, referenced);
  referenced.resize(round_up(referenced.size(), sizeof(uint64_t)));
  Block page(memory, words.size() + referenced.size());
  std::ranges::copy(referenced, std::ranges::copy(words, page.data()).out);
  return page;
}

void relink_record_page(const JoinInput& input, std::byte* page, size_t records) {
  if (!input.layout().has_pointers()) return;
  input.layout().relink(reinterpret_cast<uint64_t*>(page), records,
                        page + records * input.words() * sizeof(uint64_t));
}

size_t records_in_page(const JoinInput& input, Records records, size_t bytes) {
  const size_t record_bytes = input.words() * sizeof(uint64_t);
  if (!input.layout().has_pointers()) return std::clamp<size_t>(bytes / record_bytes, 1, records.count);
  std::vector<std::byte> referenced;
  size_t count = 0;
  do {
    input.layout().append_referenced({records.words + count++ * input.words(), 1}, referenced);
  } while (count < records.count && count * record_bytes + referenced.size() < bytes);
  return count;
}

}  // namespace tenon::engine
