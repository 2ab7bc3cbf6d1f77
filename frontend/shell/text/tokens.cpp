#include "frontend/shell/text/tokens.h"

#include <algorithm>
#include <cstdlib>

namespace tenon::shell {
namespace {

constexpr std::string_view white_space = " \t\r\n\f\v";
constexpr size_t unclosed = std::string_view::npos;

bool is_digit(char c) {
  return c >= '0' && c <= '9';
}

size_t end_of_word(std::string_view text, size_t at) {
  while (at < text.size() && is_word_byte(text[at])) ++at;
  return at;
}

size_t end_of_quoted(std::string_view text, size_t quote, bool has_backslashes) {
  for (size_t at = quote + 1; at < text.size(); ++at) {
    if (text[at] == '\\' && has_backslashes) {
      ++at;
    } else if (text[at] == text[quote] && (++at == text.size() || text[at] != text[quote])) {
      return at;
    }
  }
  return unclosed;
}

size_t end_of_block_comment(std::string_view text) {
  for (size_t at = 0, depth = 0; at + 1 < text.size(); ++at) {
    const std::string_view pair = text.substr(at, 2);
    if (pair != "/*" && pair != "*/") continue;
    depth = pair == "/*" ? depth + 1 : depth - 1;
    ++at;
    if (depth == 0) return at + 1;
  }
  return unclosed;
}

// 0 if the colon starts none.
size_t end_of_variable(std::string_view text) {
  if (text.size() < 2 || (text[1] != '\'' && text[1] != '"')) {
    const size_t end = end_of_word(text, 1);
    return end > 1 ? end : 0;
  }
  const size_t end = end_of_word(text, 2);
  const bool is_whole = end > 2 && end_of_quoted(text, 1, false) == end + 1;
  return is_whole ? end + 1 : 0;
}

}  // namespace

Token first_token(std::string_view text) {
  using enum Token::Kind;
  const auto up_to = [&](Token::Kind kind, size_t end) {
    return Token{kind, text.substr(0, end), end == unclosed};
  };
  const char first = text[0];
  if (white_space.find(first) != text.npos)
    return {space, text.substr(0, text.find_first_not_of(white_space))};
  if (text.starts_with("--")) return {comment, text.substr(0, text.find_first_of("\r\n"))};
  if (text.starts_with("/*")) return up_to(comment, end_of_block_comment(text));
  if (first == '\'' || first == '"')
    return up_to(first == '"' ? quoted_name : string, end_of_quoted(text, 0, false));
  if (text.starts_with("e'") || text.starts_with("E'")) return up_to(string, end_of_quoted(text, 1, true));
  if (text.starts_with("::")) return up_to(symbol, 2);
  if (const size_t end = first == ':' ? end_of_variable(text) : 0) return up_to(variable, end);
  if (first == '$') {
    const size_t end = end_of_word(text, 1);
    if (end == text.size() || text[end] != '$' || is_digit(text[1])) return up_to(symbol, end);
    const size_t closing = text.find(text.substr(0, end + 1), end + 1);
    return up_to(string, closing == text.npos ? unclosed : closing + end + 1);
  }
  if (!is_word_byte(first)) return up_to(symbol, 1);
  size_t end = end_of_word(text, 0);
  while (end < text.size() && text[end] == (is_digit(first) ? '.' : '$')) end = end_of_word(text, end + 1);
  return up_to(is_digit(first) ? number : word, end);
}

bool Token::is(std::string_view lower_text) const {
  return std::ranges::equal(text, lower_text, {}, lower);
}

std::vector<Token> tokenize(std::string_view text) {
  std::vector<Token> tokens;
  while (!text.empty()) text.remove_prefix(tokens.emplace_back(first_token(text)).text.size());
  return tokens;
}

std::vector<Token> meaningful_tokens(std::string_view text) {
  std::vector<Token> tokens = tokenize(text);
  std::erase_if(tokens, [](const Token& token) {
    return token.kind == Token::Kind::space || token.kind == Token::Kind::comment;
  });
  return tokens;
}

bool is_word_byte(char c) {
  return (lower(c) >= 'a' && lower(c) <= 'z') || is_digit(c) || c == '_' || (c & 0x80) != 0;
}

char lower(char c) {
  return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
}

std::string in_lower_case(std::string_view text) {
  std::string out(text);
  std::ranges::transform(out, out.begin(), lower);
  return out;
}

std::string_view trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(white_space), text.size()));
  return text.substr(0, text.find_last_not_of(white_space) + 1);
}

std::string in_quotes(std::string_view text, char quote) {
  std::string out(1, quote);
  for (char c : text) out.append(c == quote ? 2 : 1, c);
  return out + quote;
}

std::string expand_home(std::string_view path) {
  const char* home = std::getenv("HOME");
  return home && path.starts_with("~/") ? home + std::string(path.substr(1)) : std::string(path);
}

}  // namespace tenon::shell
