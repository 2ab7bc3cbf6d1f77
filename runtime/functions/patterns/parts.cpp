// What string_to_table is made of. One search finds where all parts end, so that no row searches again.
#include <algorithm>
#include <cstring>
#include <utility>

#include "runtime/functions/definition.h"

namespace tenon::engine {
namespace {

using enum TypeId;

std::string part_ends(Text s, Text delimiter) {
  std::string ends;
  for (size_t start = 0; !s.empty() && start <= s.size();) {
    const auto end =
        static_cast<uint32_t>(delimiter.empty() ? s.size() : std::min(s.find(delimiter, start), s.size()));
    ends.append(reinterpret_cast<const char*>(&end), sizeof end);
    start = end + std::max<size_t>(delimiter.size(), 1);
  }
  return ends;
}

// `position` is that of the last byte of the part's entry in `ends`, from 1.
Text part_at(Text s, Text delimiter, Text ends, int32_t position) {
  const auto end_before = [&](int32_t place) {
    uint32_t end = 0;
    if (std::cmp_greater_equal(place, sizeof end) && std::cmp_less_equal(place, ends.size()))
      std::memcpy(&end, ends.data() + place - sizeof end, sizeof end);
    return std::min<size_t>(end, s.size());
  };
  constexpr int32_t entry = sizeof(uint32_t);
  const size_t end = end_before(position);
  const size_t start = position > entry ? std::min(end_before(position - entry) + delimiter.size(), end) : 0;
  return s.substr(start, end - start);
}

}  // namespace

void add_parts(FunctionList& list) {
  list.section = {};
  list.add("part_ends", "Four bytes for each part.",
           {overload({text, text}, bytea, part_ends, Failure::never)});
  list.add("part_at", "One part.", {overload({text, text, bytea, integer}, text, part_at, Failure::never)});
}

}  // namespace tenon::engine
