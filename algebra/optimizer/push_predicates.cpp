#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/operators/properties.h"
#include "algebra/optimizer/guards.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"

namespace tenon::engine {
namespace {

// Bounds that keep the work, and the growth of predicates, linear in a huge statement.
constexpr size_t most_substituted_nodes = 200;
constexpr size_t most_compared_predicates = 64;

void push(OperatorPtr& place, ExpressionList predicates, const QueryContext& query);

// Whether the operator that predicates are to pass removes rows itself.
enum class Passed : uint8_t { keeps_rows, removes_rows };

// Removes from `predicates` those for which `moves` holds, and returns them. A volatile one never moves. One
// that may fail overtakes nothing that removes rows, and sends an early test instead.
template <class Test>
ExpressionList take_if(ExpressionList& predicates, Test moves, Passed passed = Passed::keeps_rows) {
  ExpressionList taken, kept;
  for (const ExpressionPtr& predicate : predicates) {
    if (is_volatile(*predicate) || !moves(*predicate)) {
      kept.push_back(predicate);
    } else if (!may_fail(*predicate) || (kept.empty() && passed == Passed::keeps_rows)) {
      taken.push_back(predicate);
    } else {
      kept.push_back(predicate);
      if (const ExpressionPtr test = early_test(predicate)) taken.push_back(test);
    }
  }
  predicates = std::move(kept);
  return taken;
}

ExpressionList take_without(ExpressionList& predicates, const ColumnSet& columns,
                            Passed passed = Passed::keeps_rows) {
  return take_if(
      predicates, [&](const Expression& predicate) { return !columns_of(predicate).intersects(columns); },
      passed);
}

ExpressionList simplified(const ExpressionList& predicates, const Substitution& substitution = {}) {
  ExpressionList result;
  for (const ExpressionPtr& predicate : predicates)
    append(result, simplify_condition(substitute(predicate, substitution)));
  return result;
}

// Those that cannot fail come first, so that they guard the others.
void place_filter(OperatorPtr& place, const ExpressionList& predicates) {
  ExpressionList ordered;
  for (const bool harmless : {true, false}) {
    for (const ExpressionPtr& predicate : predicates) {
      const bool repeats = ordered.size() <= most_compared_predicates && !is_volatile(*predicate) &&
                           contains_expression(ordered, *predicate);
      if (is_harmless(*predicate) == harmless && !repeats) ordered.push_back(predicate);
    }
  }
  add_filter(place, std::move(ordered));
}

// Takes the predicates that can be put in terms of what lies below `assignments`, and rewrites them so.
template <class Test>
ExpressionList take_through(ExpressionList& predicates, const std::vector<Assignment>& assignments,
                            Test may_pass) {
  if (predicates.empty()) return {};
  Substitution substitution;
  ColumnSet blocked;
  for (const auto& [column, expression] : assignments) {
    const ExpressionPtr value = substitute(expression, substitution);
    if (is_volatile(*value) || expression_size(*value) > most_substituted_nodes ||
        columns_of(*value).intersects(blocked)) {
      blocked.insert(column);
    } else {
      substitution[column] = value;
    }
  }
  return simplified(
      take_if(predicates,
              [&](const Expression& predicate) {
                return may_pass(predicate) && !columns_of(predicate).intersects(blocked) &&
                       expression_size(*substitute(std::make_shared<Expression>(predicate), substitution)) <=
                           expression_size(predicate) + most_substituted_nodes;
              }),
      substitution);
}

// Whether it may differ for equal values, as their text does for a month and 30 days.
bool tells_equals_apart(const Expression& expression) {
  const bool only_compares = expression.kind == ExpressionKind::comparison ||
                             expression.kind == ExpressionKind::in_list ||
                             expression.kind == ExpressionKind::is_null;
  if (const Column column = as_column(expression)) return !is_same_if_equal(column->type);
  return std::ranges::any_of(expression.operands, [&](const ExpressionPtr& operand) {
    return !(only_compares && as_column(*operand) != nullptr) && tells_equals_apart(*operand);
  });
}

// Below a grouping or a window, a predicate must keep or drop all rows of a group alike.
bool takes_whole_groups(const Expression& predicate, const ColumnSet& other_than_keys) {
  return !columns_of(predicate).intersects(other_than_keys) && !tells_equals_apart(predicate);
}

// What an OR implies about one input: (a.x = 1 AND b.y = 2) OR (a.x = 3 AND b.y = 4) needs a.x IN (1, 3).
ExpressionList implied_by_disjunctions(const ExpressionList& predicates, const ColumnSet& input) {
  ExpressionList implied;
  for (const ExpressionPtr& predicate : predicates) {
    if (predicate->kind != ExpressionKind::disjunction) continue;
    ExpressionList alternatives;
    for (const ExpressionPtr& operand : predicate->operands) {
      ExpressionList parts = conjuncts_of(operand);
      parts = take_if(parts, [&](const Expression& part) {
        return is_harmless(part) && input.contains_all(columns_of(part));
      });
      if (parts.empty()) break;
      alternatives.push_back(make_and(std::move(parts)));
    }
    if (alternatives.size() == predicate->operands.size())
      append(implied, simplify_condition(make_or(std::move(alternatives))));
  }
  return implied;
}

// a.x = b.y AND a.x < 5 implies b.y < 5.
ExpressionList implied_by_equalities(const ExpressionList& conditions, const ExpressionList& known,
                                     const ColumnSet& input) {
  ExpressionList implied;
  if (conditions.size() > most_compared_predicates || known.size() > most_compared_predicates) return implied;
  for (const ExpressionPtr& condition : conditions) {
    const std::optional<JoinKey> key = as_join_key(*condition, input);
    if (!key || as_column(*key->left) == nullptr || as_column(*key->right) == nullptr) continue;
    for (const ExpressionPtr& fact : known) {
      const bool is_bound = fact->kind == ExpressionKind::in_list ||
                            (fact->kind == ExpressionKind::comparison && is_constant(*fact->operands[1]));
      if (is_bound && as_column(*fact->operands[0]) == key->right->column)
        implied.push_back(renamed(fact, {{key->right->column, key->left->column}}));
    }
  }
  return implied;
}

// A filter on the mark makes a semi or an anti join. The mark is then a constant.
bool resolve_mark(OperatorPtr& place, ExpressionList& predicates) {
  Join& join = place->as<Join>();
  const auto asks_for = [&](bool value) {
    return std::ranges::any_of(predicates, [&](const ExpressionPtr& predicate) {
      return value ? as_column(*predicate) == join.mark
                   : predicate->kind == ExpressionKind::negation &&
                         as_column(*predicate->operands[0]) == join.mark;
    });
  };
  const bool is_semi = asks_for(true);
  if (!is_semi && (join.mark_test != nullptr || !asks_for(false))) return false;
  if (join.mark_test != nullptr) join.residual.push_back(std::exchange(join.mark_test, nullptr));
  join.join_kind = is_semi ? JoinKind::semi : JoinKind::anti;
  add_map(place, {{std::exchange(join.mark, nullptr), make_constant(Value::boolean(is_semi))}});
  return true;
}

void simplify_kind(Join& join, const ExpressionList& predicates, const ColumnSet& left,
                   const ColumnSet& right) {
  JoinKind& kind = join.join_kind;
  if (kind == JoinKind::single && has_unique_partners(join, Side::right)) kind = JoinKind::left;
  if (kind == JoinKind::left && join.residual.empty() && has_exactly_one_row(join.input(1)))
    kind = JoinKind::inner;
  for (const Side side : {Side::right, Side::left}) {
    if (pads_with_nulls(kind, side) && any_rejects_nulls(predicates, side == Side::left ? left : right))
      kind = without_padding(kind, side);
  }
}

// Whether a false condition has taken all its rows.
bool gives_no_rows(const Operator& node) {
  if (node.is<Values>()) return node.as<Values>().rows.empty();
  if (node.is<Join>()) {
    const JoinKind kind = node.as<Join>().join_kind;
    return (!keeps_unmatched(kind, Side::right) && gives_no_rows(node.input(0))) ||
           (!keeps_unmatched(kind, Side::left) && gives_no_rows(node.input(1)));
  }
  if (node.is<Aggregate>() && node.as<Aggregate>().keys.empty()) return false;
  return !node.inputs.empty() &&
         std::ranges::all_of(node.inputs, [](const OperatorPtr& input) { return gives_no_rows(*input); });
}

// A false condition moves into one input, and takes the place of all that went with it. None of them could
// then guard a condition that moves into the other.
void drop_failures_without_pairs(Join& join) {
  const auto is_false = [](const ExpressionPtr& condition) { return is_constant(*condition, false); };
  const auto is_risky = [](const ExpressionPtr& condition) { return may_fail(*condition); };
  if (join.nearest != nullptr || std::ranges::none_of(join.residual, is_risky)) return;
  if (std::ranges::any_of(join.residual, is_false) || gives_no_rows(join.input(0)) ||
      gives_no_rows(join.input(1)))
    std::erase_if(join.residual, is_risky);
}

void push_into_join(OperatorPtr& place, ExpressionList predicates, const QueryContext& query) {
  Join& join = place->as<Join>();
  if (join.join_kind == JoinKind::mark && resolve_mark(place, predicates))
    return push(place, std::move(predicates), query);
  if (join.join_kind == JoinKind::right) {
    std::swap(join.inputs[0], join.inputs[1]);
    join.join_kind = JoinKind::left;
  }
  const ColumnSet left = output_columns(join.input(0));
  const ColumnSet right = output_columns(join.input(1)) | ColumnSet(defined_columns(join));
  ExpressionList& conditions = join.residual = simplified(join.residual);
  if (join.nearest == nullptr) simplify_kind(join, predicates, left, right);
  const JoinKind kind = join.join_kind;
  if (kind == JoinKind::right) return push(place, std::move(predicates), query);

  ExpressionList to_left, to_right;
  if (kind == JoinKind::inner)
    append(conditions, take_if(predicates, [](const Expression&) { return true; }));
  drop_failures_without_pairs(join);
  if (kind != JoinKind::full) {
    const bool removes_rows = kind == JoinKind::inner || kind == JoinKind::semi || kind == JoinKind::anti;
    to_left = take_without(predicates, right, removes_rows ? Passed::removes_rows : Passed::keeps_rows);
    if (!keeps_unmatched(kind, Side::left)) append(to_left, take_without(conditions, right));
    to_right = take_without(conditions, left);
    // A guard that uses neither input has gone to the left.
    if (!keeps_unmatched(kind, Side::left) && !is_harmless(to_right)) {
      ExpressionList guards = to_left;
      std::erase_if(guards, [&](const ExpressionPtr& guard) {
        return columns_of(*guard).intersects(left) || !is_harmless(*guard);
      });
      to_right.insert(to_right.begin(), guards.begin(), guards.end());
    }
    append(to_right, implied_by_equalities(conditions, to_left, right));
    append(to_right, implied_by_disjunctions(conditions, right));
    if (!keeps_unmatched(kind, Side::left))
      append(to_left, implied_by_equalities(conditions, to_right, left));
    append(to_left,
           implied_by_disjunctions(keeps_unmatched(kind, Side::left) ? predicates : conditions, left));
  }
  push(join.inputs[0], std::move(to_left), query);
  push(join.inputs[1], std::move(to_right), query);
  place_filter(place, predicates);
}

void push_into_union(UnionAll& node, ExpressionList& predicates, const QueryContext& query) {
  const ExpressionList moved = take_if(predicates, [](const Expression&) { return true; });
  for (size_t i = 0; i < node.inputs.size(); ++i) {
    const Renaming renaming = moved.empty() ? Renaming() : make_renaming(node.columns, node.sources[i]);
    ExpressionList own;
    for (const ExpressionPtr& predicate : moved) own.push_back(renamed(predicate, renaming));
    push(node.inputs[i], std::move(own), query);
  }
}

void push(OperatorPtr& place, ExpressionList predicates, const QueryContext& query) {
  query.check_canceled();
  if (std::ranges::any_of(predicates,
                          [](const ExpressionPtr& predicate) { return is_constant(*predicate, false); })) {
    auto nothing = make_operator<Values>();
    nothing->columns = output_columns(*place).list();
    place = std::move(nothing);
    return;
  }
  Operator& node = *place;
  ExpressionList below;
  if (node.is<Filter>()) {
    ExpressionList all = simplified(remove_operator(place)->as<Filter>().predicates);
    append(all, predicates);
    return push(place, std::move(all), query);
  }
  if (node.is<Join>()) return push_into_join(place, std::move(predicates), query);
  if (node.is<Map>()) {
    below = take_through(predicates, node.as<Map>().assignments, [](const Expression&) { return true; });
  } else if (node.is<Aggregate>() && !node.as<Aggregate>().keys.empty()) {
    ColumnSet results;
    for (const AggregateCall& call : node.as<Aggregate>().aggregates) results.insert(call.column);
    below = take_through(predicates, node.as<Aggregate>().keys,
                         [&](const Expression& predicate) { return takes_whole_groups(predicate, results); });
  } else if (node.is<Window>() && !predicates.empty()) {
    const ColumnSet others = output_columns(node) - ColumnSet(node.as<Window>().partition);
    below = take_if(predicates,
                    [&](const Expression& predicate) { return takes_whole_groups(predicate, others); });
  } else if (node.is<Sort>() || node.is<Series>()) {
    below = take_without(predicates, ColumnSet(defined_columns(node)),
                         node.is<Series>() ? Passed::removes_rows : Passed::keeps_rows);
  }
  if (node.is<UnionAll>()) {
    push_into_union(node.as<UnionAll>(), predicates, query);
  } else {
    for (OperatorPtr& input : node.inputs) push(input, std::exchange(below, {}), query);
  }
  place_filter(place, predicates);
}

}  // namespace

void push_predicates(OperatorPtr& root, ExpressionList predicates, const QueryContext& query) {
  push(root, std::move(predicates), query);
}

void push_predicates(Plan& plan, const QueryContext& query) {
  for_each_root(plan, [&](OperatorPtr& root) { push(root, {}, query); });
}

}  // namespace tenon::engine
