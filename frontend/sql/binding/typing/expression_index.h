#pragma once

#include <optional>
#include <unordered_map>

#include "algebra/expressions/expression.h"

namespace tenon::engine {

// Finds the position of an expression by its structure, since lists of thousands are too long to search.
class ExpressionIndex {
 public:
  // An earlier expression of the same structure keeps its position.
  void add(const ExpressionPtr& expression, size_t position) { positions_.emplace(expression, position); }

  std::optional<size_t> find(const ExpressionPtr& expression) const {
    const auto found = positions_.find(expression);
    return found == positions_.end() ? std::nullopt : std::optional(found->second);
  }

 private:
  struct Hash {
    size_t operator()(const ExpressionPtr& expression) const { return hash_expression(*expression); }
  };
  struct Same {
    bool operator()(const ExpressionPtr& a, const ExpressionPtr& b) const { return same_expression(*a, *b); }
  };

  std::unordered_map<ExpressionPtr, size_t, Hash, Same> positions_;
};

}  // namespace tenon::engine
