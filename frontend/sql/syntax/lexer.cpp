#include "frontend/sql/syntax/lexer.h"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <map>

#include "frontend/sql/syntax/characters.h"
#include "frontend/sql/tree/limits.h"
#include "runtime/base/error.h"
#include "runtime/base/spelling.h"
#include "runtime/base/utf8.h"

namespace tenon::engine {
namespace {

using namespace characters;

enum class Backslashes : uint8_t { literal, escape };

bool is_operator_character(char c) {
  return std::string_view("+-*/<>=~!@#%^&|").find(c) != std::string_view::npos;
}

void check_text(std::string_view sql) {
  if (sql.size() > limits::statement_bytes) {
    throw Error(sqlstate::program_limit_exceeded,
                "a statement may have at most " + std::to_string(limits::statement_bytes >> 20) + " MiB")
        .with_hint("Load large data from a file.");
  }
  const size_t valid = std::min(valid_utf8_prefix(sql), sql.find('\0'));
  if (valid < sql.size()) {
    throw Error(sqlstate::invalid_encoding,
                sql[valid] == '\0' ? "the statement holds a zero byte" : "the statement is not valid UTF-8")
        .at(valid);
  }
}

class Lexer {
 public:
  explicit Lexer(std::string_view sql) : sql_(sql), lower_(list_.texts.emplace_back(to_lower_ascii(sql))) {}

  TokenList run(const std::function<void()>& poll) && {
    while (skip_spaces_and_comments()) {
      start_ = position_;
      read_token();
      if (poll && list_.tokens.size() % tokens_between_polls == 0) poll();
    }
    // A missing token is reported just behind the last one, not behind a trailing comment.
    start_ = position_ = list_.tokens.empty() ? 0 : list_.tokens.back().end;
    add(TokenKind::end, {});
    pair_parentheses();
    return std::move(list_);
  }

 private:
  char peek(size_t ahead = 0) const {
    return position_ + ahead < sql_.size() ? sql_[position_ + ahead] : '\0';
  }
  bool at(std::string_view text) const { return sql_.substr(position_).starts_with(text); }
  std::string_view written() const { return sql_.substr(start_, position_ - start_); }
  std::string_view keep(std::string text) { return list_.texts.emplace_back(std::move(text)); }
  Error error(std::string message) const {
    return Error(sqlstate::syntax_error, std::move(message)).at(start_);
  }

  void skip_while(bool (*belongs)(char)) {
    while (belongs(peek())) ++position_;
  }

  void add(TokenKind kind, std::string_view text) {
    list_.tokens.push_back({text, static_cast<uint32_t>(start_), static_cast<uint32_t>(position_), 0, kind,
                            kind == TokenKind::word ? reservation_of(text) : Reservation::none});
  }

  // Says whether a token follows.
  bool skip_spaces_and_comments() {
    for (skip_spaces_and_line_comments(); at("/*"); skip_spaces_and_line_comments()) skip_block_comment();
    return position_ < sql_.size();
  }

  void skip_spaces_and_line_comments() {
    for (skip_while(is_space); at("--"); skip_while(is_space)) {
      position_ = std::min(sql_.find_first_of("\r\n", position_), sql_.size());
    }
  }

  void skip_block_comment() {
    start_ = position_;
    size_t depth = 0;
    do {
      if (position_ >= sql_.size()) throw error("unterminated /* comment");
      const bool opens = at("/*");
      const bool closes = at("*/");
      depth = depth + (opens ? 1 : 0) - (closes ? 1 : 0);
      position_ += opens || closes ? 2 : 1;
    } while (depth > 0);
  }

  void read_token() {
    const char c = peek();
    if (starts_word(c)) return read_word();
    if (is_digit(c) || (c == '.' && is_digit(peek(1)))) return read_number();
    if (c == '\'') return read_string(Backslashes::literal);
    if (c == '"') return read_quoted_name();
    if (c == '?' || (c == '$' && is_digit(peek(1)))) return read_parameter();
    if (c == '$') return read_dollar_string();
    if (c == '`') throw error("syntax error at or near \"`\"").with_hint("Put a name in double quotes.");
    if (is_operator_character(c) && !at("=>")) return read_operator();
    position_ += at("::") || at(":=") || at("=>") ? 2 : 1;
    add(TokenKind::punctuation, written());
  }

  void read_word() {
    skip_while(continues_word);
    const std::string_view word = lower_.substr(start_, position_ - start_);
    if (peek() == '\'') {
      if (word == "e") return read_string(Backslashes::escape);
      if (word == "n") return read_string(Backslashes::literal);
      if (word == "b" || word == "x") {
        throw Error(sqlstate::feature_not_supported, "bit strings are not supported")
            .at(start_)
            .with_hint("Write bytes as '\\x01ff'::bytea.");
      }
    }
    if (word == "u" && (at("&'") || at("&\""))) {
      throw Error(sqlstate::feature_not_supported, "U& escapes are not supported")
          .at(start_)
          .with_hint("Write a character as E'\\u00e9'.");
    }
    add(TokenKind::word, word);
  }

  void skip_digits() {
    skip_while(is_digit);
    while (peek() == '_' && is_digit(peek(1)) && is_digit(sql_[position_ - 1])) {
      ++position_;
      skip_while(is_digit);
    }
  }

  void read_number() {
    const std::string_view start = lower_.substr(position_, 2);
    if ((start == "0x" || start == "0o" || start == "0b") &&
        std::isxdigit(static_cast<unsigned char>(peek(2))) != 0)
      throw Error(sqlstate::feature_not_supported, "numbers in other bases than 10 are not supported")
          .at(start_);
    skip_digits();
    if (peek() == '.') {
      ++position_;
      skip_digits();
    }
    const size_t first_digit = peek(1) == '+' || peek(1) == '-' ? 2 : 1;
    if (to_lower_ascii(peek()) == 'e' && is_digit(peek(first_digit))) {
      position_ += first_digit;
      skip_while(is_digit);
    }
    refuse_trailing_letters("numeric literal");
    if (written().find('_') == std::string_view::npos) return add(TokenKind::number, written());
    std::string digits(written());
    std::erase(digits, '_');
    add(TokenKind::number, keep(std::move(digits)));
  }

  void refuse_trailing_letters(const std::string& what) {
    if (!starts_word(peek())) return;
    throw error("trailing junk after " + what)
        .with_hint("Put a name that starts with a digit in double quotes.");
  }

  void read_parameter() {
    if (sql_[position_++] == '?') return add(TokenKind::parameter, written());
    skip_while(is_digit);
    refuse_trailing_letters("parameter");
    add(TokenKind::parameter, written().substr(1));
    has_numbered_parameters_ = true;
    refuse_mixed_parameters();
  }

  void add_named_parameter() {
    const auto [entry, is_new] =
        parameter_numbers_.emplace(written().substr(1), parameter_numbers_.size() + 1);
    if (is_new) list_.parameter_names.emplace_back(entry->first);
    add(TokenKind::parameter, keep(std::to_string(entry->second)));
    refuse_mixed_parameters();
  }

  void refuse_mixed_parameters() const {
    if (!parameter_numbers_.empty() && has_numbered_parameters_)
      throw error("a statement cannot mix $name with $1");
  }

  void read_operator() {
    while (is_operator_character(peek()) && !at("--") && !at("/*")) ++position_;
    // In a<-1 the sign belongs to the operand.
    const bool deletes_path = written() == "#-" && (is_space(peek()) || peek() == '\'');
    if (written().size() > 1 && !deletes_path &&
        written().find_first_not_of("+-", written().size() - 1) == std::string_view::npos) {
      const size_t last = written().find_last_not_of("+-");
      const size_t signs_end = position_;
      position_ = start_ + (last == std::string_view::npos ? 1 : last + 1);
      add_operator();
      while (position_ < signs_end) {
        start_ = position_++;
        add_operator();
      }
      return;
    }
    add_operator();
  }

  void add_operator() {
    constexpr std::pair<std::string_view, std::string_view> synonyms[] = {
        {"!=", "<>"}, {"==", "="}, {"**", "^"}, {"//", "/"}};
    std::string_view symbol = written();
    for (const auto& [other, usual] : synonyms) symbol = symbol == other ? usual : symbol;
    add(TokenKind::operator_symbol, symbol);
  }

  // Appends the text between the quote at the current place and its partner.
  void read_quoted(std::string& text, Backslashes backslashes, const char* what) {
    const char quote = sql_[position_++];
    while (true) {
      if (position_ >= sql_.size()) throw error(std::string("unterminated quoted ") + what);
      const char c = sql_[position_++];
      if (c == quote && peek() != quote) return;
      if (c == quote) ++position_;
      if (c == '\\' && backslashes == Backslashes::escape) {
        read_escape(text);
      } else {
        text += c;
      }
    }
  }

  void read_quoted_name() {
    std::string name;
    read_quoted(name, Backslashes::literal, "identifier");
    if (name.empty()) throw error("zero-length delimited identifier").with_hint("Put text in single quotes.");
    add(TokenKind::quoted_name, keep(std::move(name)));
  }

  void read_string(Backslashes backslashes) {
    std::string text;
    do {
      read_quoted(text, backslashes, "string");
    } while (skip_to_continuation());
    if (backslashes == Backslashes::escape &&
        (!is_valid_utf8(text) || text.find('\0') != std::string::npos)) {
      throw Error(sqlstate::invalid_encoding, "the escapes give a zero byte or invalid UTF-8").at(start_);
    }
    add(TokenKind::string, keep(std::move(text)));
  }

  // Two strings with a line end between them are one.
  bool skip_to_continuation() {
    const size_t end = position_;
    skip_spaces_and_line_comments();
    if (peek() == '\'' && sql_.substr(end, position_ - end).find_first_of("\r\n") != std::string_view::npos) {
      return true;
    }
    position_ = end;
    return false;
  }

  // Reads up to `most` digits, and gives how many there were.
  size_t read_digits(size_t most, int base, uint32_t& value) {
    const std::string_view digits = sql_.substr(position_, most);
    const size_t count = std::from_chars(digits.begin(), digits.end(), value, base).ptr - digits.begin();
    position_ += count;
    return count;
  }

  void read_escape(std::string& text) {
    if (position_ >= sql_.size()) return;
    uint32_t value = 0;
    if (read_digits(3, 8, value) > 0) return text.push_back(static_cast<char>(value));
    const char letter = sql_[position_++];
    if (letter == 'x' && read_digits(2, 16, value) > 0) return text.push_back(static_cast<char>(value));
    if (letter == 'u' || letter == 'U') return append_utf8(text, read_code_point(letter));
    const size_t control = std::string_view("bfnrt").find(letter);
    text += control == std::string_view::npos ? letter : "\b\f\n\r\t"[control];
  }

  uint32_t read_code_unit(char letter) {
    const size_t length = letter == 'u' ? 4 : 8;
    uint32_t value = 0;
    if (read_digits(length, 16, value) < length) {
      throw Error(sqlstate::invalid_escape_sequence, "invalid Unicode escape")
          .at(start_)
          .with_hint("Unicode escapes must be \\uXXXX or \\UXXXXXXXX.");
    }
    return value;
  }

  char32_t read_code_point(char letter) {
    constexpr uint32_t high_surrogates = 0xD800, low_surrogates = 0xDC00, surrogates_of_a_kind = 0x400;
    constexpr uint32_t first_paired = 0x10000, last_code_point = 0x10FFFF;
    const uint32_t first = read_code_unit(letter);
    if (first > last_code_point) throw error("invalid Unicode escape value");
    if (first - high_surrogates >= 2 * surrogates_of_a_kind) return first;
    if (first < low_surrogates && at("\\u")) {
      position_ += 2;
      const uint32_t low = read_code_unit('u') - low_surrogates;
      if (low < surrogates_of_a_kind)
        return first_paired + (first - high_surrogates) * surrogates_of_a_kind + low;
    }
    throw error("invalid Unicode surrogate pair");
  }

  void read_dollar_string() {
    ++position_;
    skip_while(continues_tag);
    if (peek() != '$' && written().size() > 1) return add_named_parameter();
    if (peek() != '$')
      throw error("syntax error at or near \"$\"").with_hint("Parameters are $1, $2 and so on, or $name.");
    const size_t body = ++position_;
    const size_t close = sql_.find(written(), body);
    if (close == std::string_view::npos) throw error("unterminated dollar-quoted string");
    position_ = close + written().size();
    add(TokenKind::string, sql_.substr(body, close - body));
  }

  void pair_parentheses() {
    std::vector<Token*> open;
    for (uint32_t index = 0; index < list_.tokens.size(); ++index) {
      Token& token = list_.tokens[index];
      if (token.kind != TokenKind::punctuation) continue;
      if (token.text == "(") {
        token.partner = static_cast<uint32_t>(list_.tokens.size() - 1);
        open.push_back(&token);
      } else if (token.text == ")" && !open.empty()) {
        open.back()->partner = index;
        open.pop_back();
      }
    }
  }

  TokenList list_;
  std::string_view sql_;
  std::string_view lower_;
  size_t start_ = 0;  // Of the current token.
  size_t position_ = 0;
  bool has_numbered_parameters_ = false;
  std::map<std::string_view, size_t> parameter_numbers_;
};

}  // namespace

TokenList tokenize(std::string_view sql, const std::function<void()>& poll) {
  check_text(sql);
  return Lexer(sql).run(poll);
}

}  // namespace tenon::engine
