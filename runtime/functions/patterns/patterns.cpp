// LIKE and regular expressions.
#include <fmt/format.h>
#include <utf8proc.h>

#include <algorithm>
#include <map>

#include "runtime/base/poller.h"
#include "runtime/base/spelling.h"
#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/functions/definition.h"
#include "runtime/functions/find_text.h"
#include "runtime/functions/patterns/match_lists.h"
#include "runtime/functions/patterns/regex.h"

namespace tenon::engine {
namespace {

using enum TypeId;

std::string fold_case(Text s) {
  if (is_ascii(s)) return to_lower_ascii(s);
  std::string result;
  while (!s.empty())
    append_utf8(result, static_cast<char32_t>(utf8proc_tolower(static_cast<int32_t>(take_code_point(s)))));
  return result;
}

void check_escape(Text escape) {
  if (count_characters(escape) > 1) {
    throw Error(sqlstate::invalid_escape_sequence, "invalid escape string")
        .with_hint("It must be empty or one character.");
  }
}

// The pieces between a pattern's percent signs. The first must match at the start and the last at the end;
// each other one may as well match as early as it can, so nothing is ever tried twice.
class LikePattern {
 public:
  LikePattern(Text pattern, Text escape, LetterCase letters) : letters_(letters), pieces_(1) {
    check_escape(escape);
    while (!pattern.empty()) {
      const bool escaped = !escape.empty() && pattern.starts_with(escape);
      if (escaped) pattern.remove_prefix(escape.size());
      if (pattern.empty())
        throw Error(sqlstate::invalid_escape_sequence, "LIKE pattern must not end with escape character");
      const Text character = pattern.substr(0, skip_characters(pattern, 1));
      pattern.remove_prefix(character.size());
      if (!escaped && character == "%") {
        pieces_.emplace_back();
      } else if (!escaped && character == "_") {
        pieces_.back().bytes += any_character;
        pieces_.back().is_literal = false;
      } else {
        pieces_.back().bytes +=
            letters == LetterCase::ignored ? fold_case(character) : std::string(character);
      }
    }
  }

  bool matches(Text s) const {
    return letters_ == LetterCase::ignored ? matches_exactly(fold_case(s)) : matches_exactly(s);
  }

  static bool may_fail() { return false; }

 private:
  static constexpr char any_character = '\xFF';  // UTF-8 has no such byte.

  struct Piece {
    std::string bytes;
    bool is_literal = true;

    // Removes a match from the start of `s`.
    bool take_from(Text& s) const {
      Text rest = s;
      for (const char byte : bytes) {
        if (rest.empty() || (byte != any_character && byte != rest[0])) return false;
        rest.remove_prefix(byte == any_character ? skip_characters(rest, 1) : 1);
      }
      s = rest;
      return true;
    }

    bool take_first_match(Text& s) const {
      if (is_literal) {
        const size_t at = find_text(s, bytes);
        if (at != Text::npos) s.remove_prefix(at + bytes.size());
        return at != Text::npos;
      }
      for (Poller poll; !s.empty(); s.remove_prefix(skip_characters(s, 1))) {
        poll();
        if (take_from(s)) return true;
      }
      return false;
    }

    bool ends(Text s) const {
      if (is_literal) return s.ends_with(bytes);
      const size_t available = count_characters(s);
      const size_t needed = count_characters(bytes);
      if (available < needed) return false;
      s.remove_prefix(skip_characters(s, available - needed));
      return take_from(s);
    }
  };

  bool matches_exactly(Text s) const {
    if (!pieces_.front().take_from(s)) return false;
    if (pieces_.size() == 1) return s.empty();
    for (size_t i = 1; i + 1 < pieces_.size(); ++i) {
      if (!pieces_[i].take_first_match(s)) return false;
    }
    return pieces_.back().ends(s);
  }

  LetterCase letters_;
  std::vector<Piece> pieces_;
};

// Patterns that come from a column often repeat, and one can take a millisecond to compile.
template <class Pattern>
Pattern pattern_of_row(Text pattern, Text option, LetterCase letters) {
  if constexpr (std::is_same_v<Pattern, Regex>) {
    constexpr size_t most_kept = 32;
    thread_local std::map<std::tuple<std::string, std::string, LetterCase>, Regex> kept;
    if (kept.size() > most_kept) kept.clear();
    return kept.try_emplace({std::string(pattern), std::string(option), letters}, pattern, option, letters)
        .first->second;
  } else {
    return Pattern(pattern, option, letters);
  }
}

// The second argument is a pattern, and that at `option`, if there is one, is its escape or its flags. Where
// both are constants the pattern is compiled once.
template <class Pattern, class Body>
Overload with_pattern(std::vector<TypeId> parameters, Type result, size_t option, LetterCase letters,
                      Body body) {
  const auto make = [=](const CallSite& site) {
    const bool has_option = option < site.arguments.size();
    const Text default_option = std::is_same_v<Pattern, LikePattern> ? "\\" : "";
    std::shared_ptr<ScalarFunction> function;
    if (site.constant(1) != nullptr && (!has_option || site.constant(option) != nullptr)) {
      const Pattern pattern(site.constant(1)->cell().string().view(),
                            has_option ? site.constant(option)->cell().string().view() : default_option,
                            letters);
      function = make_function(
          result, [=](const Cell* a, Arena& arena) { return body(pattern, a, arena); },
          result.has_bytes_elsewhere() || pattern.may_fail() ? Failure::possible : Failure::never);
    } else {
      function = make_function(result, [=](const Cell* a, Arena& arena) {
        return body(pattern_of_row<Pattern>(a[1].string().view(),
                                            has_option ? a[option].string().view() : default_option, letters),
                    a, arena);
      });
    }
    function->may_return_null = result.has_bytes_elsewhere();
    return function;
  };
  return {std::move(parameters), result.id, make};
}

template <class Pattern>
Overload matching(size_t arity, LetterCase letters, bool wanted = true) {
  return with_pattern<Pattern>(std::vector(arity, text), boolean, 2, letters,
                               [wanted](const Pattern& pattern, const Cell* a, Arena&) {
                                 return Cell::of(pattern.matches(a->string().view()) == wanted);
                               });
}

// The arguments of a search, of which the later ones may be left out.
struct Search {
  Text subject() const { return arguments[0].string().view(); }

  int64_t number(size_t index, Text name, int64_t least, int64_t most = INT64_MAX) const {
    const int64_t value = index < count ? arguments[index].as<int64_t>() : least;
    if (value < least || value > most)
      throw Error(sqlstate::invalid_parameter_value,
                  fmt::format("invalid value for parameter \"{}\": {}", name, value));
    return value;
  }

  // The byte of the character that an argument numbers; past the end if there is none.
  size_t start(size_t index) const {
    const auto skipped = static_cast<size_t>(number(index, "start", 1) - 1);
    return skipped > 0 && skipped > count_characters(subject()) ? SIZE_MAX
                                                                : skip_characters(subject(), skipped);
  }

  // The third and fourth arguments say which match, and another says which of its groups. No data if none.
  Text nth_match(size_t group_index) const {
    const auto group = static_cast<size_t>(number(group_index, "subexpr", 0));
    int64_t remaining = number(3, "n", 1);
    Text found;
    const auto visit = [&](const Regex::Groups& groups) {
      if (--remaining > 0) return true;
      // Without groups, the match counts as the first.
      if (group < groups.size() || group == 1) found = groups[std::min(group, groups.size() - 1)];
      return false;
    };
    regex.for_each_match(subject(), visit, start(2));
    return found;
  }

  const Regex& regex;
  const Cell* arguments;
  size_t count;
};

// An overload for each number of the parameters, from `least` on.
std::vector<Overload> searching(const std::vector<TypeId>& parameters, size_t least, TypeId result,
                                size_t flags, Cell (*body)(const Search&, Arena&)) {
  std::vector<Overload> overloads;
  for (size_t count = least; count <= parameters.size(); ++count) {
    Overload one = with_pattern<Regex>(
        {parameters.begin(), parameters.begin() + static_cast<ptrdiff_t>(count)}, result, flags,
        LetterCase::matters,
        [=](const Regex& regex, const Cell* a, Arena& arena) { return body({regex, a, count}, arena); });
    one.make = [make = one.make, count](const CallSite& site) {
      auto function = make(site);
      function->may_fail |= count > 2;
      return function;
    };
    overloads.push_back(std::move(one));
  }
  return overloads;
}

Cell count_matches(const Search& search, Arena& /*arena*/) {
  int32_t count = 0;
  search.regex.for_each_match(
      search.subject(), [&](const Regex::Groups&) { return ++count > 0; }, search.start(2));
  return Cell::of(count);
}

Cell matched_text(const Search& search, Arena& /*arena*/) {
  const Text match = search.nth_match(5);
  return match.data() == nullptr ? Cell{} : Cell::of(String(match));
}

Cell match_position(const Search& search, Arena& /*arena*/) {
  const bool at_end = search.number(4, "endoption", 0, 1) == 1;
  const Text match = search.nth_match(6);
  if (match.data() == nullptr) return Cell::of_integer(0);
  return Cell::of_integer(count_characters({search.subject().begin(), at_end ? match.end() : match.begin()}) +
                          1);
}

Cell replace_matches(const Search& search, Arena& arena) {
  const Text s = search.subject();
  // Zero stands for all.
  int64_t wanted = search.count > 4 ? search.number(4, "n", 0) : search.regex.global ? 0 : 1;
  const Text replacement = search.arguments[2].string().view();
  std::string result;
  const char* done = s.begin();
  const auto replace = [&](const Regex::Groups& groups) {
    if (wanted > 1) return --wanted > 0;
    result.append(done, groups[0].begin());
    done = groups[0].end();
    for (size_t i = 0; i < replacement.size(); ++i) {
      const char next = replacement[i] == '\\' && i + 1 < replacement.size() ? replacement[i + 1] : '\0';
      if (next == '&' || (next >= '1' && next <= '9')) {
        const size_t group = next == '&' ? 0 : static_cast<size_t>(next - '0');
        if (group < groups.size()) result += groups[group];
        check_text_size(result.size());
        ++i;
      } else {
        result += replacement[i];
        i += next == '\\' ? 1 : 0;
      }
    }
    check_text_size(result.size());
    return wanted == 0;
  };
  search.regex.for_each_match(s, replace, search.start(3));
  return result_cell(result.append(done, s.end()), arena);
}

Cell group_cell(const std::vector<Text>& groups, size_t index) {
  return index < groups.size() && groups[index].data() != nullptr ? Cell::of(String(groups[index])) : Cell{};
}

Cell first_group(const Regex& regex, const Cell* a, Arena& /*arena*/) {
  const std::vector<Text> groups = regex.find(a->string().view());
  return group_cell(groups, groups.size() > 1 ? 1 : 0);
}

template <bool IsNumbered>
Cell group_or_empty(const Regex& regex, const Cell* a, Arena& /*arena*/) {
  const Cell group = group_cell(regex.find(a->string().view()), IsNumbered ? a[2].as<uint64_t>() : 0);
  return group.is_null ? Cell::of(String(Text(""))) : group;
}

Cell matches_whole(const Regex& regex, const Cell* a, Arena& /*arena*/) {
  return Cell::of(regex.matches_whole(a->string().view()));
}

std::string escape_for_regex(Text s) {
  std::string escaped;
  for (const char c : s) {
    if (is_ascii({&c, 1}) && c != '_' && !TextReader::is_letter(c) && !TextReader::is_digit(c))
      escaped += '\\';
    escaped += c;
  }
  return escaped;
}

}  // namespace

void add_pattern_functions(FunctionList& list) {
  constexpr LetterCase exact = LetterCase::matters;
  constexpr LetterCase folded = LetterCase::ignored;
  constexpr size_t no_flags = SIZE_MAX;
  list.section = "Patterns";
  list.add("like", "% is any text and _ any character. The third is the ESCAPE.",
           {matching<LikePattern>(2, exact), matching<LikePattern>(3, exact)});
  list.add("ilike", "The same, ignoring case.",
           {matching<LikePattern>(2, folded), matching<LikePattern>(3, folded)});
  list.add("~", "Whether a regular expression, in RE2's syntax, matches anywhere.",
           {matching<Regex>(2, exact)});
  list.add("~*", "The same, ignoring case.", {matching<Regex>(2, folded)});
  list.add("!~", "Whether it does not match.", {matching<Regex>(2, exact, false)});
  list.add("!~*", "The same, ignoring case.", {matching<Regex>(2, folded, false)});
  list.add("regexp_like",
           "As ~. The flag i ignores case. regexp_matches means the same where a condition is expected.",
           {matching<Regex>(2, exact), matching<Regex>(3, exact)});
  list.add("regexp_full_match", "Whether it matches the whole text.",
           {with_pattern<Regex>({text, text}, boolean, 2, exact, matches_whole),
            with_pattern<Regex>({text, text, text}, boolean, 2, exact, matches_whole)});
  list.add("regexp_escape", "A regular expression that matches just this text.",
           {overload({text}, text, escape_for_regex)});
  list.add("regexp_replace",
           "Replaces the first match, or with the flag g all. \\1 is a group and \\& the match.",
           {with_pattern<Regex>({text, text, text, text}, text, 3, exact,
                                [](const Regex& regex, const Cell* a, Arena& arena) {
                                  return replace_matches({regex, a, 3}, arena);
                                })});
  list.add("regexp_replace",
           "The same from a position on: the nth match, or with 0 all. The last are the flags.",
           searching({text, text, text, bigint, bigint, text}, 3, text, 5, replace_matches));
  list.add("regexp_substr",
           "The first match, or NULL. Then come a position, the number of the match, flags and a group.",
           searching({text, text, bigint, bigint, text, bigint}, 2, text, 4, matched_text));
  list.add("regexp_instr",
           "Where the first match begins, or 0. Then come a position, the number of the match, 1 for its "
           "end, flags and a group.",
           searching({text, text, bigint, bigint, bigint, text, bigint}, 2, integer, 5, match_position));
  list.add("regexp_count", "The number of matches. Then come a position and flags.",
           searching({text, text, bigint, text}, 2, integer, 3, count_matches));
  list.add("substring", "The first group of the first match, or without groups the match.",
           {with_pattern<Regex>({text, text}, text, no_flags, exact, first_group)});
  list.add("regexp_extract", "The first match or one of its groups, or the empty text.",
           {with_pattern<Regex>({text, text}, text, no_flags, exact, group_or_empty<false>),
            with_pattern<Regex>({text, text, bigint}, text, no_flags, exact, group_or_empty<true>),
            with_pattern<Regex>({text, text, bigint, text}, text, 3, exact, group_or_empty<true>)});
  const Type texts = Type::list(text);
  const auto with_flags = [](Type result, auto body) {
    return std::vector{with_pattern<Regex>({text, text}, result, 2, exact, body),
                       with_pattern<Regex>({text, text, text}, result, 2, exact, body)};
  };
  list.add("regexp_match", "The groups of the first match, or without groups the match; else NULL.",
           with_flags(texts, groups_of_first_match));
  list.add("regexp_match_list",
           "That for the first match, or with the flag g for each. regexp_matches gives them as rows.",
           with_flags(Type::list(texts), groups_of_matches));
  list.add("regexp_extract_all", "Each match, or one of its groups.",
           {with_pattern<Regex>({text, text}, texts, no_flags, exact,
                                [](const Regex& regex, const Cell* a, Arena& arena) {
                                  return group_of_each_match(regex, a[0], 0, arena);
                                }),
            with_pattern<Regex>({text, text, bigint}, texts, no_flags, exact,
                                [](const Regex& regex, const Cell* a, Arena& arena) {
                                  return group_of_each_match(regex, a[0], a[2].as<uint64_t>(), arena);
                                })});
  list.add("regexp_split_to_array string_split_regex str_split_regex", "The parts between matches.",
           with_flags(texts, parts_between_matches));
  list.add("similar_to_escape", "The regular expression for a pattern of SIMILAR TO.",
           {overload(
                {text}, text, +[](Text pattern) { return similar_to_regex(pattern, "\\"); }),
            overload(
                {text, text}, text, +[](Text pattern, Text escape) {
                  check_escape(escape);
                  return similar_to_regex(pattern, escape);
                })});
  mark_costly(list, {"regexp_", "substring", "ilike"});
}

}  // namespace tenon::engine
