#pragma once

#include <cstddef>
#include <mutex>
#include <vector>

#include "runtime/memory/free_list.h"

namespace tenon::engine {

// The process's supply of pages. It maps huge pages, binds them to NUMA nodes and cuts blocks from them.
// Freed blocks are joined with their neighbours and kept, up to a bound, because memory fresh from the
// kernel must be cleared first. Thread-safe.
class PageHeap {
 public:
  static constexpr size_t page_size = 4096;
  static constexpr size_t huge_page_size = size_t{2} << 20;

  static PageHeap& instance();

  // `node` is a node of the machine or Placement::interleaved. If fresh memory is needed, the cache first
  // shrinks to about `spare` bytes, so that it gives way to a memory limit. Null if the system refuses.
  std::byte* allocate(size_t size, int node, size_t spare);
  void free(std::byte* start, size_t size, int node);

  void shrink_cache(size_t spare);

 private:
  PageHeap();
  FreeList& free_list(int node) { return node < 0 ? free_lists_.back() : free_lists_[node]; }
  void unmap_down_to(size_t bytes);

  std::mutex mutex_;
  std::vector<FreeList> free_lists_;  // One for each node, and the last for interleaved memory.
  size_t cached_ = 0;
  size_t max_cached_;
};

}  // namespace tenon::engine
