#pragma once

#include <array>

#include "runtime/parallel/query_context.h"
#include "runtime/records/entries.h"

namespace tenon::engine {

// The build side of a join on an OR of keys. Each entry is in one hash chain for each alternative. A search
// gives an entry for the first alternative in which their hashes agree, and so only once.
class AlternativeChains {
 public:
  static constexpr size_t most_alternatives = 32;

  // A hash is odd, or 0 for a row that has no partner by that alternative.
  struct Link {
    uint64_t hash;
    std::byte* next;
  };
  // Where an entry has its links.
  struct Shape {
    size_t offset, count;
  };
  // Generated code writes the hashes before each start().
  struct Cursor {
    std::array<uint64_t, most_alternatives> hashes;
    size_t begun;  // Of the alternatives.
    std::byte* entry;
  };

  AlternativeChains(OperatorContext& context, Shape shape, std::span<const EntryStore::Span> spans,
                    size_t entry_size);

  static void start(const AlternativeChains& chains, Cursor& cursor);
  // An entry's address, or 0 after the last.
  static uint64_t next(const AlternativeChains& chains, Cursor& cursor);

 private:
  Link* links_of(std::byte* entry) const { return reinterpret_cast<Link*>(entry + shape_.offset); }
  std::byte*& slot(size_t alternative, uint64_t hash) const {
    return slots_.as<std::byte*>()[alternative << slot_bits_ | hash >> (64 - slot_bits_)];
  }

  Shape shape_;
  unsigned slot_bits_;
  Block slots_;
};

}  // namespace tenon::engine
