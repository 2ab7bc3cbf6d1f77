#pragma once

#include "runtime/base/statement_scope.h"
#include "runtime/memory/arena.h"
#include "runtime/types/cell.h"

namespace tenon::engine {

// A text of `size` bytes, which `write` puts where they stay. Unlike one that is first built in a
// std::string, it counts against the memory limit, and is refused before it is made if it cannot fit.
template <class Write>
Cell make_text(Arena& arena, size_t size, const Write& write) {
  char short_text[String::max_inline_size];
  char* start = short_text;
  if (size > sizeof short_text) {
    check_text_size(size);
    start = reinterpret_cast<char*>(arena.allocate(size));
  }
  write(start);
  return Cell::of(String({start, size}));
}

}  // namespace tenon::engine
