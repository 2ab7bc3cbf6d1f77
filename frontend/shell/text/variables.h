#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace tenon::shell {

// psql's variables: texts that take the place of :NAME, or in quotes of :'NAME' and :"NAME". A name that has
// no value is left as it stands.
class Variables {
 public:
  using Values = std::map<std::string, std::string, std::less<>>;

  // Throws for a name that no text could refer to.
  void set(const std::string& name, std::string value);
  void unset(const std::string& name) { values_.erase(name); }
  const Values& values() const { return values_; }

  // Outside quotes and comments, and also within the values that it puts in.
  std::string substitute(std::string_view sql) const;
  // Cuts a command's line at spaces, puts in values, and takes away single quotes and their escapes.
  std::vector<std::string> arguments_of(std::string_view line) const;

 private:
  std::optional<std::string> value_for(std::string_view reference) const;
  void append_substituted(std::string_view sql, std::vector<std::string_view>& open, size_t& steps,
                          std::string& out) const;

  Values values_;
};

}  // namespace tenon::shell
