#include "runtime/io/parquet/format/bytes.h"

#include "runtime/base/error.h"

namespace tenon::engine::parquet {

void throw_damaged(std::string_view cause) {
  throw Error(sqlstate::bad_file_format, std::string(cause));
}

void ByteReader::run_out() {
  ran_out_ = true;
  throw_damaged("the data ends too soon");
}

void append_varint(std::string& out, uint64_t value) {
  for (; value >= 0x80; value >>= 7) out += static_cast<char>(value | 0x80);
  out += static_cast<char>(value);
}

void append_zigzag(std::string& out, int64_t value) {
  append_varint(out, static_cast<uint64_t>(value) << 1 ^ static_cast<uint64_t>(value >> 63));
}

}  // namespace tenon::engine::parquet
