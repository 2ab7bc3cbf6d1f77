#include "runtime/memory/free_list.h"

#include <cassert>

namespace tenon::engine {

void FreeList::add(std::byte* start, size_t size) {
  assert(by_address_.lower_bound(start) == by_address_.lower_bound(start + size) && "freed twice");
  if (const auto after = by_address_.find(start + size); after != by_address_.end()) {
    size += after->second;
    remove(after);
  }
  if (auto before = by_address_.lower_bound(start); before != by_address_.begin()) {
    --before;
    assert(before->first + before->second <= start && "freed twice");
    if (before->first + before->second == start) {
      start = before->first;
      size += before->second;
      remove(before);
    }
  }
  by_address_.emplace(start, size);
  by_size_.emplace(size, start);
}

std::byte* FreeList::take(size_t size) {
  const auto fit = by_size_.lower_bound({size, nullptr});
  if (fit == by_size_.end()) return nullptr;
  const auto [extent_size, start] = *fit;
  remove(by_address_.find(start));
  if (extent_size > size) add(start + size, extent_size - size);
  return start;
}

void FreeList::remove(Extents::iterator extent) {
  by_size_.erase({extent->second, extent->first});
  by_address_.erase(extent);
}

}  // namespace tenon::engine
