#pragma once

#include <algorithm>

#include "runtime/io/parquet/format/bytes.h"
#include "runtime/memory/block.h"

namespace tenon::engine::parquet {

// Padded memory that is used again and again, and grows when it must.
class Buffer {
 public:
  explicit Buffer(MemoryBudget& budget) : budget_(&budget) {}

  // What it held before may be lost.
  template <class T = char>
  T* room_for(size_t count) {
    const size_t size = count * sizeof(T) + padding;
    if (size > block_.size()) {
      block_ = {};
      block_ = Block(*budget_, size + size / 8);
    }
    return block_.as<T>();
  }

  // The same, but the first `kept` of what it held stay.
  template <class T = char>
  T* extended(size_t kept, size_t count) {
    const size_t size = count * sizeof(T) + padding;
    if (size > block_.size()) {
      Block larger(*budget_, size + size / 2);
      std::copy_n(block_.data(), kept * sizeof(T), larger.data());
      block_ = std::move(larger);
    }
    return block_.as<T>();
  }

  template <class T>
  T* as() const {
    return block_.as<T>();
  }

 private:
  MemoryBudget* budget_;
  Block block_;
};

}  // namespace tenon::engine::parquet
