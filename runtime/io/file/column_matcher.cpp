#include "runtime/io/file/column_matcher.h"

#include <cstdint>

#include "runtime/base/spelling.h"

namespace tenon::engine {

std::vector<size_t> ColumnMatcher::add_file(std::span<const std::string> names) {
  constexpr size_t unplaced = SIZE_MAX;
  std::vector<size_t> result(names.size(), unplaced);
  std::vector<bool> is_taken(names_.size());
  for (const bool is_exact : {true, false}) {
    for (size_t i = 0; i < names.size(); ++i) {
      if (result[i] != unplaced) continue;
      std::vector<size_t>& alike = places_[to_lower_ascii(names[i])];
      for (const size_t place : alike) {
        if (is_taken[place] || (is_exact && names_[place] != names[i])) continue;
        is_taken[result[i] = place] = true;
        break;
      }
      if (is_exact || result[i] != unplaced) continue;
      alike.push_back(result[i] = names_.size());
      names_.push_back(names[i]);
      is_taken.push_back(true);
    }
  }
  return result;
}

}  // namespace tenon::engine
