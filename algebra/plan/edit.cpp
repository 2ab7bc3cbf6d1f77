#include "algebra/plan/edit.h"

#include <cassert>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/walk.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

// Reading a table again is quicker than keeping its rows.
bool is_cheap_to_repeat(const Operator& node) {
  if (node.is<Scan>()) return node.as<Scan>().source->abilities().is_cheap_to_rescan;
  if (node.is<SharedScan>()) return true;
  return (node.is<Filter>() || node.is<Map>()) && !has_volatile_expression(node) &&
         is_cheap_to_repeat(node.input());
}

// Such a subplan changes from round to round, and so cannot be computed once.
bool reads_enclosing_recursion(const Operator& node, std::vector<uint32_t> inner = {}) {
  if (node.is<RecursionScan>())
    return std::count(inner.begin(), inner.end(), node.as<RecursionScan>().id) == 0;
  if (node.is<Recursion>()) inner.push_back(node.as<Recursion>().id);
  return std::any_of(node.inputs.begin(), node.inputs.end(),
                     [&](const OperatorPtr& input) { return reads_enclosing_recursion(*input, inner); });
}

void share(OperatorPtr& place, ColumnPool& pool, std::string name) {
  Renaming renaming;
  auto scan = make_operator<SharedScan>();
  scan->plan = std::make_shared<SharedPlan>();
  scan->plan->name = std::move(name);
  scan->plan->root = copy_plan(*place, pool, renaming);
  scan->columns = output_columns(*place).list();
  for (Column column : scan->columns) scan->sources.push_back(renaming.at(column));
  place = std::move(scan);
}

}  // namespace

void add_filter(OperatorPtr& place, ExpressionList predicates) {
  if (predicates.empty()) return;
  auto filter = make_operator<Filter>(std::move(place));
  filter->predicates = std::move(predicates);
  place = std::move(filter);
}

void add_map(OperatorPtr& place, std::vector<Assignment> assignments) {
  if (assignments.empty()) return;
  auto map = make_operator<Map>(std::move(place));
  map->assignments = std::move(assignments);
  place = std::move(map);
}

void add_join(OperatorPtr& place, JoinKind kind, OperatorPtr right, ExpressionList conditions) {
  auto join = make_operator<Join>(std::move(place), std::move(right));
  join->join_kind = kind;
  join->residual = std::move(conditions);
  place = std::move(join);
}

Column add_marker(OperatorPtr& place, ColumnPool& pool) {
  Column marker = pool.add("present", TypeId::boolean);
  add_map(place, {{marker, make_constant(Value::boolean(true))}});
  return marker;
}

OperatorPtr remove_operator(OperatorPtr& place) {
  assert(!place->inputs.empty());
  OperatorPtr node = std::move(place);
  place = std::move(node->inputs[0]);
  return node;
}

void insert_operator(OperatorPtr& place, OperatorPtr node) {
  if (node->inputs.empty()) node->inputs.emplace_back();
  node->inputs[0] = std::move(place);
  place = std::move(node);
}

Column column_for(const ExpressionPtr& expression, std::vector<Assignment>& assignments, ColumnPool& pool) {
  if (Column column = as_column(*expression)) return column;
  assignments.push_back({pool.add("key", expression->type), expression});
  return assignments.back().column;
}

void append(ExpressionList& list, const ExpressionList& more) {
  list.insert(list.end(), more.begin(), more.end());
}

ExpressionPtr substitute(const ExpressionPtr& expression, const Substitution& substitution) {
  return rewrite(expression, [&](const ExpressionPtr& part) {
    if (part->kind != ExpressionKind::column) return part;
    const auto found = substitution.find(part->column);
    return found == substitution.end() ? part : found->second;
  });
}

Renaming make_renaming(const ColumnList& from, const ColumnList& to) {
  assert(from.size() == to.size());
  Renaming renaming;
  for (size_t i = 0; i < from.size(); ++i) renaming.emplace(from[i], to[i]);
  return renaming;
}

Column renamed(Column column, const Renaming& renaming) {
  const auto found = renaming.find(column);
  return found == renaming.end() ? column : found->second;
}

ExpressionPtr renamed(const ExpressionPtr& expression, const Renaming& renaming) {
  return rewrite(expression, [&](const ExpressionPtr& part) {
    if (part->kind != ExpressionKind::column) return part;
    Column column = renamed(part->column, renaming);
    return column == part->column ? part : make_column(column);
  });
}

void rename_uses(Operator& node, const Renaming& renaming) {
  if (renaming.empty()) return;
  for_each_expression(node, [&](ExpressionPtr& expression) { expression = renamed(expression, renaming); });
  for_each_column_reference(node, [&](Column& column) { column = renamed(column, renaming); });
}

OperatorPtr copy_plan(const Operator& node, ColumnPool& pool, Renaming& renaming) {
  OperatorPtr copy = node.copy();
  for (const OperatorPtr& input : node.inputs) copy->inputs.push_back(copy_plan(*input, pool, renaming));
  for_each_defined_column(*copy, [&](Column& column) {
    Column original = column;
    renaming[original] = column = pool.add_like(original);
  });
  rename_uses(*copy, renaming);
  return copy;
}

Replicator::Replicator(OperatorPtr& place, ColumnPool& pool, std::string name) : pool_(pool) {
  if (!is_cheap_to_repeat(*place) && !reads_enclosing_recursion(*place)) share(place, pool, std::move(name));
  pattern_ = copy_plan(*place, pool, to_pattern_);
}

OperatorPtr Replicator::read(Renaming& renaming) const {
  Renaming from_pattern;
  OperatorPtr reader = copy_plan(*pattern_, pool_, from_pattern);
  for (const auto& [original, in_pattern] : to_pattern_) renaming[original] = from_pattern.at(in_pattern);
  return reader;
}

}  // namespace tenon::engine
