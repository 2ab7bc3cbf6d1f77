#include "runtime/text/json/reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "runtime/base/error.h"
#include "runtime/base/poller.h"
#include "runtime/base/spelling.h"
#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/text/json/block.h"
#include "runtime/text/json/short_object.h"

namespace tenon::engine {
namespace {

bool is_blank(char c) {
  return static_cast<unsigned char>(c) <= ' ';
}

// Past spaces, and past the comma or colon among them.
[[gnu::always_inline]] inline const char* skip_separator(const char* at, const char* end, char separator) {
  while (at < end && (*at == separator || is_blank(*at))) ++at;
  return at;
}

// From behind the opening quote to behind the closing one.
[[gnu::always_inline]] inline const char* skip_string(const char* at, const char* end, bool& has_escapes) {
  while (at < end) {
    if (end - at >= JsonBlock::size) {
      const JsonBlock block(at);
      const uint32_t found = block.equal('"') | block.equal('\\');
      at += found == 0 ? JsonBlock::size : std::countr_zero(found);
      if (found == 0) continue;
    }
    const char c = *at++;
    if (c == '"') break;
    if (c == '\\' && at < end) {
      has_escapes = true;
      ++at;
    }
  }
  return at;
}

const char* skip_container(const char* at, const char* end) {
  size_t depth = 0;
  uint32_t in_strings = 0;
  while (at < end) {
    if (end - at >= JsonBlock::size) {
      if (const JsonBlock block(at); block.equal('\\') == 0) {
        in_strings = block.in_strings(in_strings);
        if (const int length = block.close(in_strings, depth)) return at + length;
        at += JsonBlock::size;
        continue;
      }
    }
    // The last bytes, and those near a backslash, go one token at a time.
    const char c = JsonBlock::ends_in_string(in_strings) ? '"' : *at++;
    in_strings = 0;
    if (bool has_escapes = false; c == '"') at = skip_string(at, end, has_escapes);
    if (c == '{' || c == '[') ++depth;
    if ((c == '}' || c == ']') && --depth == 0) break;
  }
  return at;
}

[[gnu::always_inline]] inline const char* skip_value(const char* at, const char* end) {
  if (bool has_escapes = false; *at == '"') return skip_string(at + 1, end, has_escapes);
  if (*at == '{' || *at == '[') return skip_container(at, end);
  if (end - at > JsonBlock::size) {
    const JsonBlock block(at + 1);
    if (const uint32_t after = block.equal(',') | block.spaces_and_controls())
      return at + 1 + std::countr_zero(after);
  }
  do {
    ++at;
  } while (at < end && *at != ',' && !is_blank(*at));
  return at;
}

char32_t take_code_unit(std::string_view& text) {
  uint32_t unit = 0;
  const std::string_view digits = text.substr(0, 4);
  std::from_chars(digits.begin(), digits.end(), unit, 16);
  text.remove_prefix(digits.size());
  return unit;
}

// After \u. Half a surrogate pair becomes the replacement character.
char32_t take_escaped_character(std::string_view& text) {
  constexpr char32_t high = 0xD800, low = 0xDC00, of_a_kind = 0x400, first_paired = 0x10000, unknown = 0xFFFD;
  const char32_t first = take_code_unit(text);
  if (first - high >= 2 * of_a_kind) return first;
  if (first >= low || !text.starts_with("\\u")) return unknown;
  std::string_view rest = text.substr(2);
  const char32_t second = take_code_unit(rest) - low;
  if (second >= of_a_kind) return unknown;
  text = rest;
  return first_paired + (first - high) * of_a_kind + second;
}

void append_unescaped(std::string& out, std::string_view text) {
  constexpr std::string_view letters = "bfnrt", controls = "\b\f\n\r\t";
  for (size_t plain = 0; (plain = text.find('\\')) < text.size() - 1 && !text.empty();) {
    const char letter = text[plain + 1];
    out += text.substr(0, plain);
    text.remove_prefix(plain + 2);
    if (letter == 'u') {
      append_utf8(out, take_escaped_character(text));
    } else {
      const size_t control = letters.find(letter);
      out += control == std::string_view::npos ? letter : controls[control];
    }
  }
  out += text;
}

std::string_view between_quotes(std::string_view string) {
  return string.size() < 2 ? std::string_view() : string.substr(1, string.size() - 2);
}

bool is_shorter_or_less(std::string_view a, std::string_view b) {
  return a.size() != b.size() ? a.size() < b.size() : a < b;
}

// The sign, the place of the first digit that is not zero, and the digits from there on.
void append_number_key(std::string& out, std::string_view number) {
  constexpr int64_t exponent_bound = 1'000'000'000;
  TextReader reader(number);
  const bool is_negative = reader.take('-');
  std::string digits(reader.take_digits());
  auto place = std::ssize(digits);
  if (reader.take('.')) digits += reader.take_digits();
  if (reader.take_ignoring_case("e")) {
    const int sign = reader.take_sign();
    reader.take_while([](char c) { return c == '0'; });
    place += sign * std::min(reader.take_number().value_or(0), exponent_bound);
  }
  const size_t first = digits.find_first_not_of('0');
  out += first == std::string::npos ? '0' : is_negative ? '-' : '1';
  if (first == std::string::npos) return;
  const size_t start = out.size();
  const auto biased = static_cast<uint32_t>(place - static_cast<int64_t>(first) + INT32_MAX);
  for (const int shift : {24, 16, 8, 0}) out += static_cast<char>(biased >> shift);
  out.append(digits, first, digits.find_last_not_of('0') + 1 - first).push_back('\0');
  for (size_t i = start; is_negative && i < out.size(); ++i) out[i] = static_cast<char>(~out[i]);
}

}  // namespace

void JsonView::trim() {
  text_ = TextReader::trim(text_);
}

JsonKind JsonView::kind() const {
  if (is_null_or_absent()) return JsonKind::null;
  if (is_string()) return JsonKind::string;
  if (is_container()) return is_array() ? JsonKind::array : JsonKind::object;
  return text_[0] == 't' || text_[0] == 'f' ? JsonKind::boolean : JsonKind::number;
}

std::string_view JsonView::content(std::string& buffer) const {
  if (!is_string()) return text_;
  const std::string_view inside = between_quotes(text_);
  if (inside.find('\\') == std::string_view::npos) return inside;
  buffer.clear();
  append_unescaped(buffer, inside);
  return buffer;
}

std::string JsonView::content() const {
  std::string buffer;
  return std::string(content(buffer));
}

// A scalar ends at a comma or a space, so the closing bracket is left out.
JsonItems::JsonItems(JsonView container)
    : at_(container.text().data()), end_(at_), has_keys_(container.is_object()) {
  if (!container.is_container()) return;
  end_ += container.text().size() - 1;
  ++at_;
}

bool JsonItems::next() {
  const char* at = skip_separator(at_, end_, ',');
  if (at >= end_) return false;
  if (has_keys_) {
    key_has_escapes_ = false;
    const char* const key_end = skip_string(at + 1, end_, key_has_escapes_);
    key_ = {at, key_end};
    at = skip_separator(key_end, end_, ':');
    if (at >= end_) return false;
  }
  at_ = skip_value(at, end_);
  value_ = {at, at_};
  return true;
}

JsonView JsonView::member_at_a_glance(std::string_view key) const {
  const std::optional<std::string_view> found = find_in_short_object(text_, key);
  if (!found) return {};
  const JsonView value(found->begin(), found->end());
  return value.is_container() ? JsonView(found->begin(), skip_container(found->begin(), found->end()))
                              : value;
}

[[gnu::flatten]] JsonView JsonView::member(std::string_view key) const {
  JsonView found;
  if (!is_object()) return found;
  if (const JsonView plain = member_at_a_glance(key); plain.exists()) return plain;
  for (JsonItems items(*this); items.next();) {
    if (items.key_has_escapes() ? items.key().content() == key : between_quotes(items.key().text()) == key)
      found = items.value();
  }
  return found;
}

[[gnu::flatten]] JsonView JsonView::member_ignoring_case(std::string_view key) const {
  JsonView exact, similar;
  if (!is_object()) return exact;
  if (const JsonView plain = member_at_a_glance(key); plain.exists()) return plain;
  std::string buffer;
  for (JsonItems items(*this); items.next();) {
    const std::string_view own =
        items.key_has_escapes() ? items.key().content(buffer) : between_quotes(items.key().text());
    if (own.size() != key.size()) continue;
    if (own == key) {
      exact = items.value();
    } else if (!exact.exists() && equal_ignoring_case(own, key)) {
      similar = items.value();
    }
  }
  return exact.exists() ? exact : similar;
}

JsonView JsonView::element(int64_t index) const {
  if (!is_array()) return {};
  if (index < 0) index += static_cast<int64_t>(size());
  for (JsonItems items(*this); index >= 0 && items.next(); --index) {
    if (index == 0) return items.value();
  }
  return {};
}

size_t JsonView::size() const {
  size_t count = 0;
  for (JsonItems items(*this); items.next();) ++count;
  return count;
}

std::vector<JsonMember> sorted_members(JsonView object) {
  Poller poll;
  std::vector<JsonMember> members;
  for (JsonItems items(object); items.next(); poll()) {
    if (members.size() == members.capacity()) check_text_size(members.size() * sizeof(JsonMember));
    members.push_back({items.key().content(), items.value()});
  }
  // Of equal keys, the later one comes first, and stays.
  const auto is_before = [](const JsonMember& a, const JsonMember& b) {
    return a.key == b.key ? a.value.text().data() > b.value.text().data() : is_shorter_or_less(a.key, b.key);
  };
  std::sort(members.begin(), members.end(), poll.counting(is_before));
  members.erase(std::ranges::unique(members, {}, &JsonMember::key).begin(), members.end());
  return members;
}

JsonView find_sorted(const std::vector<JsonMember>& members, std::string_view key) {
  const auto found = std::partition_point(members.begin(), members.end(), [&](const JsonMember& member) {
    return is_shorter_or_less(member.key, key);
  });
  return found != members.end() && found->key == key ? found->value : JsonView();
}

void append_json_order_key(std::string& out, JsonView value) {
  out += static_cast<char>(value.kind());
  if (value.kind() == JsonKind::number) return append_number_key(out, value.text());
  std::string buffer;
  out += value.content(buffer);
}

void check_json_depth(size_t depth) {
  if (depth <= max_json_depth) return;
  throw Error(sqlstate::statement_too_complex,
              fmt::format("this function takes JSON that is nested at most {} deep", max_json_depth));
}

}  // namespace tenon::engine
