#include "runtime/memory/block.h"

#include <fmt/core.h>

#include <new>
#include <utility>

#include "runtime/base/error.h"
#include "runtime/base/topology.h"
#include "runtime/memory/page_heap.h"

#ifndef __has_feature
#define __has_feature(feature) 0
#endif

namespace tenon::engine {
namespace {

constexpr std::align_val_t alignment{64};

// Smaller blocks come from the C++ heap, which needs no shared lock and wastes no part of a page.
#if defined(__SANITIZE_ADDRESS__) || __has_feature(address_sanitizer)
constexpr size_t min_paged_size = SIZE_MAX;  // The sanitizer sees overruns only there.
#else
constexpr size_t min_paged_size = size_t{16} << 10;
#endif

int machine_node(Placement placement) {
  const Topology& machine = Topology::machine();
  if (machine.node_count() == 1) return 0;
  if (placement.node == Placement::local) return static_cast<int>(machine.node_of_calling_thread());
  if (placement.node == Placement::interleaved) return Placement::interleaved;
  return placement.node % static_cast<int>(machine.node_count());  // A simulated topology may have more.
}

}  // namespace

Block::Block(MemoryBudget& budget, size_t size, Placement placement)
    : budget_(&budget), overflow_(budget.charge_or_overflow(size)), size_(size) {
  if (overflow_ != nullptr) {
    data_ = overflow_->allocate(size);
    return;
  }
  if (size < min_paged_size) {
    data_ = static_cast<std::byte*>(operator new(size, alignment, std::nothrow));
  } else {
    node_ = machine_node(placement);
    data_ = PageHeap::instance().allocate(size, node_, budget.available());
  }
  if (data_ != nullptr) return;
  budget.release(size);
  throw Error(sqlstate::out_of_memory, fmt::format("out of memory: the system refused {} bytes", size))
      .with_hint("Lower memory_limit, so that large operations move to disk sooner.");
}

Block::Block(Block&& other) noexcept
    : budget_(other.budget_),
      overflow_(other.overflow_),
      data_(std::exchange(other.data_, nullptr)),
      size_(std::exchange(other.size_, 0)),
      node_(other.node_) {}

Block& Block::operator=(Block&& other) noexcept {
  Block taken(std::move(other));
  std::swap(budget_, taken.budget_);
  std::swap(overflow_, taken.overflow_);
  std::swap(data_, taken.data_);
  std::swap(size_, taken.size_);
  std::swap(node_, taken.node_);
  return *this;
}

Block::~Block() {
  if (data_ == nullptr) return;
  if (overflow_ != nullptr) {
    overflow_->free(data_, size_);
    return;
  }
  if (size_ < min_paged_size) {
    operator delete(data_, alignment);
  } else {
    PageHeap::instance().free(data_, size_, node_);
  }
  budget_->release(size_);
}

}  // namespace tenon::engine
