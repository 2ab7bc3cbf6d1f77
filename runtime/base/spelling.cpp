#include "runtime/base/spelling.h"

#include <algorithm>
#include <numeric>
#include <vector>

namespace tenon::engine {
namespace {

// The distance takes quadratic time, and nobody mistypes longer names by hand.
constexpr size_t max_compared_length = 128;
constexpr size_t max_mistakes = 3;

// Insertions, deletions, replacements and swaps of neighbours each count once.
size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<size_t> older(b.size() + 1);
  std::vector<size_t> previous(b.size() + 1);
  std::vector<size_t> current(b.size() + 1);
  std::iota(current.begin(), current.end(), 0);
  for (size_t i = 1; i <= a.size(); ++i) {
    older.swap(previous);
    previous.swap(current);
    current[0] = i;
    for (size_t j = 1; j <= b.size(); ++j) {
      const size_t replaced = previous[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1);
      current[j] = std::min({replaced, previous[j] + 1, current[j - 1] + 1});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        current[j] = std::min(current[j], older[j - 2] + 1);
      }
    }
  }
  return current.back();
}

}  // namespace

std::string to_lower_ascii(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = to_lower_ascii(c);
  return lower;
}

bool equal_ignoring_case(std::string_view a, std::string_view b) {
  return std::equal(a.begin(), a.end(), b.begin(), b.end(),
                    [](char x, char y) { return to_lower_ascii(x) == to_lower_ascii(y); });
}

std::optional<std::string> closest_name(std::string_view name, std::span<const std::string> candidates) {
  if (name.size() > max_compared_length) return std::nullopt;
  const std::string wanted = to_lower_ascii(name);
  size_t fewest = std::min((name.size() + 1) / 3, max_mistakes) + 1;
  std::optional<std::string> closest;
  for (const std::string& candidate : candidates) {
    if (candidate.size() >= name.size() + fewest || name.size() >= candidate.size() + fewest) continue;
    const size_t mistakes = edit_distance(wanted, to_lower_ascii(candidate));
    if (mistakes < fewest) {
      fewest = mistakes;
      closest = candidate;
    }
  }
  return closest;
}

std::string did_you_mean(std::string_view name, std::span<const std::string> candidates) {
  const std::optional<std::string> closest = closest_name(name, candidates);
  return closest ? "Did you mean \"" + *closest + "\"?" : "";
}

}  // namespace tenon::engine
