#pragma once

#include <span>

#include "runtime/io/parquet/format/metadata.h"

namespace tenon::engine::parquet {

// Throws if the codec is one that tenon lacks, or if it cannot make so many bytes of so few.
void check_expansion(Codec codec, size_t compressed_size, size_t size);
// Fills `out` exactly, or throws. Both buffers are padded.
void decompress(Codec codec, std::string_view compressed, std::span<char> out);
// The result lies in `buffer`, or is `bytes` itself.
std::string_view compress(Codec codec, std::string_view bytes, std::string& buffer);

uint32_t page_checksum(std::string_view bytes);

}  // namespace tenon::engine::parquet
