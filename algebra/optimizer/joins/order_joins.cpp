#include <algorithm>
#include <deque>

#include "algebra/expressions/predicate.h"
#include "algebra/operators/properties.h"
#include "algebra/optimizer/grouping/extreme_partners.h"
#include "algebra/optimizer/grouping/group_early.h"
#include "algebra/optimizer/guards.h"
#include "algebra/optimizer/joins/dphyp.h"
#include "algebra/optimizer/joins/join_graph.h"
#include "algebra/optimizer/passes.h"
#include "algebra/optimizer/rewrites.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"

namespace tenon::engine {
namespace {

using Set = JoinGraph::Set;

// About a millisecond of search. A larger graph is ordered greedily.
constexpr size_t search_budget = 10'000;
constexpr size_t most_searched_edges = 200;
// Beside 1 for each row that a join gives.
constexpr double build_cost = 3;
constexpr double probe_cost = 0.3;
// If a semi join builds its left input, each probe walks all of a key's entries.
constexpr double most_entries_per_key = 16;

bool covers(const Set& set, const Set& part) {
  return (part & ~set).none();
}

void choose_build_side(Join& join, const Estimator& estimator) {
  const double left_rows = join.input(0).estimated_rows, right_rows = join.input(1).estimated_rows;
  bool builds_left = left_rows < right_rows && join.join_kind != JoinKind::single && join.nearest == nullptr;
  const auto rows_per_key = [&](Side side) {
    double rows = join.side(side).estimated_rows;
    for (const JoinKey& key : join.keys)
      rows /= estimator.domain_of(*key.of(side), join.side(side).estimated_rows).values;
    return rows;
  };
  if (!offers_right_columns(join.join_kind)) {
    // Keys may well go with each other, so only the one with the most values is relied on.
    double values = 1;
    for (const JoinKey& key : join.keys)
      values = std::max(values, estimator.domain_of(*key.left, left_rows).values);
    builds_left = 2 * left_rows < right_rows && left_rows / values <= most_entries_per_key;
  }
  join.build_side = builds_left ? Side::left : Side::right;
  join.rows_per_build_key = rows_per_key(join.build_side);
  join.build_keys_unique = join.nearest != nullptr || has_unique_partners(join, join.build_side);
}

// Turns equalities into keys, and chooses the build side.
void finish_join(Join& join, const Estimator& estimator) {
  const ColumnSet left = output_columns(join.input(0));
  for (const ExpressionPtr& condition : std::exchange(join.residual, {})) {
    std::optional<JoinKey> key = as_join_key(*condition, left);
    if (!key) {
      join.residual.push_back(condition);
      continue;
    }
    if (may_fail(*condition)) {
      key->left = guarded(key->left, join.residual, output_columns(join.input(1)));
      key->right = guarded(key->right, join.residual, left);
    }
    join.keys.push_back(std::move(*key));
  }
  choose_build_side(join, estimator);
}

class JoinSearch {
 public:
  JoinSearch(JoinGraph& graph, Estimator& estimator) : graph_(graph), estimator_(estimator) {
    for (size_t i = 0; i < graph.relations.size(); ++i) trees_.push_back({Set().set(i), rows_of(i), 0, i});
    for (const JoinGraph::EqualColumns& members : graph.classes) {
      auto& domains = class_domains_.emplace_back();
      for (const auto& [relation, column] : members)
        domains.push_back(estimator.domain_of(*make_column(column), rows_of(relation)));
    }
    for (const JoinGraph::Predicate& predicate : graph.predicates)
      facts_.push_back(measure(*predicate.expression, predicate.first.any()));
    for (size_t i = 0; i < graph.relations.size(); ++i) attachments_.push_back(measure_attachment(i));
  }

  OperatorPtr best_plan(const QueryContext& query) {
    const Tree* best = search_all();
    return build(best != nullptr ? *best : search_greedily(query));
  }

 private:
  struct Tree {
    Set relations;
    double rows, cost;
    size_t relation = 0;  // Of a leaf.
    const Tree* left = nullptr;
    const Tree* right = nullptr;
    bool is_linked = false;  // By any condition.
  };
  struct Fact {
    double selectivity = 1;
    Estimator::Equality equality;
  };
  struct Attachment {
    double key_selectivity = 1, residual_selectivity = 1;
    bool has_key = false;
  };

  double rows_of(size_t relation) const { return graph_.relations[relation].root->estimated_rows; }

  Fact measure(const Expression& predicate, bool is_key) const {
    const auto domain = [&](const Expression& operand) {
      const Set used = graph_.relations_of(operand);
      double rows = 1;
      for (size_t i = 0; i < graph_.relations.size(); ++i) rows = used[i] ? std::max(rows, rows_of(i)) : rows;
      return estimator_.domain_of(operand, rows);
    };
    if (!is_key) return {estimator_.selectivity(predicate)};
    return {estimator_.selectivity(predicate),
            {domain(*predicate.operands[0]), domain(*predicate.operands[1])}};
  }

  Attachment measure_attachment(size_t index) const {
    const JoinGraph::Relation& relation = graph_.relations[index];
    Attachment result;
    if (relation.attachment == nullptr) return result;
    const ColumnSet own = output_columns(*relation.root);
    std::vector<Estimator::Equality> keys;
    for (const ExpressionPtr& condition : relation.attachment->as<Join>().residual) {
      if (const std::optional<JoinKey> key = as_join_key(*condition, own)) {
        keys.push_back(measure(*make_comparison(Comparison::equal, key->left, key->right), true).equality);
      } else {
        result.residual_selectivity *= estimator_.selectivity(*condition);
      }
    }
    return {Estimator::selectivity(keys), result.residual_selectivity, !keys.empty()};
  }

  bool is_attached(const Tree& tree) const {
    return tree.left == nullptr && graph_.relations[tree.relation].attachment != nullptr;
  }

  // Whether the predicate is first testable once the two are joined.
  bool is_due(const JoinGraph::Predicate& predicate, const Tree& a, const Tree& b) const {
    return covers(a.relations | b.relations, predicate.relations) &&
           !covers(a.relations, predicate.relations) &&
           (is_attached(b) || !covers(b.relations, predicate.relations));
  }

  // The member of a class, within `relations`, that has the fewest values.
  std::optional<size_t> best_member(size_t index, const Set& relations) const {
    std::optional<size_t> best;
    for (size_t i = 0; i < graph_.classes[index].size(); ++i) {
      if (relations[graph_.classes[index][i].first] &&
          (!best || class_domains_[index][i].values < class_domains_[index][*best].values))
        best = i;
    }
    return best;
  }

  std::optional<Tree> combine(const Tree& a, const Tree& b) {
    if (is_attached(a)) return is_attached(b) ? std::nullopt : combine(b, a);
    if (is_attached(b) && !covers(a.relations, graph_.relations[b.relation].needs)) return {};
    keys_.clear();
    double residual = 1;
    for (size_t i = 0; i < graph_.classes.size(); ++i) {
      const std::optional<size_t> left = best_member(i, a.relations);
      const std::optional<size_t> right = left ? best_member(i, b.relations) : std::nullopt;
      if (right) keys_.push_back({class_domains_[i][*left], class_domains_[i][*right]});
    }
    for (size_t i = 0; i < graph_.predicates.size(); ++i) {
      const JoinGraph::Predicate& predicate = graph_.predicates[i];
      if (!is_due(predicate, a, b)) continue;
      const bool may_be_key = predicate.first.any() && !is_attached(b);
      if (may_be_key && covers(a.relations, predicate.first) && covers(b.relations, predicate.second)) {
        keys_.push_back(facts_[i].equality);
      } else if (may_be_key && covers(a.relations, predicate.second) &&
                 covers(b.relations, predicate.first)) {
        keys_.push_back({facts_[i].equality.right, facts_[i].equality.left});
      } else {
        residual *= facts_[i].selectivity;
      }
    }
    double rows =
        Estimator::join_rows(JoinKind::inner, a.rows, b.rows, Estimator::selectivity(keys_), residual);
    bool has_key = !keys_.empty();
    if (is_attached(b)) {
      const Attachment& own = attachments_[b.relation];
      rows = std::max(1.0, residual * Estimator::join_rows(
                                          graph_.relations[b.relation].attachment->as<Join>().join_kind,
                                          a.rows, b.rows, own.key_selectivity, own.residual_selectivity));
      has_key = own.has_key;
    }
    const double work = has_key
                            ? build_cost * std::min(a.rows, b.rows) + probe_cost * std::max(a.rows, b.rows)
                            : a.rows * b.rows;
    return Tree{a.relations | b.relations,
                rows,
                a.cost + b.cost + work + rows,
                0,
                &a,
                &b,
                has_key || residual < 1 || is_attached(b)};
  }

  std::vector<Hyperedge> list_edges() const {
    std::vector<Hyperedge> edges;
    const auto bit = [](size_t relation) { return uint64_t{1} << relation; };
    for (const JoinGraph::EqualColumns& members : graph_.classes) {
      for (size_t i = 0; i < members.size(); ++i) {
        for (size_t j = 0; j < i; ++j) edges.push_back({bit(members[i].first), bit(members[j].first)});
      }
    }
    for (const JoinGraph::Predicate& predicate : graph_.predicates) {
      const uint64_t all = predicate.relations.to_ullong();
      const uint64_t first = predicate.first.any() ? predicate.first.to_ullong() : all & (all - 1);
      if (first != 0) edges.push_back({first, all & ~first});
    }
    for (size_t i = 0; i < graph_.relations.size(); ++i) {
      if (graph_.relations[i].attachment != nullptr)
        edges.push_back({graph_.relations[i].needs.to_ullong(), bit(i)});
    }
    return edges;
  }

  // Null if the graph is too large, or needs a cross product.
  const Tree* search_all() {
    const size_t count = graph_.relations.size();
    if (count >= 64) return nullptr;
    std::vector<Hyperedge> edges = list_edges();
    if (edges.size() > most_searched_edges) return nullptr;
    for (size_t i = 0; i < count; ++i) best_.emplace(uint64_t{1} << i, trees_[i]);
    const bool is_complete = enumerate_joins(
        count, std::move(edges), search_budget, [&](uint64_t set) { return best_.contains(set); },
        [&](uint64_t a, uint64_t b) {
          const std::optional<Tree> tree = combine(best_.at(a), best_.at(b));
          if (!tree) return;
          Tree& best = best_.try_emplace(a | b, *tree).first->second;
          if (tree->cost < best.cost) best = *tree;
        });
    const auto whole = best_.find((uint64_t{1} << count) - 1);
    return is_complete && whole != best_.end() ? &whole->second : nullptr;
  }

  // Greedy operator ordering (Fegaras, 1998): always the join with the fewest rows, and cross products last.
  const Tree& search_greedily(const QueryContext& query) {
    std::vector<const Tree*> forest;
    std::vector<Tree> candidates;
    const auto plant = [&](const Tree& tree) {
      query.check_canceled();
      for (const Tree* other : forest) {
        if (const std::optional<Tree> candidate = combine(*other, tree)) candidates.push_back(*candidate);
      }
      forest.push_back(&tree);
    };
    for (const Tree& leaf : trees_) plant(leaf);
    while (forest.size() > 1) {
      const Tree& next = trees_.emplace_back(*std::ranges::min_element(
          candidates, {}, [](const Tree& tree) { return std::pair(!tree.is_linked, tree.rows); }));
      std::erase_if(forest, [&](const Tree* tree) { return covers(next.relations, tree->relations); });
      std::erase_if(candidates, [&](const Tree& tree) { return (tree.relations & next.relations).any(); });
      plant(next);
    }
    return *forest[0];
  }

  void filter_by(OperatorPtr& place, ExpressionList predicates) {
    if (predicates.empty()) return;
    add_filter(place, std::move(predicates));
    estimator_.estimate(*place);
  }

  // A key is computed for all rows of its input. If its guards are not within that, it must wait for the
  // pairs.
  static bool would_be_unguarded_key(const JoinGraph::Predicate& predicate, const Tree& tree) {
    if (tree.left == nullptr || predicate.first.none() || !may_fail(*predicate.expression)) return false;
    const auto is_on_one_side = [&](const Set& set) {
      return covers(tree.left->relations, set) || covers(tree.right->relations, set);
    };
    return !is_on_one_side(predicate.first) || !is_on_one_side(predicate.second);
  }

  OperatorPtr build(const Tree& tree) {
    ExpressionList due, waiting;
    for (const JoinGraph::Predicate& predicate : graph_.predicates) {
      if (tree.left == nullptr ? !is_attached(tree) && predicate.relations == tree.relations
                               : is_due(predicate, *tree.left, *tree.right)) {
        const bool waits =
            waiting.empty() ? would_be_unguarded_key(predicate, tree) : may_fail(*predicate.expression);
        (waits ? waiting : due).push_back(predicate.expression);
      }
    }
    if (tree.left == nullptr) {
      filter_by(graph_.relations[tree.relation].root, std::move(due));
      return std::move(graph_.relations[tree.relation].root);
    }
    OperatorPtr result = is_attached(*tree.right)
                             ? std::move(graph_.relations[tree.right->relation].attachment)
                             : make_operator<Join>();
    Join& join = result->as<Join>();
    join.inputs.resize(2);
    join.inputs[0] = build(*tree.left);
    if (join.join_kind == JoinKind::inner) {
      for (size_t i = 0; i < graph_.classes.size(); ++i) {
        const std::optional<size_t> left = best_member(i, tree.left->relations),
                                    right = best_member(i, tree.right->relations);
        if (left && right)
          join.residual.push_back(make_comparison(Comparison::equal,
                                                  make_column(graph_.classes[i][*left].second),
                                                  make_column(graph_.classes[i][*right].second)));
      }
      append(join.residual, std::exchange(due, {}));
      join.inputs[1] = build(*tree.right);
    } else {
      join.inputs[1] = std::move(graph_.relations[tree.right->relation].root);
    }
    finish_join(join, estimator_);
    estimator_.estimate(join);
    append(due, waiting);
    filter_by(result, std::move(due));
    result->estimated_rows = tree.rows;
    return result;
  }

  JoinGraph& graph_;
  Estimator& estimator_;
  std::deque<Tree> trees_;
  std::unordered_map<uint64_t, Tree> best_;
  std::vector<std::vector<Estimator::Domain>> class_domains_;
  std::vector<Fact> facts_;
  std::vector<Attachment> attachments_;
  std::vector<Estimator::Equality> keys_;
};

class JoinOrderer {
 public:
  JoinOrderer(JoinOrder order, ColumnPool& pool, const QueryContext& query)
      : order_(order), pool_(pool), query_(query) {}

  void visit(OperatorPtr& place) {
    query_.check_canceled();
    if (order_ == JoinOrder::cheapest && !place->is<Map>() && JoinGraph::is_reorderable(*place)) {
      JoinGraph graph(std::move(place), [&](OperatorPtr& relation) { visit(relation); });
      place = JoinSearch(graph, estimator_).best_plan(query_);
      for (OperatorPtr& map : graph.maps) {
        insert_operator(place, std::move(map));
        estimator_.estimate(*place);
      }
      return;
    }
    for (OperatorPtr& input : place->inputs) visit(input);
    if (place->is<Join>()) finish_join(place->as<Join>(), estimator_);
    estimator_.estimate(*place);
    if (place->is<Aggregate>() && wants_early_groups(query_.settings()))
      group_early(place->as<Aggregate>(), estimator_, pool_, query_.settings(), revise_);
  }

  void thin_out_partners(Operator& node) {
    if (!node.is<Join>() || offers_right_columns(node.as<Join>().join_kind)) return;
    Join& join = node.as<Join>();
    if (wants_extremes(join) && keep_extreme_partners(join, estimator_, pool_)) return revise_(join);
    if (wants_early_groups(query_.settings()))
      drop_repeated_partners(join, estimator_, pool_, query_.settings(), revise_);
  }

 private:
  // Whoever names a join algorithm wants to see it work on the rows, as they are.
  static bool wants_early_groups(const Settings& settings) {
    return is_allowed(Rewrite::group_early, settings) &&
           (settings.debug_force_rewrites || (settings.join_algorithm == JoinAlgorithm::automatic &&
                                              settings.multiway_join == MultiwayJoin::automatic));
  }

  bool wants_extremes(const Join& join) const {
    const Settings& settings = query_.settings();
    if (!is_allowed(Rewrite::extreme_partners, settings)) return false;
    const double rows = join.side(Side::right).estimated_rows;
    double keys = 1;
    for (const JoinKey& key : join.keys) keys *= estimator_.domain_of(*key.right, rows).values;
    return settings.debug_force_rewrites ||
           (settings.join_algorithm == JoinAlgorithm::automatic && rows > keys * most_entries_per_key);
  }

  JoinOrder order_;
  ColumnPool& pool_;
  const QueryContext& query_;
  Estimator estimator_;
  const std::function<void(Join&)> revise_ = [this](Join& join) { choose_build_side(join, estimator_); };
};

}  // namespace

void order_joins(Plan& plan, JoinOrder order, const QueryContext& query) {
  JoinOrderer orderer(order, *plan.pool, query);
  for_each_root(plan, [&](OperatorPtr& root) { orderer.visit(root); });
  visit_post_order(*plan.root, [&](Operator& node) { orderer.thin_out_partners(node); });
}

}  // namespace tenon::engine
