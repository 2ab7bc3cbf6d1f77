#pragma once

#include <span>
#include <string_view>

namespace tenon::engine::parquet {

// False unless `compressed` is valid Snappy that fills `out` exactly. Both are padded.
bool decompress_snappy(std::string_view compressed, std::span<char> out);

}  // namespace tenon::engine::parquet
