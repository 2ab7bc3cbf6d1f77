#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace tenon::engine {

// Where a word needs quotes to be a name. The classes are PostgreSQL's.
enum class Reservation : uint8_t {
  none,
  but_for_functions,  // LEFT may name a function or a type, but no table or column.
  full
};

// `word` is in lower case.
Reservation reservation_of(std::string_view word);
// In alphabetical order.
std::vector<std::string_view> all_keywords();

// The words of a phrase, which has single spaces between them.
std::vector<std::string_view> words_of(std::string_view phrase);

}  // namespace tenon::engine
