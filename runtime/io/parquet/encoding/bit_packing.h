#pragma once

#include <span>

#include "runtime/io/parquet/format/bytes.h"

// Integers of `width` bits each, side by side from the lowest bit of the first byte.
namespace tenon::engine::parquet {

// Gives `count` integers from number `first` on. `bytes` and `out` are both padded.
void unpack(const char* bytes, unsigned width, size_t first, size_t count, uint32_t* out);
void unpack(const char* bytes, unsigned width, size_t first, size_t count, uint64_t* out);

// Appends `values`, which fit the width, and then zeros, to make `count` in all: a multiple of 8.
template <class T>
void append_packed(std::string& out, std::span<const T> values, unsigned width, size_t count);

}  // namespace tenon::engine::parquet
