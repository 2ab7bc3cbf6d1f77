#pragma once

#include <functional>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "frontend/sql/syntax/lexer.h"
#include "frontend/sql/tree/ast.h"

namespace tenon::engine {

// A place in a statement's tokens. A phrase is keywords and symbols with spaces between them: "order by",
// "(".
class TokenCursor {
 public:
  using Phrases = std::initializer_list<std::string_view>;

  TokenCursor(std::string_view sql, std::function<void()> poll);

  // Beyond the last token is the end.
  const Token& peek(size_t ahead = 0) const;
  size_t offset() const { return peek().offset; }
  const Token& take();

  bool at(std::string_view phrase, size_t ahead = 0) const { return match(phrase, ahead) > 0; }
  bool at_any(Phrases phrases, size_t ahead = 0) const;
  bool at(TokenKind kind, size_t ahead = 0) const { return peek(ahead).kind == kind; }
  bool accept(std::string_view phrase);
  bool accept_any(Phrases phrases);
  void expect(std::string_view phrase);
  // Takes the comma after an item of a list. False if there is none, or if the list ends with it.
  bool next_item();
  // How far ahead the token lies that follows the parentheses which open `ahead`.
  size_t behind_parentheses(size_t ahead) const;

  // A name may stand for a table or a column. A label, which follows AS or a dot, may be any keyword.
  bool at_name(size_t ahead = 0) const;
  bool at_label(size_t ahead = 0) const;
  ast::Name name(std::string_view what);
  ast::Name label();
  // (a, b, c)
  std::vector<ast::Name> column_list();

  // The statement's text from `start` to the end of the last token taken.
  std::string text_since(size_t start) const;

  // Every word and quoted name of the statement, once and in lower case. Empty if the statement may use
  // columns without naming them, by NATURAL, COLUMNS or table.*, or has too many names to be worth listing.
  const std::vector<std::string>& all_names();
  bool mentions_row_id();
  // How often the name occurs without a dot before or behind it, in any letter case.
  size_t count_bare_names(std::string_view name);

  const std::vector<std::string>& parameter_names() const { return list_.parameter_names; }

  // These throw for the current token.
  [[noreturn]] void fail(std::string hint) const;
  [[noreturn]] void fail_expecting(std::string_view what) const;
  [[noreturn]] void refuse(std::string_view feature, std::string_view hint = {}) const;
  // Refuses by name the first of the phrases that stands here, after `context`: "CREATE" and "sequence".
  void refuse_any(Phrases phrases, std::string_view context = {}, std::string_view hint = {}) const;

 private:
  // The number of tokens in `phrase`, or 0 if it is not there.
  size_t match(std::string_view phrase, size_t ahead) const;

  std::string_view sql_;
  std::function<void()> poll_;
  TokenList list_;
  size_t index_ = 0;
  std::optional<std::vector<std::string>> all_names_;
  std::optional<bool> mentions_row_id_;
  std::unordered_map<std::string, size_t> bare_names_;
};

std::string to_upper_ascii(std::string_view text);

}  // namespace tenon::engine
