#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>

#include "runtime/types/type.h"

// A piece holds the rows that one task hands to another. Values lie as they do in a batch, so every type
// arrives exactly. Only the same version of tenon reads it.
//
//   PieceHeader, a PieceColumn for each column, and any number of chunks.
//   A chunk is a PieceChunkHeader and its columns. A column is its NULL flags, if it is nullable, and its
//   values. Text is the total of its lengths in 8 bytes, each length in 4, and the bytes. Nothing is aligned.
namespace tenon::engine {

struct PieceHeader {
  uint64_t rows = 0;
  uint64_t checksum = 0;  // It does not depend on the order of the rows.
};

// What the task's plan promised.
struct PieceColumn {
  IntegerRange range;
  uint64_t is_nullable;
};

struct PieceChunkHeader {
  uint64_t rows;  // At most batch_capacity.
  uint64_t bytes;
};

template <class T>
T take_from(const char*& place) {
  T value;
  std::memcpy(&value, place, sizeof value);
  place += sizeof value;
  return value;
}

inline PieceHeader header_of_piece(std::string_view piece) {
  const char* place = piece.data();
  return take_from<PieceHeader>(place);
}

}  // namespace tenon::engine
