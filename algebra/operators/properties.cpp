#include "algebra/operators/properties.h"

#include <algorithm>

#include "algebra/expressions/predicate.h"

namespace tenon::engine {
namespace {

// Joins multiply keys; the first few are the useful ones.
constexpr size_t max_keys = 12;

}  // namespace

bool may_be_null(Column column, const Operator& input) {
  return NullSearch().may_be_null(column, input);
}

bool may_be_null(const Expression& expression, const Operator& input) {
  return NullSearch().may_be_null(expression, input);
}

bool is_unique(const Operator& node, const ColumnSet& columns, NullKeys nulls) {
  const UniqueKeys keys = KeySearch().keys_of(node);
  if (keys.empty()) return false;
  GivenColumns given;
  for (Column column : columns) given.add(column, nulls, node);
  return given.cover_one_of(keys);
}

ColumnSet determined_by(const Operator& node, ColumnSet given) {
  std::vector<Dependency> open;
  node.find_dependencies(open);
  const auto apply = [&](const Dependency& dependency) {
    const bool applies = given.contains_all(dependency.from);
    if (applies) given |= dependency.to;
    return applies;
  };
  while (std::erase_if(open, apply) > 0) {
  }
  return given;
}

bool NullSearch::may_be_null(const Expression& expression, const Operator& input) {
  const ExpressionList& operands = expression.operands;
  const auto nullable = [&](const ExpressionPtr& operand) { return may_be_null(*operand, input); };
  switch (expression.kind) {
    case ExpressionKind::constant: return expression.constant.is_null();
    case ExpressionKind::column: return may_be_null(expression.column, input);
    case ExpressionKind::is_null: return false;
    case ExpressionKind::coalesce: return std::ranges::all_of(operands, nullable);
    case ExpressionKind::case_when:
      for (size_t i = 1; i < operands.size(); i += 2) {
        if (nullable(operands[i])) return true;
      }
      return nullable(operands.back());
    case ExpressionKind::call:
      if (expression.function->may_return_null) return true;
      break;
    case ExpressionKind::comparison:
      if (compares_nulls(expression.comparison)) return false;
      break;
    case ExpressionKind::in_list:
      if (std::ranges::any_of(*expression.list, &Value::is_null)) return true;
      break;
    case ExpressionKind::conjunction:
    case ExpressionKind::disjunction:
    case ExpressionKind::negation: break;
  }
  return std::ranges::any_of(operands, nullable);
}

bool NullSearch::may_be_null(Column column, const Expression& expression, const Operator& input) {
  if (!computed_.contains(column)) computed_.emplace(column, may_be_null(expression, input));
  return computed_.at(column);
}

const UniqueKeys& KeySearch::keys_of_shared(const Operator& root) {
  if (!shared_.contains(&root)) shared_.emplace(&root, keys_of(root));
  return shared_.at(&root);
}

void GivenColumns::add(Column column, NullKeys nulls, const Operator& node) {
  columns_.insert(column);
  if (nulls == NullKeys::match && may_be_null(column, node)) maybe_null_.insert(column);
}

bool GivenColumns::cover_one_of(const UniqueKeys& keys) const {
  return std::ranges::any_of(keys, [&](const UniqueKey& key) {
    return columns_.contains_all(key.columns) &&
           (key.nulls == NullKeys::match || !maybe_null_.intersects(key.columns));
  });
}

void add_key(UniqueKeys& keys, ColumnSet columns, NullKeys nulls) {
  if (keys.size() == max_keys) return;
  const bool implied = std::ranges::any_of(keys, [&](const UniqueKey& key) {
    return columns.contains_all(key.columns) && (key.nulls == NullKeys::match || key.nulls == nulls);
  });
  if (!implied) keys.push_back({std::move(columns), nulls});
}

UniqueKeys combined_keys(const UniqueKeys& left, const UniqueKeys& right) {
  UniqueKeys keys;
  for (const UniqueKey& a : left) {
    for (const UniqueKey& b : right)
      add_key(keys, a.columns | b.columns, a.nulls == b.nulls ? a.nulls : NullKeys::never_match);
  }
  return keys;
}

UniqueKeys renamed_keys(const UniqueKeys& keys, const ColumnList& from, const ColumnList& to) {
  UniqueKeys result;
  for (const UniqueKey& key : keys) {
    ColumnSet columns;
    for (Column column : key.columns) {
      if (const std::optional<size_t> position = position_of(column, from)) columns.insert(to[*position]);
    }
    if (columns.size() == key.columns.size()) add_key(result, std::move(columns), key.nulls);
  }
  return result;
}

void add_twins(std::vector<Dependency>& found, Column a, Column b) {
  if (a != nullptr && b != nullptr) found.insert(found.end(), {{{a}, {b}}, {{b}, {a}}});
}

}  // namespace tenon::engine
