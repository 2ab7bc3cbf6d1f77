#include "runtime/functions/patterns/character_classes.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <clocale>
#include <cwctype>
#include <mutex>

#include "runtime/base/error.h"
#include "runtime/parallel/forks.h"

namespace tenon::engine {
namespace {

constexpr std::array<std::string_view, 10> class_names = {"alnum", "alpha", "cntrl", "graph", "lower",
                                                          "print", "punct", "space", "upper", "word"};
constexpr wint_t last_character = 0x10FFFF;

size_t position_of(std::string_view name) {
  if (name.starts_with('^')) name.remove_prefix(1);
  return static_cast<size_t>(std::ranges::find(class_names, name) - class_names.begin());
}

std::string list_ranges(std::string_view name, bool is_negated) {
  static const locale_t locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  if (locale == nullptr) {
    throw Error(sqlstate::feature_not_supported,
                "a regular expression's classes need the locale C.UTF-8, which this system lacks");
  }
  const bool is_word = name == "word", is_control = name == "cntrl";
  const wctype_t type = wctype_l(is_word ? "alnum" : std::string(name).c_str(), locale);
  const auto is_member = [&](wint_t c) {
    // PostgreSQL does not count the separators of lines and paragraphs as controls.
    const bool is_listed = iswctype_l(c, type, locale) != 0 && (!is_control || c <= 0x9F);
    return (is_listed || (is_word && c == '_')) != is_negated;
  };
  std::string ranges;
  for (wint_t c = 0; c <= last_character; ++c) {
    if (!is_member(c)) continue;
    const wint_t first = c;
    while (c < last_character && is_member(c + 1)) ++c;
    ranges += fmt::format("\\x{{{:X}}}-\\x{{{:X}}}", first, c);
  }
  return ranges;
}

}  // namespace

bool is_unicode_class(std::string_view name) {
  return position_of(name) < class_names.size();
}

const std::string& ranges_of_class(std::string_view name) {
  static BriefMutex mutex;
  static std::array<std::array<std::string, 2>, class_names.size()> listed;
  const size_t position = position_of(name);
  const bool is_negated = name.starts_with('^');
  const std::lock_guard lock(mutex);
  std::string& ranges = listed.at(position)[is_negated ? 1 : 0];
  if (ranges.empty()) ranges = list_ranges(class_names[position], is_negated);
  return ranges;
}

}  // namespace tenon::engine
