#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "runtime/memory/budget.h"

// From a file's bytes to UTF-8 text. Errors name the file as `path`.
namespace tenon::engine {

// Gives the next bytes of a sequence, fewer than `size` only at its end.
using ByteStream = std::function<size_t(char* target, size_t size)>;

// These look at so many of the first bytes.
inline constexpr size_t signature_bytes = 8;
bool is_compressed(std::string_view start);
bool is_utf16(std::string_view start);

// `input` is gzip or zstd, and begins with `start`.
ByteStream decompressing(ByteStream input, std::string_view start, const std::string& path,
                         MemoryBudget& budget);
ByteStream from_utf16(ByteStream input, std::string_view start, const std::string& path);

std::string from_windows_1252(std::string_view text);

}  // namespace tenon::engine
