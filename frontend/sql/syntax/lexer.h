#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "frontend/sql/syntax/keywords.h"

namespace tenon::engine {

enum class TokenKind : uint8_t {
  word,  // In lower case.
  quoted_name,
  string,
  number,
  parameter,  // Its number; names are numbered in order. Or ?, which the parser may find to be an operator.
  operator_symbol,
  punctuation,
  end
};

struct Token {
  std::string_view text;  // Without quotes and escapes.
  uint32_t offset = 0;
  uint32_t end = 0;
  uint32_t partner = 0;  // For "(": the index of its ")", or of the end if it has none.
  TokenKind kind = TokenKind::end;
  Reservation reservation = Reservation::none;
};

struct TokenList {
  std::vector<Token> tokens;      // The last is the end.
  std::deque<std::string> texts;  // For the tokens whose text is not a part of the statement's.
  std::vector<std::string> parameter_names;
};

// Often enough to stop within milliseconds.
inline constexpr size_t tokens_between_polls = 16384;

// `sql` outlives the result.
TokenList tokenize(std::string_view sql, const std::function<void()>& poll);

}  // namespace tenon::engine
