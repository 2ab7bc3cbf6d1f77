#pragma once

#include <atomic>
#include <cstddef>
#include <mutex>
#include <vector>

#include "runtime/memory/free_list.h"

namespace tenon::engine {

// The process's supply of pages. It maps huge pages, binds them to NUMA nodes and cuts blocks from them.
// Freed blocks are joined with their neighbours and kept, up to a bound, because memory fresh from the
// kernel must be cleared first. Thread-safe: each node has a lock, which is never held in a system call.
class PageHeap {
 public:
  static constexpr size_t page_size = 4096;
  static constexpr size_t huge_page_size = size_t{2} << 20;

  // While this lives, its thread keeps a few of the small blocks that it frees, and takes them again with no
  // lock. Such are the buffers that a worker needs for each morsel.
  class Reserve {
   public:
    Reserve();
    Reserve(const Reserve&) = delete;
    ~Reserve();

   private:
    friend class PageHeap;
    struct Kept {
      std::byte* start;
      size_t size;
      int node;
    };
    static constexpr size_t capacity = 8, most_block_bytes = size_t{256} << 10;

    Reserve* outer_;
    Kept kept_[capacity];  // The oldest first.
    size_t count_ = 0;
  };

  static PageHeap& instance();

  // `node` is a node of the machine or Placement::interleaved. If fresh memory is needed, the cache first
  // shrinks to about `spare` bytes, so that it gives way to a memory limit. Null if the system refuses.
  std::byte* allocate(size_t size, int node, size_t spare);
  void free(std::byte* start, size_t size, int node);

  void shrink_cache(size_t spare);

 private:
  struct alignas(64) Pool {
    std::mutex mutex;
    FreeList extents;
  };

  PageHeap();
  Pool& pool_of(int node) { return node < 0 ? pools_.back() : pools_[node]; }
  std::byte* take_cached(Pool& pool, size_t size);
  void cache(std::byte* start, size_t size, int node);
  void unmap_down_to(size_t bytes);

  std::vector<Pool> pools_;  // One for each node, and the last for interleaved memory.
  std::atomic<size_t> cached_ = 0;
  size_t max_cached_;
};

}  // namespace tenon::engine
