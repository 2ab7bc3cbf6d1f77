#pragma once

#include <cstddef>

#include "runtime/memory/budget.h"

namespace tenon::engine {

constexpr size_t round_up(size_t size, size_t unit) {
  return (size + unit - 1) / unit * unit;
}

// The NUMA node that a block's pages should lie on.
struct Placement {
  static constexpr int local = -1;        // The node of the calling thread.
  static constexpr int interleaved = -2;  // Striped over all nodes.
  int node = local;
};

// Owned memory, charged to a budget that outlives it. It is aligned to 64 bytes and not cleared; a large
// block lies on huge pages. All memory that grows with the data comes from here.
class Block {
 public:
  Block() = default;
  Block(MemoryBudget& budget, size_t size, Placement placement = {});
  Block(Block&& other) noexcept;
  Block& operator=(Block&& other) noexcept;
  ~Block();

  std::byte* data() const { return data_; }
  size_t size() const { return size_; }
  template <class T>
  T* as() const {
    return reinterpret_cast<T*>(data_);
  }

 private:
  MemoryBudget* budget_ = nullptr;
  Overflow* overflow_ = nullptr;
  std::byte* data_ = nullptr;
  size_t size_ = 0;
  int node_ = Placement::local;
};

}  // namespace tenon::engine
