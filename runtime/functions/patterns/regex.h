#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace tenon::engine {

enum class LetterCase : uint8_t { matters, ignored };

// A pattern in RE2's syntax that matches as PostgreSQL's do: longest first, and with every script's letters.
class Regex {
 public:
  // The whole match and each group. A group that took no part has no data.
  using Groups = std::vector<std::string_view>;

  Regex(std::string_view pattern, std::string_view flags, LetterCase letters);

  bool matches(std::string_view s) const;
  bool matches_whole(std::string_view s) const;
  // Empty if there is no match.
  Groups find(std::string_view s) const;
  // From the byte `start` on, until `visit` returns false.
  void for_each_match(std::string_view s, const std::function<bool(const Groups&)>& visit,
                      size_t start = 0) const;
  // A pattern may prove too large once a text needs its Unicode classes.
  bool may_fail() const;

  bool global = false;

 private:
  struct Programs;
  std::shared_ptr<Programs> programs_;
};

// `escape` is empty or one character.
std::string similar_to_regex(std::string_view pattern, std::string_view escape);

}  // namespace tenon::engine
