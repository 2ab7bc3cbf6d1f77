#include "frontend/sql/syntax/token_cursor.h"

#include <algorithm>
#include <set>
#include <span>

#include "frontend/sql/syntax/characters.h"
#include "frontend/sql/syntax/missing_syntax.h"
#include "runtime/base/error.h"
#include "runtime/base/spelling.h"
#include "runtime/base/utf8.h"

namespace tenon::engine {
namespace {

// A message quotes no more of a token, which may be a string of megabytes.
constexpr size_t quoted_characters = 40;
constexpr size_t most_listed_names = 500;

bool spells(const Token& token, std::string_view text) {
  return token.text == text && (token.kind == TokenKind::word || token.kind == TokenKind::punctuation ||
                                token.kind == TokenKind::operator_symbol);
}

Error not_supported(std::string_view feature, size_t offset, std::string_view hint) {
  return Error(sqlstate::feature_not_supported, std::string(feature) + " is not supported")
      .at(offset)
      .with_hint(std::string(hint));
}

// Refuses a known phrase that holds the token at `index`, or ends just before it.
void refuse_missing_syntax(std::span<const Token> tokens, size_t index) {
  for (const auto& [phrase, hint] : missing_syntax) {
    const std::vector<std::string_view> words = words_of(phrase);
    const size_t first = index - std::min(index, words.size());
    const auto near = tokens.first(std::min(index + words.size(), tokens.size())).subspan(first);
    if (const auto found = std::ranges::search(near, words, spells))
      throw not_supported(to_upper_ascii(phrase.substr(0, phrase.find(" ("))), found.front().offset, hint);
  }
}

}  // namespace

std::string to_upper_ascii(std::string_view text) {
  std::string upper(text);
  for (char& c : upper) {
    if (c >= 'a' && c <= 'z') c = static_cast<char>(c - 'a' + 'A');
  }
  return upper;
}

TokenCursor::TokenCursor(std::string_view sql, std::function<void()> poll)
    : sql_(sql), poll_(std::move(poll)), list_(tokenize(sql, poll_)) {}

const Token& TokenCursor::peek(size_t ahead) const {
  return list_.tokens[std::min(index_ + ahead, list_.tokens.size() - 1)];
}

const std::vector<std::string>& TokenCursor::all_names() {
  if (all_names_) return *all_names_;
  std::set<std::string> names;
  const std::vector<Token>& tokens = list_.tokens;
  for (size_t i = 0; i + 1 < tokens.size(); ++i) {
    const bool is_star = (spells(tokens[i], ".") && tokens[i + 1].text.starts_with('*')) ||
                         (spells(tokens[i], "columns") && spells(tokens[i + 1], "("));
    if (is_star || spells(tokens[i], "natural") || names.size() > most_listed_names)
      return all_names_.emplace();
    if (tokens[i].kind == TokenKind::word || tokens[i].kind == TokenKind::quoted_name)
      names.insert(to_lower_ascii(tokens[i].text));
  }
  return all_names_.emplace(names.begin(), names.end());
}

bool TokenCursor::mentions_row_id() {
  if (!mentions_row_id_)
    mentions_row_id_ = std::ranges::find(list_.tokens, "rowid", &Token::text) != list_.tokens.end();
  return *mentions_row_id_;
}

size_t TokenCursor::count_bare_names(std::string_view name) {
  const std::vector<Token>& tokens = list_.tokens;
  for (size_t i = bare_names_.empty() ? 0 : tokens.size(); i + 1 < tokens.size(); ++i) {
    const bool is_name = tokens[i].kind == TokenKind::word || tokens[i].kind == TokenKind::quoted_name;
    if (is_name && !spells(tokens[i + 1], ".") && (i == 0 || !spells(tokens[i - 1], ".")))
      ++bare_names_[to_lower_ascii(tokens[i].text)];
  }
  return bare_names_[to_lower_ascii(name)];
}

const Token& TokenCursor::take() {
  const Token& token = peek();
  if (token.kind != TokenKind::end) ++index_;
  if (poll_ && index_ % tokens_between_polls == 0) poll_();
  return token;
}

size_t TokenCursor::match(std::string_view phrase, size_t ahead) const {
  if (peek(ahead).text.empty() || peek(ahead).text[0] != phrase[0]) return 0;
  for (size_t count = 1;; ++count) {
    const size_t space = phrase.find(' ');
    if (!spells(peek(ahead + count - 1), phrase.substr(0, space))) return 0;
    if (space == std::string_view::npos) return count;
    phrase.remove_prefix(space + 1);
  }
}

bool TokenCursor::at_any(Phrases phrases, size_t ahead) const {
  for (const std::string_view phrase : phrases) {
    if (at(phrase, ahead)) return true;
  }
  return false;
}

bool TokenCursor::accept(std::string_view phrase) {
  const size_t count = match(phrase, 0);
  for (size_t taken = 0; taken < count; ++taken) take();
  return count > 0;
}

bool TokenCursor::accept_any(Phrases phrases) {
  for (const std::string_view phrase : phrases) {
    if (accept(phrase)) return true;
  }
  return false;
}

void TokenCursor::expect(std::string_view phrase) {
  if (accept(phrase)) return;
  for (const std::string_view word : words_of(phrase)) {
    if (accept(word)) continue;
    fail_expecting(characters::starts_word(word[0]) ? to_upper_ascii(word) : '"' + std::string(word) + '"');
  }
}

bool TokenCursor::next_item() {
  return accept(",") && !at(TokenKind::end) &&
         !at_any({")",     "]",         "}",      ";",     "select", "from",   "where",
                  "group", "having",    "window", "order", "limit",  "offset", "fetch",
                  "union", "intersect", "except", "using", "into",   "on",     "returning"});
}

size_t TokenCursor::behind_parentheses(size_t ahead) const {
  return peek(ahead).partner + 1 - index_;
}

bool TokenCursor::at_label(size_t ahead) const {
  return at(TokenKind::word, ahead) || at(TokenKind::quoted_name, ahead);
}

bool TokenCursor::at_name(size_t ahead) const {
  return at_label(ahead) && peek(ahead).reservation == Reservation::none;
}

ast::Name TokenCursor::name(std::string_view what) {
  if (!at_name()) fail_expecting(what);
  return label();
}

ast::Name TokenCursor::label() {
  if (!at_label()) fail_expecting("a name");
  const Token& token = take();
  return {std::string(token.text), token.offset};
}

std::vector<ast::Name> TokenCursor::column_list() {
  std::vector<ast::Name> names;
  expect("(");
  do {
    names.push_back(name("a column name"));
  } while (next_item());
  expect(")");
  return names;
}

std::string TokenCursor::text_since(size_t start) const {
  return std::string(sql_.substr(start, list_.tokens[index_ - 1].end - start));
}

void TokenCursor::fail(std::string hint) const {
  refuse_missing_syntax(list_.tokens, index_);
  const std::string_view written = sql_.substr(offset(), peek().end - offset());
  const std::string_view shown = written.substr(0, skip_characters(written, quoted_characters));
  const std::string place = at(TokenKind::end) ? "at end of input"
                                               : "at or near \"" + std::string(shown) +
                                                     (shown.size() < written.size() ? "...\"" : "\"");
  throw Error(sqlstate::syntax_error, "syntax error " + place).at(offset()).with_hint(std::move(hint));
}

void TokenCursor::fail_expecting(std::string_view what) const {
  std::string hint = "Expected " + std::string(what) + ".";
  if (peek().reservation != Reservation::none && what.ends_with(" name")) {
    hint += " As a name, the keyword " + to_upper_ascii(peek().text) + " needs double quotes.";
  }
  fail(std::move(hint));
}

void TokenCursor::refuse(std::string_view feature, std::string_view hint) const {
  throw not_supported(feature, offset(), hint);
}

void TokenCursor::refuse_any(Phrases phrases, std::string_view context, std::string_view hint) const {
  for (std::string_view phrase : phrases) {
    if (!at(phrase)) continue;
    if (phrase.ends_with(" (")) phrase.remove_suffix(2);
    refuse((context.empty() ? "" : std::string(context) + " ") + to_upper_ascii(phrase), hint);
  }
}

}  // namespace tenon::engine
