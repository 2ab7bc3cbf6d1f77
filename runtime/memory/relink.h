#pragma once

#include <cstddef>
#include <vector>

#include "runtime/base/string.h"
#include "runtime/memory/block.h"

// Takes along the text that a value points to when it goes to disk.
namespace tenon::engine {

// Appends the bytes, padded to whole words.
inline void append_padded(const void* bytes, size_t size, std::vector<std::byte>& out) {
  out.insert(out.end(), static_cast<const std::byte*>(bytes), static_cast<const std::byte*>(bytes) + size);
  out.resize(round_up(out.size(), sizeof(uint64_t)));
}

inline void append_referenced_text(const String& text, std::vector<std::byte>& out) {
  if (!text.is_inline()) append_padded(text.data(), text.size(), out);
}

// Points `text` at a copy of what that appended, and returns its end.
inline std::byte* relink_text(String& text, std::byte* referenced) {
  if (text.is_inline()) return referenced;
  text = String({reinterpret_cast<const char*>(referenced), text.size()});
  return referenced + round_up(text.size(), sizeof(uint64_t));
}

}  // namespace tenon::engine
