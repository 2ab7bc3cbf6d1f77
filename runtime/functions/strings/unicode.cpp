// Normal forms, accents and graphemes.
#include <fmt/format.h>
#include <utf8proc.h>

#include <algorithm>
#include <map>
#include <span>
#include <vector>

#include "runtime/base/poller.h"
#include "runtime/base/spelling.h"
#include "runtime/base/utf8.h"
#include "runtime/functions/definition.h"

namespace tenon::engine {
namespace {

using enum TypeId;

constexpr int composed = UTF8PROC_STABLE | UTF8PROC_COMPOSE;
constexpr int decomposed = UTF8PROC_STABLE | UTF8PROC_DECOMPOSE;

int combining_class(int32_t c) {
  return utf8proc_get_property(c)->combining_class;
}

// Marks of one class keep their order.
void order_marks(std::span<int32_t> marks) {
  if (std::ranges::is_sorted(marks, {}, combining_class)) return;
  std::map<int, std::vector<int32_t>> by_class;
  for (const int32_t mark : marks) by_class[combining_class(mark)].push_back(mark);
  auto next = marks.begin();
  for (const auto& members : by_class) next = std::ranges::copy(members.second, next).out;
}

// utf8proc_map would sort a run of marks in quadratic time, and could not be stopped.
std::string in_normal_form(Text s, int form) {
  if (is_ascii(s)) return std::string(s);
  const auto options = static_cast<utf8proc_option_t>(form);
  constexpr utf8proc_ssize_t longest_decomposition = 18;
  std::vector<int32_t> characters;
  Poller poll;
  for (; !s.empty(); poll()) {
    int32_t parts[longest_decomposition];
    int boundary = 0;
    const utf8proc_ssize_t count = utf8proc_decompose_char(static_cast<int32_t>(take_code_point(s)), parts,
                                                           longest_decomposition, options, &boundary);
    if (characters.capacity() - characters.size() < std::size(parts))
      check_text_size(characters.size() * sizeof(int32_t));
    characters.insert(characters.end(), parts,
                      parts + std::clamp<utf8proc_ssize_t>(count, 0, longest_decomposition));
  }
  for (auto first = characters.begin(); first != characters.end(); poll()) {
    const auto end =
        std::find_if(first + 1, characters.end(), [](int32_t c) { return combining_class(c) == 0; });
    order_marks({first, end});
    first = end;
  }
  characters.resize(
      static_cast<size_t>(utf8proc_normalize_utf32(characters.data(), std::ssize(characters), options)));
  std::string result;
  for (const int32_t c : characters) append_utf8(result, static_cast<char32_t>(c));
  return result;
}

std::string normalize(Text s, Text form) {
  constexpr std::pair<Text, int> forms[] = {{"nfc", composed},
                                            {"nfd", decomposed},
                                            {"nfkc", composed | UTF8PROC_COMPAT},
                                            {"nfkd", decomposed | UTF8PROC_COMPAT}};
  for (const auto& [name, options] : forms) {
    if (equal_ignoring_case(name, form)) return in_normal_form(s, options);
  }
  throw Error(sqlstate::invalid_parameter_value, fmt::format("invalid normalization form: {}", form))
      .with_hint("The forms are NFC, NFD, NFKC and NFKD.");
}

int64_t count_graphemes(Text s) {
  int64_t count = 0;
  int32_t previous = 0, state = 0;
  for (Poller poll; !s.empty(); poll()) {
    const auto c = static_cast<int32_t>(take_code_point(s));
    if (count == 0 || utf8proc_grapheme_break_stateful(previous, c, &state)) ++count;
    previous = c;
  }
  return count;
}

}  // namespace

void add_unicode_functions(FunctionList& list) {
  const Overload in_nfc = overload({text}, text, +[](Text s) { return in_normal_form(s, composed); });
  list.section = "Text";
  list.add(
      "strip_accents", "Removes accents and other marks. Letters of their own, such as ø and ß, stay.",
      {overload({text}, text, +[](Text s) { return in_normal_form(s, composed | UTF8PROC_STRIPMARK); })});
  list.add("normalize", "In Unicode's normal form NFC, or in NFD, NFKC or NFKD.",
           {in_nfc, overload({text, text}, text, normalize)});
  list.add("nfc_normalize", "In the normal form NFC.", {in_nfc});
  list.add("length_grapheme", "What a reader sees as characters: a letter with its accents is one.",
           {overload({text}, bigint, count_graphemes, Failure::never)});
  list.add(
      "unicode ord", "The code point of the first character, or -1 if there is none.",
      {overload(
          {text}, integer, +[](Text s) { return s.empty() ? -1 : static_cast<int32_t>(take_code_point(s)); },
          Failure::never)});
  mark_costly(list, {"strip_accents", "normalize", "nfc_normalize"});
}

}  // namespace tenon::engine
