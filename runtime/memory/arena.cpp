#include "runtime/memory/arena.h"

#include <algorithm>
#include <cstring>

#include "runtime/base/statement_scope.h"

namespace tenon::engine {
namespace {

constexpr size_t first_block_size = size_t{1} << 10;
// Larger blocks would save no time, and many arenas' unused ends would add up under a small limit.
constexpr size_t max_block_size = size_t{256} << 10;

}  // namespace

String Arena::keep(std::string_view text) {
  if (text.size() <= String::max_inline_size) return String(text);
  if (text.size() > max_block_size) check_text_size(text.size());
  auto* copy = reinterpret_cast<char*>(allocate(text.size()));
  std::memcpy(copy, text.data(), text.size());
  return String({copy, text.size()});
}

void Arena::reset() {
  if (blocks_.empty()) return;
  if (blocks_.back().size() > max_block_size) {
    *this = Arena(*budget_);
    return;
  }
  if (blocks_.size() > 1) blocks_.erase(blocks_.begin(), blocks_.end() - 1);
  next_ = blocks_.back().data();
  held_bytes_ = blocks_.back().size();
  end_ = next_ + held_bytes_;
}

void Arena::grow(size_t size) {
  const size_t usual =
      blocks_.empty() ? first_block_size : std::min(2 * blocks_.back().size(), max_block_size);
  const Block& block = blocks_.emplace_back(*budget_, std::max(size, usual));
  next_ = block.data();
  end_ = next_ + block.size();
  held_bytes_ += block.size();
}

}  // namespace tenon::engine
