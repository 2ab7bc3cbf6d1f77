#pragma once

#include <bitset>
#include <unordered_map>
#include <variant>

#include "algebra/optimizer/estimator.h"

namespace tenon::engine {

// A tree of joins, taken apart so that it can be put together in another order.
//
// The right input of a left, semi, anti or mark join is a relation too, but an attached one: it joins only
// alone, by its own join, to a set that has all the relations that this join's condition uses.
class JoinGraph {
 public:
  static constexpr size_t most_relations = 256;
  using Set = std::bitset<most_relations>;

  struct Relation {
    OperatorPtr root;
    OperatorPtr attachment;  // Its Join, without inputs. Null for an ordinary relation.
    Set needs;
  };
  struct Predicate {
    ExpressionPtr expression;
    Set relations;  // If it may fail, these and the two below include those that its guards use.
    // For an equality that can be a key: the relations of each operand.
    Set first, second;
  };
  // Columns of ordinary relations that are all equal. Any two of them can be a key.
  using EqualColumns = std::vector<std::pair<size_t, Column>>;

  // Whether the graph would take this operator apart.
  static bool is_reorderable(const Operator& node);
  // `prepare` is called for each relation.
  JoinGraph(OperatorPtr tree, const std::function<void(OperatorPtr&)>& prepare);

  std::vector<Relation> relations;
  std::vector<Predicate> predicates;
  std::vector<EqualColumns> classes;
  // Maps from between the joins that no condition reads, lowest first. They belong above all joins.
  std::vector<OperatorPtr> maps;

  Set relations_of(const Expression& expression) const;

 private:
  void take_apart(OperatorPtr node, ColumnSet read_above);
  void add_attachment(size_t index);
  Set with_guards(Set used, const Set& avoided = {}) const;
  void add_predicate(const ExpressionPtr& expression);
  bool add_to_class(const Expression& equality);

  std::unordered_map<Column, size_t> relation_of_;
  // The conditions and the attached relations, in the order in which they were written.
  std::vector<std::variant<ExpressionPtr, size_t>> steps_;
  std::vector<Set> guards_;  // The relations of each step so far that removes rows.
  size_t join_count_ = 0;
};

}  // namespace tenon::engine
