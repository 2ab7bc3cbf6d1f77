#pragma once

#include <string>
#include <string_view>

#include "algebra/expressions/expression.h"

namespace tenon::engine {

// The `text` of each item. A long list is cut short.
template <class List, class Text>
std::string list_of(const List& items, Text text, std::string_view separator = ", ") {
  constexpr size_t most_listed_items = 20;
  std::string result;
  size_t count = 0;
  for (const auto& item : items) {
    if (count > 0) result += separator;
    if (++count > most_listed_items) return result + "... (" + std::to_string(items.size()) + " in all)";
    result += text(item);
  }
  return result;
}

// Much as SQL would spell it.
std::string to_text(const Expression& expression);
std::string to_text(const ExpressionList& expressions);

}  // namespace tenon::engine
