#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

namespace tenon::engine::parquet {

// Every buffer that a decoder reads or writes has this many spare bytes after its end, so that values can be
// moved in whole words and vectors.
inline constexpr size_t padding = 128;

// Throws bad_file_format. Whoever knows the file and the column adds them to the message.
[[noreturn]] void throw_damaged(std::string_view cause);

template <class T>
T load(const void* bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

template <class T>
void append_raw(std::string& out, const T& value) {
  out.append(reinterpret_cast<const char*>(&value), sizeof value);
}

// Takes bytes from the front of untrusted input.
class ByteReader {
 public:
  ByteReader() = default;
  explicit ByteReader(std::string_view bytes) : bytes_(bytes) {}

  std::string_view rest() const { return bytes_; }
  // Whether the last failure was for want of bytes.
  bool ran_out() const { return ran_out_; }

  std::string_view take(uint64_t size) {
    if (size > bytes_.size()) run_out();
    const std::string_view taken(bytes_.data(), size);
    bytes_.remove_prefix(size);
    return taken;
  }
  template <class T>
  T take() {
    return load<T>(take(sizeof(T)).data());
  }
  uint64_t take_varint() {
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
      const auto byte = take<uint8_t>();
      value |= uint64_t{byte & 0x7FU} << shift;
      if (byte < 0x80) return value;
    }
    throw_damaged("a number is too long");
  }
  int64_t take_zigzag() {
    const uint64_t value = take_varint();
    return static_cast<int64_t>(value >> 1 ^ -(value & 1));
  }

 private:
  [[noreturn]] void run_out();

  std::string_view bytes_;
  bool ran_out_ = false;
};

void append_varint(std::string& out, uint64_t value);
void append_zigzag(std::string& out, int64_t value);

}  // namespace tenon::engine::parquet
