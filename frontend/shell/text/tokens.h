#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace tenon::shell {

struct Token {
  enum class Kind { space, comment, word, number, string, quoted_name, variable, symbol };

  Kind kind;
  std::string_view text;
  bool is_open = false;  // The text ended before its closing quote or the end of its comment.

  // Ignoring case, for a text in lower case.
  bool is(std::string_view lower_text) const;
};

// Cuts any text, however unfinished or wrong, into the pieces that SQL would see. A variable is :NAME,
// :'NAME' or :"NAME".
std::vector<Token> tokenize(std::string_view text);
// Of a text that is not empty.
Token first_token(std::string_view text);
// All but spaces and comments.
std::vector<Token> meaningful_tokens(std::string_view text);

bool is_word_byte(char c);
char lower(char c);
std::string in_lower_case(std::string_view text);

// Without the white space at its ends.
std::string_view trimmed(std::string_view text);
// Between two of `quote`, as SQL writes it.
std::string in_quotes(std::string_view text, char quote);
// With a leading ~/ replaced by the home folder.
std::string expand_home(std::string_view path);

}  // namespace tenon::shell
