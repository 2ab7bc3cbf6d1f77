#include "runtime/text/json/short_object.h"

#include <algorithm>
#include <cstring>

#include "runtime/text/json/block.h"
#include "runtime/types/type.h"

namespace tenon::engine {
namespace {

size_t lowest_bit(uint64_t mask) {
  return std::countr_zero(mask);
}

size_t lowest_bit(UInt128 mask) {
  const auto low = static_cast<uint64_t>(mask);
  return low != 0 ? lowest_bit(low) : 64 + lowest_bit(static_cast<uint64_t>(mask >> 64));
}

// A mask has a bit for each byte of the object, which is at least a block long.
template <class Mask>
std::optional<std::string_view> find_by_masks(std::string_view object, std::string_view key) {
  Mask quotes = 0, initials = 0, openers = 0, ends = 0;
  uint32_t backslashes = 0;
  for (size_t next = 0; next < 8 * sizeof(Mask); next += JsonBlock::size) {
    const size_t at = std::min(next, object.size() - JsonBlock::size);
    const JsonBlock block(object.data() + at);
    quotes |= Mask{block.equal('"')} << at;
    initials |= Mask{block.equal(key[0])} << at;
    openers |= Mask{block.opening_brackets()} << at;
    ends |= Mask{block.equal(',') | block.spaces_and_controls()} << at;
    backslashes |= block.equal('\\');
    if (sizeof(Mask) > sizeof(uint64_t) && at != next) break;
  }
  if (backslashes != 0) return {};
  size_t found = 0;
  for (Mask rest = quotes & initials >> 1 & quotes >> (key.size() + 1); rest != 0; rest &= rest - 1) {
    if (std::memcmp(object.data() + lowest_bit(rest) + 1, key.data(), key.size()) != 0) continue;
    if (found != 0) return {};
    found = lowest_bit(rest);
  }
  const size_t colon = found + key.size() + 2, last = object.size() - 1;
  if (found == 0 || colon + 1 >= last || object[colon] != ':' || lowest_bit(openers >> 1) + 1 < found)
    return {};
  const size_t start = colon + (object[colon + 1] == ' ' ? 2 : 1);
  if (start >= last || (ends >> start & 1) != 0) return {};
  const size_t size = (openers >> start & 1) != 0 ? last
                      : object[start] == '"'      ? lowest_bit(quotes >> (start + 1)) + 2
                                                  : lowest_bit(ends >> start);
  return object.substr(start, std::min(size, last - start));
}

}  // namespace

std::optional<std::string_view> find_in_short_object(std::string_view object, std::string_view key) {
  // What starts with a letter or the like, and holds no quote, cannot span the gap between two strings.
  const bool is_plain = !key.empty() && static_cast<unsigned char>(key[0]) >= 'A' && key[0] != ']' &&
                        key[0] != '}' && std::ranges::count(key, '"') == 0;
  if (!is_plain || object.size() < JsonBlock::size || key.size() + 2 > object.size()) return {};
  if (object.size() <= 8 * sizeof(uint64_t)) return find_by_masks<uint64_t>(object, key);
  if (object.size() <= 8 * sizeof(UInt128)) return find_by_masks<UInt128>(object, key);
  return {};
}

}  // namespace tenon::engine
