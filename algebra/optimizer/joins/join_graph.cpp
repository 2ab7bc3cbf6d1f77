#include "algebra/optimizer/joins/join_graph.h"

#include <algorithm>
#include <iterator>
#include <numeric>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/walk.h"

namespace tenon::engine {

bool JoinGraph::is_reorderable(const Operator& node) {
  if (node.is<Filter>() || node.is<Map>())
    return is_reorderable(node.input()) && !has_volatile_expression(node);
  if (!node.is<Join>()) return false;
  const JoinKind kind = node.as<Join>().join_kind;
  return kind != JoinKind::right && kind != JoinKind::full && kind != JoinKind::single &&
         node.as<Join>().nearest == nullptr && !has_volatile_expression(node);
}

JoinGraph::JoinGraph(OperatorPtr tree, const std::function<void(OperatorPtr&)>& prepare) {
  take_apart(std::move(tree), {});
  for (size_t i = 0; i < relations.size(); ++i) {
    Relation& relation = relations[i];
    prepare(relation.root);
    for (const Column column : output_columns(*relation.root)) relation_of_[column] = i;
    if (relation.attachment == nullptr) continue;
    for (const Column mark : defined_columns(*relation.attachment)) relation_of_[mark] = i;
  }
  for (const auto& step : steps_) {
    if (const ExpressionPtr* condition = std::get_if<ExpressionPtr>(&step)) {
      if (!add_to_class(**condition)) add_predicate(*condition);
      guards_.push_back(relations_of(**condition));
    } else {
      add_attachment(std::get<size_t>(step));
    }
  }
}

void JoinGraph::add_attachment(size_t index) {
  const Join& join = relations[index].attachment->as<Join>();
  Set& needs = relations[index].needs;
  for (const ExpressionPtr& condition : join.residual) needs |= relations_of(*condition);
  needs.reset(index);
  if (!is_harmless(join.residual)) needs = with_guards(needs);
  if (needs.none()) needs.set(0);
  if (join.join_kind == JoinKind::semi || join.join_kind == JoinKind::anti)
    guards_.push_back(Set(needs).set(index));
}

// Adds the relations that earlier steps link to these, since any of them may exclude a row. What uses no
// relation waits for all of those steps.
JoinGraph::Set JoinGraph::with_guards(Set used, const Set& avoided) const {
  if (used.none()) return std::reduce(guards_.begin(), guards_.end(), used, std::bit_or());
  for (Set before; used != before;) {
    before = used;
    for (const Set& guard : guards_) {
      if ((guard & used).any() && (guard & avoided).none()) used |= guard;
    }
  }
  return used;
}

void JoinGraph::take_apart(OperatorPtr node, ColumnSet read_above) {
  const bool is_needed_here = node->is<Map>() && read_above.intersects(ColumnSet(defined_columns(*node)));
  if (!is_reorderable(*node) || is_needed_here || join_count_ + 1 >= most_relations) {
    relations.push_back({std::move(node)});
    return;
  }
  if (!node->is<Map>()) read_above |= used_columns(*node);
  join_count_ += node->is<Join>() ? 1 : 0;
  take_apart(std::move(node->inputs[0]), read_above);
  if (node->is<Map>()) {
    maps.push_back(std::move(node));
  } else if (node->is<Filter>()) {
    std::ranges::copy(node->as<Filter>().predicates, std::back_inserter(steps_));
  } else if (node->as<Join>().join_kind == JoinKind::inner) {
    take_apart(std::move(node->inputs[1]), read_above);
    std::ranges::copy(node->as<Join>().residual, std::back_inserter(steps_));
  } else {
    OperatorPtr attached = std::move(node->inputs[1]);
    steps_.emplace_back(relations.size());
    relations.push_back({std::move(attached), std::move(node)});
  }
}

JoinGraph::Set JoinGraph::relations_of(const Expression& expression) const {
  Set set;
  for (const Column column : columns_of(expression)) set.set(relation_of_.at(column));
  return set;
}

void JoinGraph::add_predicate(const ExpressionPtr& expression) {
  Predicate predicate{expression, relations_of(*expression)};
  if (may_fail(*expression)) predicate.relations = with_guards(predicate.relations);
  if (is_equality(*expression)) {
    Set first = relations_of(*expression->operands[0]);
    Set second = relations_of(*expression->operands[1]);
    if (first.any() && second.any() && (first & second).none()) {
      if (may_fail(*expression->operands[0])) first = with_guards(first, second);
      if (may_fail(*expression->operands[1])) second = with_guards(second, first);
      predicate = {expression, first | second, first, second};
    }
  }
  if (predicate.relations.none()) predicate.relations.set(0);
  predicates.push_back(std::move(predicate));
}

// A class has at most one column of each relation.
bool JoinGraph::add_to_class(const Expression& equality) {
  if (equality.kind != ExpressionKind::comparison || equality.comparison != Comparison::equal) return false;
  EqualColumns merged;
  std::vector<size_t> found;
  for (const ExpressionPtr& operand : equality.operands) {
    const Column column = as_column(*operand);
    if (column == nullptr || relations[relation_of_.at(column)].attachment != nullptr) return false;
    const std::pair member(relation_of_.at(column), column);
    const auto home = static_cast<size_t>(
        std::ranges::find_if(
            classes, [&](const EqualColumns& members) { return std::ranges::count(members, member) > 0; }) -
        classes.begin());
    if (home == classes.size()) {
      merged.push_back(member);
    } else if (std::ranges::count(found, home) > 0) {
      return true;
    } else {
      merged.insert(merged.end(), classes[home].begin(), classes[home].end());
      found.push_back(home);
    }
  }
  Set seen;
  for (const auto& member : merged) seen.set(member.first);
  if (seen.count() < merged.size()) return false;
  for (const size_t home : found) classes[home].clear();
  std::erase(classes, EqualColumns());
  classes.push_back(std::move(merged));
  return true;
}

}  // namespace tenon::engine
