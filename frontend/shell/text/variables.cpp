#include "frontend/shell/text/variables.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "frontend/api/tenon.h"
#include "frontend/shell/text/tokens.h"

namespace tenon::shell {
namespace {

// Values that each name the next one twice would grow beyond any memory.
constexpr size_t most_substituted_bytes = size_t{64} << 20;
constexpr size_t deepest_substitution = 100;

// Takes what follows a backslash.
char take_escape(std::string_view& text) {
  constexpr std::string_view letters = "ntbrf", meanings = "\n\t\b\r\f";
  const bool is_hex = text[0] == 'x';
  const std::string_view digits = is_hex ? text.substr(1, 2) : text.substr(0, 3);
  unsigned code = 0;
  const auto [end, failure] =
      std::from_chars(digits.data(), digits.data() + digits.size(), code, is_hex ? 16 : 8);
  if (failure == std::errc()) {
    text.remove_prefix(end - text.data());
    return static_cast<char>(code);
  }
  const char letter = text[0];
  text.remove_prefix(1);
  return letters.find(letter) == letters.npos ? letter : meanings[letters.find(letter)];
}

// `text` starts with the opening quote.
std::string take_quoted(std::string_view& text) {
  const char quote = text[0];
  text.remove_prefix(1);
  std::string content;
  while (!text.empty()) {
    const char next = text[0];
    text.remove_prefix(1);
    if (next == quote && !text.starts_with(quote)) return quote == '"' ? in_quotes(content, quote) : content;
    if (next == quote) text.remove_prefix(1);
    content += next == '\\' && quote == '\'' && !text.empty() ? take_escape(text) : next;
  }
  throw Error("42601", "unterminated quoted string");
}

}  // namespace

void Variables::set(const std::string& name, std::string value) {
  if (name.empty() || !std::ranges::all_of(name, is_word_byte)) {
    throw Error("42602", fmt::format("invalid variable name \"{}\"", name),
                "Use letters, digits and underscores.");
  }
  values_[name] = std::move(value);
}

std::optional<std::string> Variables::value_for(std::string_view reference) const {
  const char quote = reference[1];
  const bool is_quoted = !is_word_byte(quote);
  const auto found =
      values_.find(is_quoted ? reference.substr(2, reference.size() - 3) : reference.substr(1));
  if (found == values_.end()) return {};
  return is_quoted ? in_quotes(found->second, quote) : found->second;
}

void Variables::append_substituted(std::string_view sql, std::vector<std::string_view>& open, size_t& steps,
                                   std::string& out) const {
  for (const Token& token : tokenize(sql)) {
    const bool has_value = token.kind == Token::Kind::variable && std::ranges::count(open, token.text) == 0;
    const std::optional<std::string> value = has_value ? value_for(token.text) : std::nullopt;
    if (!value) {
      out += token.text;
      continue;
    }
    steps += value->size() + 1;
    if (steps > most_substituted_bytes || open.size() == deepest_substitution) {
      throw Error("54001", fmt::format("variables add more than {} MiB, or name each other more than {} deep",
                                       most_substituted_bytes >> 20, deepest_substitution));
    }
    open.push_back(token.text);
    append_substituted(*value, open, steps, out);
    open.pop_back();
  }
}

std::string Variables::substitute(std::string_view sql) const {
  if (values_.empty()) return std::string(sql);
  std::string out;
  std::vector<std::string_view> open;
  size_t steps = 0;
  append_substituted(sql, open, steps, out);
  return out;
}

std::vector<std::string> Variables::arguments_of(std::string_view line) const {
  std::vector<std::string> arguments;
  for (line = trimmed(line); !line.empty(); line = trimmed(line)) {
    std::string& argument = arguments.emplace_back();
    while (!line.empty() && !trimmed(line.substr(0, 1)).empty()) {
      if (line[0] == '`')
        throw Error("0A000", "commands in backquotes are not supported",
                    "Pass the value with -v NAME=VALUE.");
      if (line[0] == '\'' || line[0] == '"') {
        argument += take_quoted(line);
        continue;
      }
      const Token token = line[0] == ':' ? first_token(line) : Token{Token::Kind::symbol, line.substr(0, 1)};
      const auto value = token.kind == Token::Kind::variable ? value_for(token.text) : std::nullopt;
      argument += value ? std::string_view(*value) : token.text;
      line.remove_prefix(token.text.size());
    }
  }
  return arguments;
}

}  // namespace tenon::shell
