#pragma once

#include <functional>
#include <string>
#include <string_view>

namespace tenon::engine {

// Makes each text a whole gzip or zstd stream with its checksum. Both formats allow such streams to follow
// one another. The result is valid until the next call.
using Compressor = std::function<std::string_view(std::string_view text)>;

// For one thread. It changes nothing unless `path` ends in .gz or .zst.
Compressor compressor_for(const std::string& path);

}  // namespace tenon::engine
