#pragma once

#include <span>
#include <string>
#include <unordered_map>
#include <vector>

namespace tenon::engine {

// Matches the columns of several files by name. Letter case counts only where a file has both spellings, and
// columns that share a name within a file are matched in their order.
class ColumnMatcher {
 public:
  // The place of each of one file's columns among names(), which gains those that are new.
  std::vector<size_t> add_file(std::span<const std::string> names);
  const std::vector<std::string>& names() const { return names_; }

 private:
  std::vector<std::string> names_;
  std::unordered_map<std::string, std::vector<size_t>> places_;  // By the name in lower case.
};

}  // namespace tenon::engine
