#include "runtime/base/utf8.h"

#include <fmt/core.h>
#include <utf8proc.h>

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

constexpr uint64_t high_bits = 0x8080'8080'8080'8080;
constexpr size_t word_size = sizeof(uint64_t);
constexpr size_t max_character_size = 4;

uint64_t load_word(const char* bytes) {
  uint64_t word;
  std::memcpy(&word, bytes, sizeof word);
  return word;
}

// Skips whole words only.
size_t skip_ascii(std::string_view bytes, size_t position) {
  const char* data = bytes.data();
  for (; position + 4 * word_size <= bytes.size(); position += 4 * word_size) {
    uint64_t all = 0;
    for (size_t i = 0; i < 4; ++i) all |= load_word(data + position + i * word_size);
    if ((all & high_bits) != 0) break;
  }
  while (position + word_size <= bytes.size() && (load_word(data + position) & high_bits) == 0) {
    position += word_size;
  }
  return position;
}

// The size of the first character, or a negative number if it is not valid.
utf8proc_ssize_t decode(std::string_view bytes, utf8proc_int32_t& code_point) {
  const auto size = static_cast<utf8proc_ssize_t>(std::min(bytes.size(), max_character_size));
  return utf8proc_iterate(reinterpret_cast<const utf8proc_uint8_t*>(bytes.data()), size, &code_point);
}

bool is_ascii_byte(char byte) {
  return static_cast<unsigned char>(byte) < 0x80;
}

}  // namespace

size_t valid_utf8_prefix(std::string_view bytes) {
  size_t position = 0;
  while (position < bytes.size()) {
    position = skip_ascii(bytes, position);
    while (position < bytes.size() && is_ascii_byte(bytes[position])) ++position;
    while (position < bytes.size() && !is_ascii_byte(bytes[position])) {
      utf8proc_int32_t code_point = 0;
      const utf8proc_ssize_t size = decode(bytes.substr(position), code_point);
      if (size <= 0) return position;
      position += size;
    }
  }
  return position;
}

void check_utf8(std::string_view bytes) {
  if (is_ascii(bytes)) return;
  const size_t valid = valid_utf8_prefix(bytes);
  if (valid == bytes.size()) return;
  throw Error(sqlstate::invalid_encoding, fmt::format("invalid byte sequence for encoding \"UTF8\": 0x{:02x}",
                                                      static_cast<unsigned char>(bytes[valid])));
}

bool is_ascii(std::string_view bytes) {
  if (bytes.size() < word_size) return std::ranges::all_of(bytes, is_ascii_byte);
  return skip_ascii(bytes, 0) + word_size > bytes.size() &&
         (load_word(bytes.end() - word_size) & high_bits) == 0;
}

void append_utf8(std::string& out, char32_t code_point) {
  utf8proc_uint8_t bytes[max_character_size];
  const utf8proc_ssize_t size = utf8proc_encode_char(static_cast<utf8proc_int32_t>(code_point), bytes);
  out.append(reinterpret_cast<const char*>(bytes), size);
}

size_t count_characters(std::string_view text) {
  size_t count = skip_ascii(text, 0);
  // The last word overlaps the one before it, which spares a loop of unpredictable length.
  if (count > 0 && text.size() - count < word_size &&
      (load_word(text.data() + text.size() - word_size) & high_bits) == 0)
    return text.size();
  for (const char byte : text.substr(count)) count += is_continuation_byte(byte) ? 0 : 1;
  return count;
}

size_t skip_characters(std::string_view text, size_t characters) {
  size_t position = skip_ascii(text.substr(0, characters), 0);
  for (size_t skipped = position; skipped < characters && position < text.size(); ++skipped) {
    do ++position;
    while (position < text.size() && is_continuation_byte(text[position]));
  }
  return position;
}

char32_t take_code_point(std::string_view& text) {
  constexpr char32_t replacement_character = 0xFFFD;
  utf8proc_int32_t code_point = 0;
  const utf8proc_ssize_t size = decode(text, code_point);
  text.remove_prefix(size > 0 ? size : 1);
  return size > 0 ? static_cast<char32_t>(code_point) : replacement_character;
}

}  // namespace tenon::engine
