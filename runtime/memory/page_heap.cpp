#include "runtime/memory/page_heap.h"

#include <numa.h>
#include <numaif.h>
#include <pthread.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstdint>

#include "runtime/base/resources.h"
#include "runtime/base/topology.h"
#include "runtime/memory/block.h"

namespace tenon::engine {
namespace {

// An idle process holds on to at most this fraction of the memory that it may use.
constexpr size_t cache_share = 4;
// Kept whatever the limit, so that a query near its limit does not map and unmap for every block.
constexpr size_t min_cached = size_t{8} << 20;

// A preference rather than a binding: a full node must not fail the query, and nor must a refusal.
void place(std::byte* start, size_t size, int node) {
  const Topology& machine = Topology::machine();
  if (machine.node_count() == 1) return;
  bitmask* nodes = numa_allocate_nodemask();
  for (unsigned index = 0; index < machine.node_count(); ++index) {
    if (node < 0 || node == static_cast<int>(index))
      numa_bitmask_setbit(nodes, machine.node(index).system_id);
  }
  mbind(start, size, node < 0 ? MPOL_INTERLEAVE : MPOL_PREFERRED, nodes->maskp, nodes->size + 1, 0);
  numa_free_nodemask(nodes);
}

std::byte* map_huge_pages(size_t size, int node) {
  // The kernel uses huge pages only at aligned addresses, so map one more and cut off the ends.
  constexpr size_t extra = PageHeap::huge_page_size;
  void* mapping = mmap(nullptr, size + extra, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping == MAP_FAILED) return nullptr;
  // Mappings grow downwards: keeping the upper part lets this one touch the last, and be joined with it.
  const size_t head = extra - reinterpret_cast<uintptr_t>(mapping) % extra;
  std::byte* start = static_cast<std::byte*>(mapping) + head;
  munmap(mapping, head);
  if (head < extra) munmap(start + size, extra - head);
  madvise(start, size, MADV_HUGEPAGE);
  place(start, size, node);
  return start;
}

// Lets go of a mutex for a system call that may take long, while other threads take and give cached blocks.
class Unlocked {
 public:
  explicit Unlocked(std::mutex& mutex) : mutex_(mutex) { mutex_.unlock(); }
  Unlocked(const Unlocked&) = delete;
  ~Unlocked() { mutex_.lock(); }

 private:
  std::mutex& mutex_;
};

}  // namespace

PageHeap::PageHeap()
    : free_lists_(Topology::machine().node_count() + 1), max_cached_(usable_memory() / cache_share) {
  const auto unlock = [] { instance().mutex_.unlock(); };
  pthread_atfork([] { instance().mutex_.lock(); }, unlock, unlock);
}

PageHeap& PageHeap::instance() {
  // Never destroyed, because blocks in static objects may outlive it otherwise.
  static auto* const heap = new PageHeap;
  return *heap;
}

std::byte* PageHeap::allocate(size_t size, int node, size_t spare) {
  if (size > PTRDIFF_MAX) return nullptr;
  size = round_up(size, page_size);
  const std::lock_guard lock(mutex_);
  if (std::byte* start = free_list(node).take(size)) {
    cached_ -= size;
    return start;
  }
  unmap_down_to(std::max(spare, min_cached));
  const size_t mapped = round_up(size, huge_page_size);
  const auto map = [&] {
    const Unlocked unlocked(mutex_);
    return map_huge_pages(mapped, node);
  };
  std::byte* start = map();
  if (start == nullptr) {
    unmap_down_to(0);
    start = map();
  }
  if (start != nullptr && mapped > size) {
    free_list(node).add(start + size, mapped - size);
    cached_ += mapped - size;
  }
  return start;
}

void PageHeap::free(std::byte* start, size_t size, int node) {
  size = round_up(size, page_size);
  const std::lock_guard lock(mutex_);
  free_list(node).add(start, size);
  cached_ += size;
  unmap_down_to(max_cached_);
}

void PageHeap::shrink_cache(size_t spare) {
  const std::lock_guard lock(mutex_);
  unmap_down_to(std::max(spare, min_cached));
}

void PageHeap::unmap_down_to(size_t bytes) {
  while (cached_ > bytes) {
    FreeList& list = *std::ranges::max_element(free_lists_, {}, &FreeList::largest);
    const size_t size = std::min(list.largest(), round_up(cached_ - bytes, huge_page_size));
    std::byte* const start = list.take(size);
    cached_ -= size;
    const Unlocked unlocked(mutex_);
    munmap(start, size);
  }
}

}  // namespace tenon::engine
