// Bytes and numbers written as text, and read back.
#include <fmt/format.h>

#include <algorithm>

#include "runtime/base/poller.h"
#include "runtime/base/spelling.h"
#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/functions/definition.h"
#include "runtime/text/text_form.h"
#include "runtime/text/type_text.h"

namespace tenon::engine {
namespace {

using enum TypeId;

constexpr Text base64_digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
constexpr Text number_digits = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ";

[[noreturn]] void throw_undecodable(Text encoding) {
  throw Error(sqlstate::invalid_parameter_value, fmt::format("invalid {} data", encoding));
}

// `write` appends the text for one byte.
template <class Write>
std::string spell_bytes(Text bytes, const Write& write) {
  std::string out;
  Poller poll;
  for (const char byte : bytes) {
    poll();
    const size_t room = out.capacity();
    write(out, static_cast<uint8_t>(byte));
    if (out.capacity() != room) check_text_size(out.size());
  }
  return out;
}

void append_upper_hex(std::string& out, uint8_t byte) {
  out.append({number_digits[byte / 16], number_digits[byte % 16]});
}

std::string to_upper_hex(Text bytes) {
  return spell_bytes(bytes, append_upper_hex);
}

std::string from_hex_pairs(Text digits) {
  std::string bytes;
  if (!try_decode_hex(digits, bytes)) throw_undecodable("hexadecimal");
  return bytes;
}

std::string from_hex_number(Text digits) {
  return from_hex_pairs(std::string(digits.size() % 2, '0').append(digits));
}

// A line end follows each `line_bytes` bytes.
std::string to_base64(Text bytes, size_t line_bytes) {
  check_text_size(bytes.size() / 3 * 4);
  std::string out;
  Poller poll;
  for (size_t start = 0; start < bytes.size(); start += 3) {
    poll();
    const Text group = bytes.substr(start, 3);
    uint32_t bits = 0;
    for (size_t i = 0; i < 3; ++i) bits = bits << 8 | (i < group.size() ? static_cast<uint8_t>(group[i]) : 0);
    for (size_t i = 0; i < 4; ++i) out += i <= group.size() ? base64_digits[bits >> (18 - 6 * i) & 63] : '=';
    if ((start + group.size()) % line_bytes == 0) out += '\n';
  }
  return out;
}

std::string from_base64(Text digits) {
  std::string bytes;
  uint32_t bits = 0;
  size_t count = 0, padding = 0;
  Poller poll;
  for (const char digit : digits) {
    poll();
    if (TextReader::is_space(digit)) continue;
    const size_t value = base64_digits.find(digit);
    if (digit == '=' ? count < 2 : value == Text::npos || padding > 0) throw_undecodable("base64");
    padding += digit == '=' ? 1 : 0;
    bits = bits << 6 | (digit == '=' ? 0 : static_cast<uint32_t>(value));
    if (++count < 4) continue;
    for (size_t i = 0; i + padding < 3; ++i) bytes += static_cast<char>(bits >> (16 - 8 * i));
    count = 0;
  }
  if (count > 0) throw_undecodable("base64");
  return bytes;
}

std::string to_escapes(Text bytes) {
  return spell_bytes(bytes, [](std::string& out, uint8_t byte) {
    if (byte == 0 || byte >= 0x80) {
      out += fmt::format("\\{:03o}", byte);
    } else {
      out.append(byte == '\\' ? 2 : 1, static_cast<char>(byte));
    }
  });
}

std::string from_escapes(Text escaped) {
  std::string bytes;
  if (escaped.starts_with("\\x") || !try_parse_bytea(escaped, bytes))
    throw Error(sqlstate::invalid_text_representation, "invalid input syntax for type bytea");
  return bytes;
}

[[noreturn]] void refuse_encoding(Text name, Text known) {
  throw Error(sqlstate::feature_not_supported, fmt::format("encoding \"{}\" is not supported", name))
      .with_hint(fmt::format("Use {}.", known));
}

constexpr Text binary_encodings = "'hex', 'base64' or 'escape'";

std::string encode_bytes(Text bytes, Text encoding) {
  constexpr size_t bytes_in_mime_line = 57;
  if (equal_ignoring_case(encoding, "base64")) return to_base64(bytes, bytes_in_mime_line);
  if (equal_ignoring_case(encoding, "escape")) return to_escapes(bytes);
  if (!equal_ignoring_case(encoding, "hex")) refuse_encoding(encoding, binary_encodings);
  std::string digits;
  append_hex(digits, bytes);
  return digits;
}

std::string decode_bytes(Text encoded, Text encoding) {
  if (equal_ignoring_case(encoding, "base64")) return from_base64(encoded);
  if (equal_ignoring_case(encoding, "escape")) return from_escapes(encoded);
  if (!equal_ignoring_case(encoding, "hex")) refuse_encoding(encoding, binary_encodings);
  return from_hex_pairs(encoded);
}

std::string checked_text(std::string bytes) {
  check_utf8(bytes);
  if (bytes.find('\0') != std::string::npos)
    throw Error(sqlstate::invalid_encoding, "a text cannot hold the byte 0x00");
  return bytes;
}

// Else it is UTF-8.
bool is_latin1(Text encoding) {
  std::string name = to_lower_ascii(encoding);
  std::erase_if(name, [](char c) { return c == '-' || c == '_'; });
  if (name != "utf8" && name != "latin1" && name != "iso88591")
    refuse_encoding(encoding, "'UTF8' or 'LATIN1'");
  return name != "utf8";
}

std::string convert_from(Text bytes, Text encoding) {
  return checked_text(is_latin1(encoding) ? spell_bytes(bytes, append_utf8) : std::string(bytes));
}

std::string convert_to(Text s, Text encoding) {
  if (!is_latin1(encoding)) return std::string(s);
  std::string bytes;
  for (Poller poll; !s.empty(); poll()) {
    const auto c = static_cast<uint32_t>(take_code_point(s));
    if (c > 0xFF)
      throw Error(SqlState{"22P05"}, fmt::format("character U+{:04X} has no equivalent in LATIN1", c));
    bytes += static_cast<char>(c);
  }
  return bytes;
}

std::string url_encode(Text s) {
  return spell_bytes(s, [](std::string& out, uint8_t byte) {
    const auto c = static_cast<char>(byte);
    if (TextReader::is_letter(c) || TextReader::is_digit(c) || Text("-._~").find(c) != Text::npos) {
      out += c;
    } else {
      append_upper_hex(out += '%', byte);
    }
  });
}

std::string url_decode(Text s) {
  std::string bytes;
  Poller poll;
  for (TextReader reader(s); !reader.at_end(); poll()) {
    const int high = hex_digit_value(reader.peek(1)), low = hex_digit_value(reader.peek(2));
    const bool is_escape = reader.peek() == '%' && high >= 0 && low >= 0;
    bytes += is_escape ? static_cast<char>(high * 16 + low) : reader.peek();
    reader.take_bytes(is_escape ? 3 : 1);
  }
  return checked_text(std::move(bytes));
}

std::string to_base(int64_t number, int64_t base, int64_t least_digits) {
  if (number < 0 || base < 2 || base > std::ssize(number_digits) || least_digits < 0 || least_digits > 64) {
    throw Error(
        sqlstate::invalid_parameter_value,
        "to_base takes a number that is not negative, a base from 2 to 36 and a length of at most 64");
  }
  std::string digits;
  for (; number > 0 || std::ssize(digits) < std::max<int64_t>(least_digits, 1); number /= base)
    digits += number_digits[static_cast<size_t>(number % base)];
  std::ranges::reverse(digits);
  return digits;
}

int32_t get_byte(Text bytes, int64_t index) {
  if (index < 0 || index >= std::ssize(bytes)) {
    throw Error(SqlState{"2202E"},
                fmt::format("index {} out of valid range, 0..{}", index, std::ssize(bytes) - 1));
  }
  return static_cast<uint8_t>(bytes[static_cast<size_t>(index)]);
}

}  // namespace

void add_encodings(FunctionList& list) {
  constexpr Failure safe = Failure::never;
  const auto to_one_line = +[](Text bytes) { return to_base64(bytes, SIZE_MAX); };
  list.section = "Bytes, encodings and digests";
  list.add("encode", "Bytes as 'hex', 'base64' or 'escape' text. With one argument, the bytes of a text.",
           {overload({bytea, text}, text, encode_bytes),
            overload({text}, bytea, +[](Text s) { return s; }, safe)});
  list.add("decode", "The reverse.",
           {overload({text, text}, bytea, decode_bytes),
            overload({bytea}, text, +[](Text bytes) { return checked_text(std::string(bytes)); })});
  list.add("convert_to", "A text as bytes in 'UTF8' or 'LATIN1'.",
           {overload({text, text}, bytea, convert_to)});
  list.add("convert_from", "The reverse.", {overload({bytea, text}, text, convert_from)});
  list.add("to_base64 base64", "Bytes in Base64, on one line.", {overload({bytea}, text, to_one_line)});
  list.add("from_base64", "The reverse.", {overload({text}, bytea, from_base64)});
  list.add("hex", "An integer or bytes in hexadecimal, with capitals.",
           {overload(
                {bigint}, text, +[](uint64_t n) { return fmt::format("{:X}", n); }, safe),
            overload({text}, text, to_upper_hex), overload({bytea}, text, to_upper_hex)});
  list.add("unhex from_hex", "Hexadecimal digits as bytes.", {overload({text}, bytea, from_hex_number)});
  list.add("bin to_binary", "An integer in binary.",
           {overload({bigint}, text, +[](uint64_t n) { return fmt::format("{:b}", n); }, safe)});
  list.add(
      "to_base", "An integer in a base from 2 to 36, with at least so many digits.",
      {overload(
           {bigint, bigint}, text, +[](int64_t number, int64_t base) { return to_base(number, base, 0); }),
       overload({bigint, bigint, bigint}, text, to_base)});
  list.add("url_encode", "Writes all but ASCII letters, digits and -._~ as % escapes.",
           {overload({text}, text, url_encode)});
  list.add("url_decode", "The reverse. A + stays as it is.", {overload({text}, text, url_decode)});
  list.add("get_byte", "The byte at a position, counted from 0.",
           {overload({bytea, bigint}, integer, get_byte)});
}

}  // namespace tenon::engine
