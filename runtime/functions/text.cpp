#include <fmt/format.h>
#include <utf8proc.h>

#include <algorithm>

#include "runtime/base/poller.h"
#include "runtime/base/spelling.h"
#include "runtime/base/utf8.h"
#include "runtime/functions/definition.h"
#include "runtime/functions/find_text.h"
#include "runtime/functions/make_text.h"

namespace tenon::engine {
namespace {

using enum TypeId;

void check_size(Int128 bytes) {
  if (bytes > String::max_size) throw Error(sqlstate::program_limit_exceeded, "requested length too large");
}

// A function whose text is written in place, since it can be far longer than its arguments.
Overload writing(std::vector<TypeId> parameters, TypeId result, Cell (*body)(const Cell*, Arena&),
                 Failure failure = Failure::possible) {
  return {std::move(parameters), result,
          [=](const CallSite&) { return make_function(result, body, failure); }};
}

char* write_text(Text s, char* out) {
  return std::ranges::copy(s, out).out;
}

// Fills `size` bytes with copies of `s`, of which the last may be cut.
char* write_repeated(Text s, size_t size, char* out) {
  write_text(s.substr(0, size), out);
  for (size_t done = s.size(); done < size; done *= 2)
    write_text({out, std::min(done, size - done)}, out + done);
  return out + size;
}

size_t bytes_of(Text s, Int128 characters) {
  return skip_characters(s, static_cast<size_t>(std::clamp<Int128>(characters, 0, String::max_size)));
}

int64_t length(Text s) {
  return static_cast<int64_t>(count_characters(s));
}

Text substring_from(Text s, int64_t start) {
  return s.substr(bytes_of(s, Int128{start} - 1));
}

Text substring(Text s, int64_t start, int64_t count) {
  if (count < 0) throw Error(sqlstate::substring_error, "negative substring length not allowed");
  const Text rest = substring_from(s, start);
  return rest.substr(0, bytes_of(rest, Int128{count} + std::min<Int128>(Int128{start} - 1, 0)));
}

Overload substring_overload() {
  Overload result = overload({text, bigint, bigint}, text, substring);
  result.make = [make = result.make](const CallSite& site) {
    auto function = make(site);
    const Value* count = site.constant(2);
    function->may_fail = count == nullptr || !count->type().is_integer() ||
                         count->cell().integer(count->type().physical()) < 0;
    return function;
  };
  return result;
}

template <class Map>
std::string map_characters(Text s, Map map) {
  std::string result;
  result.reserve(s.size());
  for (Poller poll; !s.empty(); poll())
    append_utf8(result, static_cast<char32_t>(map(static_cast<int32_t>(take_code_point(s)))));
  return result;
}

std::string lower(Text s) {
  return is_ascii(s) ? to_lower_ascii(s) : map_characters(s, utf8proc_tolower);
}

// A sharp s has no single upper-case letter in common use.
int32_t to_upper(int32_t c) {
  return c == 0xDF ? c : utf8proc_toupper(c);
}

std::string initcap(Text s) {
  bool in_word = false;
  return map_characters(s, [&](int32_t c) {
    const int32_t mapped = in_word ? utf8proc_tolower(c) : to_upper(c);
    const utf8proc_category_t category = utf8proc_category(c);
    in_word = (category >= UTF8PROC_CATEGORY_LU && category <= UTF8PROC_CATEGORY_LO) ||
              category == UTF8PROC_CATEGORY_ND;
    return mapped;
  });
}

Text first_character(Text s) {
  return s.substr(0, skip_characters(s, 1));
}

Text last_character(Text s) {
  size_t start = s.size() - 1;
  while (start > 0 && is_continuation_byte(s[start])) --start;
  return s.substr(start);
}

Text trim_left(Text s, Text set) {
  for (Poller poll; !s.empty() && set.find(first_character(s)) != Text::npos; poll())
    s.remove_prefix(first_character(s).size());
  return s;
}

Text trim_right(Text s, Text set) {
  for (Poller poll; !s.empty() && set.find(last_character(s)) != Text::npos; poll())
    s.remove_suffix(last_character(s).size());
  return s;
}

Text trim_both(Text s, Text set) {
  return trim_right(trim_left(s, set), set);
}

template <Text (*Trim)(Text, Text)>
std::vector<Overload> trimming() {
  return {overload(
              {text}, text, +[](Text s) { return Trim(s, " "); }, Failure::never),
          overload({text, text}, text, Trim, Failure::never)};
}

template <bool AtStart>
Cell pad(const Cell* a, Text fill, Arena& arena) {
  const auto width = a[1].as<int64_t>();
  check_size(Int128{width} * 4);
  const Text s = a[0].string().view().substr(0, bytes_of(a[0].string().view(), width));
  const int64_t missing = std::max<int64_t>(width, 0) - length(s), fill_length = length(fill);
  const size_t padding = fill_length == 0 ? 0
                                          : static_cast<size_t>(missing / fill_length) * fill.size() +
                                                bytes_of(fill, missing % fill_length);
  return make_text(arena, s.size() + padding, [&](char* out) {
    write_text(s, AtStart ? out + padding : out);
    write_repeated(fill, padding, AtStart ? out : out + s.size());
  });
}

template <bool AtStart>
std::vector<Overload> padding() {
  return {
      writing({text, bigint}, text, [](const Cell* a, Arena& arena) { return pad<AtStart>(a, " ", arena); }),
      writing({text, bigint, text}, text,
              [](const Cell* a, Arena& arena) { return pad<AtStart>(a, a[2].string().view(), arena); })};
}

// Calls `visit` with the text before each occurrence of `part`, and returns what follows the last.
template <class Visit>
Text split_at(Text s, Text part, const Visit& visit) {
  Poller poll;
  for (size_t at = 0; !part.empty() && (at = find_text(s, part)) != Text::npos; poll()) {
    visit(s.substr(0, at));
    s.remove_prefix(at + part.size());
  }
  return s;
}

int32_t count_parts(Text s, Text delimiter) {
  int32_t count = s.empty() ? 0 : 1;
  split_at(s, delimiter, [&](Text) { ++count; });
  return count;
}

Cell replace(const Cell* a, Arena& arena) {
  const Text s = a[0].string().view(), from = a[1].string().view(), to = a[2].string().view();
  size_t size = s.size();
  if (split_at(s, from, [&](Text) { size += to.size() - from.size(); }).size() == s.size()) return a[0];
  check_size(size);
  return make_text(arena, size, [&](char* out) {
    const Text rest = split_at(s, from, [&](Text before) { out = write_text(to, write_text(before, out)); });
    write_text(rest, out);
  });
}

std::string translate(Text s, Text from, Text to) {
  std::string result;
  for (Poller poll; !s.empty(); s.remove_prefix(first_character(s).size())) {
    poll();
    const size_t at = from.find(first_character(s));
    result += at == Text::npos ? first_character(s) : substring(to, length(from.substr(0, at)) + 1, 1);
  }
  return result;
}

Text split_part(Text s, Text delimiter, int64_t number) {
  if (number == 0) throw Error(sqlstate::invalid_parameter_value, "field position must not be zero");
  if (number < 0) number += count_parts(s, delimiter) + 1;
  const auto part_size = [&] { return delimiter.empty() ? Text::npos : find_text(s, delimiter); };
  for (Poller poll; number > 1; --number) {
    poll();
    const size_t size = part_size();
    if (size == Text::npos) return {};
    s.remove_prefix(size + delimiter.size());
  }
  return number == 1 ? s.substr(0, part_size()) : Text();
}

Cell repeat(const Cell* a, Arena& arena) {
  const Text s = a[0].string().view();
  const Int128 size = Int128{std::max<int64_t>(a[1].as<int64_t>(), 0)} * s.size();
  check_size(size);
  return make_text(arena, static_cast<size_t>(size),
                   [&](char* out) { write_repeated(s, static_cast<size_t>(size), out); });
}

std::string reverse(Text s) {
  std::string result;
  for (Poller poll; !s.empty(); s.remove_suffix(last_character(s).size())) {
    poll();
    result += last_character(s);
  }
  return result;
}

std::string overlay(Text s, Text insert, int64_t start, int64_t count) {
  return std::string(substring(s, 1, std::max<int64_t>(start, 0) - 1))
      .append(insert)
      .append(s.substr(bytes_of(s, Int128{start} + count - 1)));
}

std::string character(int64_t code) {
  if (code <= 0 || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) {
    throw Error(sqlstate::program_limit_exceeded,
                fmt::format("requested character not valid for encoding: {}", code));
  }
  std::string result;
  append_utf8(result, static_cast<char32_t>(code));
  return result;
}

Cell concatenate(const Cell* a, Arena& arena) {
  const Text first = a[0].string().view(), second = a[1].string().view();
  return make_text(arena, first.size() + second.size(),
                   [&](char* out) { write_text(second, write_text(first, out)); });
}

// `text || any` casts the other side, as CAST would.
std::shared_ptr<ScalarFunction> make_concatenation(const CallSite& /*site*/) {
  auto function = make_function(text, concatenate, Failure::never);
  function->argument_types = {text, text};
  return function;
}

std::shared_ptr<ScalarFunction> make_byte_count(const CallSite& /*site*/) {
  auto function = make_function(
      TypeId::integer,
      [](const Cell* a, Arena&) { return Cell::of(static_cast<int32_t>(a->string().size())); },
      Failure::never);
  function->intrinsic = Intrinsic::byte_count;
  return function;
}

}  // namespace

void add_text_functions(FunctionList& list) {
  constexpr Failure safe = Failure::never;
  list.section = "Text";
  list.add("||", "Concatenation; NULL if either side is.",
           {{{text, text}, text, make_concatenation},
            writing({bytea, bytea}, bytea, concatenate, safe),
            {{text, any_type}, text, make_concatenation},
            {{any_type, text}, text, make_concatenation}});
  list.add("length char_length character_length len", "Characters in text, or bytes in a bytea.",
           {overload(
                {text}, integer, +[](Text s) { return static_cast<int32_t>(length(s)); }, safe),
            {{bytea}, integer, make_byte_count}});
  list.add("octet_length strlen", "Bytes.",
           {{{text}, integer, make_byte_count}, {{bytea}, integer, make_byte_count}});
  list.add("bit_length", "Bits.",
           {overload(
               {text}, integer,
               +[](Text s) { return checked_number(integer, Int128{8} * s.size()).as<int32_t>(); })});
  list.add("lower lcase", "In lower case.", {overload({text}, text, lower, safe)});
  list.add("upper ucase", "In upper case.",
           {overload({text}, text, +[](Text s) { return map_characters(s, to_upper); }, safe)});
  list.add("initcap", "Each word with a capital.", {overload({text}, text, initcap, safe)});
  list.add("substring substr", "The characters from a position, counted from 1: all, or so many.",
           {overload({text, bigint}, text, substring_from, safe), substring_overload()});
  list.add(
      "left", "The first n characters, or all but the last -n.",
      {overload(
          {text, bigint}, text,
          +[](Text s, int64_t n) { return s.substr(0, bytes_of(s, n < 0 ? length(s) + n : n)); }, safe)});
  list.add("right", "The last n characters, or all but the first -n.",
           {overload(
               {text, bigint}, text,
               +[](Text s, int64_t n) { return s.substr(bytes_of(s, n < 0 ? -Int128{n} : length(s) - n)); },
               safe)});
  list.add("btrim", "Removes spaces, or the given characters, from both ends. Also written TRIM.",
           trimming<trim_both>());
  list.add("ltrim", "The same at the start.", trimming<trim_left>());
  list.add("rtrim", "The same at the end.", trimming<trim_right>());
  list.add("lpad", "Pads the start, or cuts the end, to a length.", padding<true>());
  list.add("rpad", "Pads or cuts the end.", padding<false>());
  list.add("strpos instr", "Where the second first occurs in the first, or 0. Also written POSITION.",
           {overload(
               {text, text}, integer,
               +[](Text s, Text part) {
                 const size_t at = find_text(s, part);
                 return at == Text::npos ? 0 : static_cast<int32_t>(length(s.substr(0, at))) + 1;
               },
               safe)});
  list.add("starts_with ^@ prefix", "Whether the first starts with the second.",
           {overload({text, text}, boolean, +[](Text s, Text part) { return s.starts_with(part); }, safe)});
  list.add("ends_with suffix", "Whether the first ends with the second.",
           {overload({text, text}, boolean, +[](Text s, Text part) { return s.ends_with(part); }, safe)});
  list.add(
      "contains", "Whether the first holds the second.",
      {overload(
          {text, text}, boolean, +[](Text s, Text part) { return find_text(s, part) != Text::npos; }, safe)});
  list.add("replace", "Replaces each occurrence of the second by the third.",
           {writing({text, text, text}, text, replace)});
  list.add("translate", "Replaces each character of the second by that of the third in its place.",
           {overload({text, text, text}, text, translate, safe)});
  list.add(
      "overlay", "Puts the second in place of characters from a position.",
      {overload(
           {text, text, bigint}, text,
           +[](Text s, Text insert, int64_t start) { return overlay(s, insert, start, length(insert)); }),
       overload({text, text, bigint, bigint}, text, overlay)});
  list.add("split_part", "The nth field between delimiters; negative counts from the end.",
           {overload({text, text, bigint}, text, split_part)});
  list.add("count_parts", "The number of such fields, which is 0 in an empty text.",
           {overload({text, text}, integer, count_parts, safe)});
  list.add("repeat", "The text n times.", {writing({text, bigint}, text, repeat)});
  list.add("reverse", "The characters backwards.", {overload({text}, text, reverse, safe)});
  list.add("ascii", "The code point of the first character.",
           {overload(
               {text}, integer,
               +[](Text s) { return s.empty() ? 0 : static_cast<int32_t>(take_code_point(s)); }, safe)});
  list.add("chr", "The character of a code point.", {overload({bigint}, text, character)});
  list.add("to_hex", "An integer in hexadecimal.",
           {overload(
                {integer}, text, +[](uint32_t n) { return fmt::format("{:x}", n); }, safe),
            overload({bigint}, text, +[](uint64_t n) { return fmt::format("{:x}", n); }, safe)});
  mark_costly(list, {"initcap", "translate"});
}

}  // namespace tenon::engine
