#pragma once

#include <memory>
#include <span>

#include "runtime/io/parquet/format/metadata.h"
#include "runtime/memory/budget.h"

namespace tenon::engine::parquet {

// Values as the file stores them, with random access. A boolean takes a byte. The bytes are padded.
struct StoredValues {
  struct Extent {
    uint32_t start, size;
  };

  const char* bytes = nullptr;
  size_t width = 0;                 // Zero for byte arrays,
  const Extent* extents = nullptr;  // which have these instead.
  size_t count = 0;

  std::string_view operator[](size_t index) const {
    if (extents == nullptr) return {bytes + index * width, width};
    return {bytes + extents[index].start, extents[index].size};
  }
  // From the first byte array to the last. Whatever lies between them is zero.
  std::string_view stretch() const {
    return count == 0 ? std::string_view() : std::string_view((*this)[0].begin(), (*this)[count - 1].end());
  }
};

// Gives one page's values that are not NULL, in order.
class ValueDecoder {
 public:
  virtual ~ValueDecoder() = default;
  // The result is valid until the next call.
  virtual StoredValues read(size_t count) = 0;
};

// The size of each value; zero for byte arrays.
size_t stored_width(const SchemaElement& column);

// For any encoding but by a dictionary. `page` is padded, outlives the decoder, and may be changed by it.
std::unique_ptr<ValueDecoder> make_value_decoder(MemoryBudget& budget, const SchemaElement& column,
                                                 Encoding encoding, std::span<char> page);

}  // namespace tenon::engine::parquet
