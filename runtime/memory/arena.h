#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "runtime/base/string.h"
#include "runtime/memory/block.h"

namespace tenon::engine {

// One thread's bump allocator. It takes nothing until first used, and then blocks of growing size.
class Arena {
 public:
  explicit Arena(MemoryBudget& budget) : budget_(&budget) {}

  // Aligned to 8 bytes, and not cleared.
  std::byte* allocate(size_t size) {
    size = (size + 7) & ~size_t{7};
    if (size > static_cast<size_t>(end_ - next_)) grow(size);
    std::byte* start = next_;
    next_ += size;
    return start;
  }

  // A copy that lives until reset(). Text that check_text_size() refuses is an Error.
  String keep(std::string_view text);
  String keep(const String& text) { return text.is_inline() ? text : keep(text.view()); }

  // Forgets every allocation, and keeps one small block for reuse.
  void reset();

  // The size of its blocks, which generated code reads through this reference.
  const size_t& held_bytes() const { return held_bytes_; }

 private:
  void grow(size_t size);

  MemoryBudget* budget_;
  std::byte* next_ = nullptr;
  std::byte* end_ = nullptr;
  size_t held_bytes_ = 0;
  std::vector<Block> blocks_;
};

}  // namespace tenon::engine
