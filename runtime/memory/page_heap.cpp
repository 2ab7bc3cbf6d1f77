#include "runtime/memory/page_heap.h"

#include <numa.h>
#include <numaif.h>
#include <pthread.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstdint>
#include <utility>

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

thread_local PageHeap::Reserve* thread_reserve = nullptr;

}  // namespace

PageHeap::Reserve::Reserve() : outer_(std::exchange(thread_reserve, this)) {}

PageHeap::Reserve::~Reserve() {
  thread_reserve = outer_;
  for (size_t i = 0; i < count_; ++i) instance().cache(kept_[i].start, kept_[i].size, kept_[i].node);
}

PageHeap::PageHeap()
    : pools_(Topology::machine().node_count() + 1), max_cached_(usable_memory() / cache_share) {
  const auto lock = [] {
    for (Pool& pool : instance().pools_) pool.mutex.lock();
  };
  const auto unlock = [] {
    for (Pool& pool : instance().pools_) pool.mutex.unlock();
  };
  pthread_atfork(lock, unlock, unlock);
}

PageHeap& PageHeap::instance() {
  // Never destroyed, because blocks in static objects may outlive it otherwise.
  static auto* const heap = new PageHeap;
  return *heap;
}

std::byte* PageHeap::allocate(size_t size, int node, size_t spare) {
  if (size > PTRDIFF_MAX) return nullptr;
  size = round_up(size, page_size);
  Reserve* const reserve = thread_reserve;
  for (size_t i = reserve == nullptr ? 0 : reserve->count_; i-- > 0;) {
    const Reserve::Kept kept = reserve->kept_[i];
    if (kept.size != size || kept.node != node) continue;
    std::shift_left(reserve->kept_ + i, reserve->kept_ + reserve->count_--, 1);
    return kept.start;
  }
  if (std::byte* start = take_cached(pool_of(node), size)) return start;
  unmap_down_to(std::max(spare, min_cached));
  const size_t mapped = round_up(size, huge_page_size);
  std::byte* start = map_huge_pages(mapped, node);
  if (start == nullptr) {
    unmap_down_to(0);
    start = map_huge_pages(mapped, node);
  }
  if (start != nullptr && mapped > size) cache(start + size, mapped - size, node);
  return start;
}

void PageHeap::free(std::byte* start, size_t size, int node) {
  size = round_up(size, page_size);
  Reserve* const reserve = thread_reserve;
  if (reserve == nullptr || size > Reserve::most_block_bytes) return cache(start, size, node);
  if (reserve->count_ == Reserve::capacity) {
    cache(reserve->kept_[0].start, reserve->kept_[0].size, reserve->kept_[0].node);
    std::shift_left(reserve->kept_, reserve->kept_ + reserve->count_--, 1);
  }
  reserve->kept_[reserve->count_++] = {start, size, node};
}

void PageHeap::shrink_cache(size_t spare) {
  unmap_down_to(std::max(spare, min_cached));
}

std::byte* PageHeap::take_cached(Pool& pool, size_t size) {
  const std::lock_guard lock(pool.mutex);
  std::byte* const start = pool.extents.take(size);
  if (start != nullptr) cached_ -= size;
  return start;
}

void PageHeap::cache(std::byte* start, size_t size, int node) {
  {
    const std::lock_guard lock(pool_of(node).mutex);
    pool_of(node).extents.add(start, size);
    cached_ += size;
  }
  unmap_down_to(max_cached_);
}

void PageHeap::unmap_down_to(size_t bytes) {
  const auto largest_of = [](Pool& pool) {
    const std::lock_guard lock(pool.mutex);
    return pool.extents.largest();
  };
  for (size_t cached = cached_; cached > bytes; cached = cached_) {
    Pool& pool = *std::ranges::max_element(pools_, {}, largest_of);
    const size_t size = std::min(largest_of(pool), round_up(cached - bytes, huge_page_size));
    if (std::byte* start = size == 0 ? nullptr : take_cached(pool, size)) munmap(start, size);
  }
}

}  // namespace tenon::engine
