#pragma once

// The classes of characters in SQL text. Every byte beyond ASCII counts as a letter, as in PostgreSQL.
namespace tenon::engine::characters {

constexpr bool is_space(char c) {
  return c == ' ' || (c >= '\t' && c <= '\r');
}
constexpr bool is_digit(char c) {
  return c >= '0' && c <= '9';
}
constexpr bool starts_word(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' ||
         static_cast<unsigned char>(c) >= 0x80;
}
// Between the dollar signs of $tag$.
constexpr bool continues_tag(char c) {
  return starts_word(c) || is_digit(c);
}
constexpr bool continues_word(char c) {
  return continues_tag(c) || c == '$';
}

}  // namespace tenon::engine::characters
