#pragma once

#include <cstddef>
#include <map>
#include <set>
#include <utility>

namespace tenon::engine {

// Free extents of address space. Neighbours are joined.
class FreeList {
 public:
  void add(std::byte* start, size_t size);
  // From the smallest extent that is large enough, or null.
  std::byte* take(size_t size);
  size_t largest() const { return by_size_.empty() ? 0 : by_size_.rbegin()->first; }

 private:
  using Extents = std::map<std::byte*, size_t>;
  void remove(Extents::iterator extent);

  Extents by_address_;
  std::set<std::pair<size_t, std::byte*>> by_size_;
};

}  // namespace tenon::engine
