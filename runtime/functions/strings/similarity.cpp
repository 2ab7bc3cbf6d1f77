// How alike two texts are, by their characters.
#include <fmt/format.h>

#include <algorithm>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

#include "runtime/base/poller.h"
#include "runtime/base/utf8.h"
#include "runtime/functions/definition.h"

namespace tenon::engine {
namespace {

using enum TypeId;

// The time grows with the product of the lengths, and is some tenths of a second at this one.
constexpr size_t most_compared_characters = 10'000;

std::u32string compared_characters(Text s) {
  if (s.size() > most_compared_characters && count_characters(s) > most_compared_characters) {
    throw Error(
        sqlstate::program_limit_exceeded,
        fmt::format("a text of more than {} characters is too long to compare", most_compared_characters))
        .with_hint("Shorten it with left().");
  }
  std::u32string characters;
  characters.reserve(s.size());
  while (!s.empty()) characters += take_code_point(s);
  return characters;
}

int64_t weighted_edits(Text first, Text second, int32_t insertion, int32_t deletion, int32_t substitution) {
  const std::u32string from = compared_characters(first), to = compared_characters(second);
  std::vector<int64_t> row(to.size() + 1);
  for (size_t j = 1; j <= to.size(); ++j) row[j] = row[j - 1] + insertion;
  Poller poll;
  for (const char32_t c : from) {
    poll();
    int64_t diagonal = std::exchange(row[0], row[0] + deletion);
    for (size_t j = 1; j <= to.size(); ++j) {
      const int64_t replaced = diagonal + (c == to[j - 1] ? 0 : substitution);
      diagonal = std::exchange(row[j], std::min({replaced, row[j] + deletion, row[j - 1] + insertion}));
    }
  }
  return row.back();
}

int32_t levenshtein_with_costs(Text from, Text to, int32_t insertion, int32_t deletion,
                               int32_t substitution) {
  return checked_number(integer, weighted_edits(from, to, insertion, deletion, substitution)).as<int32_t>();
}

// A swap pays only where its two characters are neighbours in one of the texts, so three rows of the table
// suffice (Zhao and Sahni, 2019).
int64_t damerau_levenshtein(Text first, Text second) {
  const std::u32string a = compared_characters(first), b = compared_characters(second);
  constexpr int64_t unreachable = INT32_MAX;
  std::vector<int64_t> older(b.size() + 1), previous(b.size() + 1), row(b.size() + 1);
  // For each column: the cost before a swap that begins at its last match, less the number of that row.
  std::vector<int64_t> column_swap(b.size() + 1, unreachable);
  std::iota(row.begin(), row.end(), 0);
  Poller poll;
  for (size_t i = 1; i <= a.size(); ++i) {
    poll();
    older.swap(previous);
    previous.swap(row);
    const auto down = static_cast<int64_t>(i);
    row[0] = down;
    int64_t row_swap = unreachable;  // The same for this row.
    for (size_t j = 1; j <= b.size(); ++j) {
      const auto across = static_cast<int64_t>(j);
      const bool same = a[i - 1] == b[j - 1];
      row[j] = std::min({previous[j - 1] + (same ? 0 : 1), previous[j] + 1, row[j - 1] + 1});
      if (same) {
        if (j > 1) column_swap[j] = previous[j - 2] - down;
        if (i > 1) row_swap = older[j - 1] - across;
        continue;
      }
      if (j > 1 && a[i - 1] == b[j - 2]) row[j] = std::min(row[j], column_swap[j] + down);
      if (i > 1 && a[i - 2] == b[j - 1]) row[j] = std::min(row[j], row_swap + across);
    }
  }
  return row.back();
}

int64_t hamming(Text a, Text b) {
  int64_t differences = 0;
  for (Poller poll; !a.empty() && !b.empty(); poll())
    differences += take_code_point(a) != take_code_point(b) ? 1 : 0;
  if (!a.empty() || !b.empty()) {
    throw Error(sqlstate::invalid_parameter_value, "the Hamming distance needs texts of equal length")
        .with_hint("levenshtein takes any two.");
  }
  return differences;
}

double jaccard(Text first, Text second) {
  const auto set_of = [](std::u32string characters) {
    std::ranges::sort(characters);
    characters.erase(std::unique(characters.begin(), characters.end()), characters.end());
    return characters;
  };
  const std::u32string a = set_of(compared_characters(first)), b = set_of(compared_characters(second));
  const size_t united = set_of(a + b).size();
  return united == 0 ? 0 : static_cast<double>(a.size() + b.size() - united) / static_cast<double>(united);
}

double jaro(Text first, Text second) {
  const std::u32string a = compared_characters(first), b = compared_characters(second);
  const size_t reach = std::max<size_t>(std::max(a.size(), b.size()) / 2, 1) - 1;
  std::vector<bool> taken(b.size());
  std::u32string matches;
  Poller poll;
  for (size_t i = 0; i < a.size(); ++i) {
    poll();
    for (size_t j = i - std::min(i, reach); j < std::min(b.size(), i + reach + 1); ++j) {
      if (a[i] != b[j] || taken[j]) continue;
      taken[j] = true;
      matches += a[i];
      break;
    }
  }
  if (matches.empty()) return 0;
  size_t misplaced = 0;
  for (size_t j = 0, next = 0; j < b.size(); ++j) {
    if (taken[j] && b[j] != matches[next++]) ++misplaced;
  }
  const auto share = [](size_t part, size_t whole) {
    return static_cast<double>(part) / static_cast<double>(whole);
  };
  const size_t count = matches.size();
  return (share(count, a.size()) + share(count, b.size()) + share(count - misplaced / 2, count)) / 3;
}

// Winkler's constants.
double jaro_winkler(Text a, Text b) {
  const double similarity = jaro(a, b);
  if (similarity <= 0.7) return similarity;
  int prefix = 0;
  while (prefix < 4 && !a.empty() && !b.empty() && take_code_point(a) == take_code_point(b)) ++prefix;
  return similarity + prefix * 0.1 * (1 - similarity);
}

}  // namespace

void add_similarities(FunctionList& list) {
  list.section = "Similarity of texts";
  list.add(
      "levenshtein editdist3",
      "The fewest insertions, deletions and replacements that turn the first into the second, or their least "
      "sum at these costs. All of these but hamming take at most 10,000 characters.",
      {overload(
           {text, text}, integer, +[](Text a, Text b) { return levenshtein_with_costs(a, b, 1, 1, 1); }),
       overload({text, text, integer, integer, integer}, integer, levenshtein_with_costs)});
  list.add("damerau_levenshtein", "The same, where swapping two neighbours is one edit too.",
           {overload({text, text}, bigint, damerau_levenshtein)});
  list.add("hamming mismatches", "The places at which two texts of equal length differ.",
           {overload({text, text}, bigint, hamming)});
  list.add("jaccard", "The share of their different characters that both have.",
           {overload({text, text}, double_precision, jaccard)});
  list.add("jaro_similarity", "Jaro's similarity, from 0 to 1. It is 0 for an empty text.",
           {overload({text, text}, double_precision, jaro)});
  list.add("jaro_winkler_similarity", "The same, raised for a common start.",
           {overload({text, text}, double_precision, jaro_winkler)});
  mark_costly(list, {"levenshtein", "damerau", "jaccard", "jaro"});
}

}  // namespace tenon::engine
