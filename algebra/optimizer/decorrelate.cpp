// General unnesting (Neumann and Kemper, 2015). A dependent join evaluates its right input once for each left
// row. Where the right input depends on the left only through predicates that can move up, they become the
// join's condition. Otherwise it is evaluated once, for the domain of distinct outer values, and joined back
// on those.
#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/operators/properties.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "runtime/functions/registry.h"
#include "runtime/memory/arena.h"

namespace tenon::engine {
namespace {

ExpressionPtr same_value(Column a, Column b) {
  return make_comparison(Comparison::not_distinct, make_column(a), make_column(b));
}

// Rows of different outer values were never meant to meet, so these guard all other conditions.
void require_first(Join& join, const ExpressionList& equalities) {
  join.residual.insert(join.residual.begin(), equalities.begin(), equalities.end());
}

void rename_below(Operator& node, const Renaming& renaming) {
  rename_uses(node, renaming);
  for (const OperatorPtr& input : node.inputs) rename_below(*input, renaming);
}

// Whether it calls a function such as random() at or above an operator that uses `outer`. With no such
// columns, anywhere.
bool draws_anew(const Operator& node, const ColumnSet& outer) {
  if (node.is<Recursion>()) return false;
  if (has_volatile_expression(node) && (outer.empty() || free_columns(node).intersects(outer))) return true;
  return std::ranges::any_of(node.inputs,
                             [&](const OperatorPtr& input) { return draws_anew(*input, outer); });
}

// Equal outer rows must not share their draws, so each row's number joins the outer values. The order makes
// every copy of the rows number them alike.
Column number_rows(OperatorPtr& rows, const ColumnSet& outer, ColumnPool& pool) {
  auto window = make_operator<Window>();
  for (const Column column : outer) window->order.push_back({column});
  const Column number = pool.add("row_number", TypeId::bigint);
  window->calls.push_back({number, WindowFunction::row_number});
  insert_operator(rows, std::move(window));
  return number;
}

// What tells equal values apart: an interval's text, or whether a float is -0. The sign of a NaN must not
// count, since two copies of the outer rows may differ in it.
ExpressionPtr form_of(Column column) {
  const Type type = column->type.is_float() ? TypeId::double_precision : TypeId::text;
  ExpressionPtr value = make_column(column);
  if (column->type != type)
    value = make_call(resolve_cast(column->type, type, CastContext::explicit_cast, {}), {value});
  if (!type.is_float()) return value;
  const Argument argument[] = {{type}};
  return make_and({make_comparison(Comparison::equal, value, make_constant(Value(type, Cell::of(0.0)))),
                   make_call(resolve_function("signbit", argument, {}), {value})});
}

// Outer values that are equal and yet differ must not share a result, so their forms join them.
ColumnSet add_forms(OperatorPtr& rows, const ColumnSet& outer, ColumnPool& pool) {
  std::vector<Assignment> forms;
  ColumnSet columns;
  for (const Column column : outer) {
    if (!is_same_if_equal(column->type)) columns.insert(column_for(form_of(column), forms, pool));
  }
  add_map(rows, std::move(forms));
  return columns;
}

// An aggregation without keys gives a row even for no input. Once it has keys and is outer-joined, that row
// is missing. This renames its results, and returns assignments that give them their values over no rows
// there.
std::vector<Assignment> restore_empty_group(Aggregate& aggregate, ColumnPool& pool) {
  std::vector<Assignment> assignments;
  MemoryBudget budget;
  Arena arena(budget);
  for (AggregateCall& call : aggregate.aggregates) {
    const std::vector<uint64_t> state(call.function->state_size / sizeof(uint64_t));
    const Value empty(call.column->type, call.function->finalize(state.data(), arena));
    if (empty.is_null()) continue;
    const Column result = std::exchange(call.column, pool.add_like(call.column));
    assignments.push_back({result, make_coalesce({make_column(call.column), make_constant(empty)})});
  }
  return assignments;
}

// Moves the predicates that use outer columns out of a subquery.
class PredicateLifter {
 public:
  PredicateLifter(const ColumnSet& outer, ColumnPool& pool) : outer_(outer), pool_(pool) {}

  // The predicates that lift() would give, or nothing if it cannot remove every dependency. What they pass
  // will see more rows, so it must be harmless.
  std::optional<ExpressionList> inspect(Operator& node) const {
    if (!depends(node)) return ExpressionList();
    ExpressionList lifted;
    const size_t liftable_inputs = !node.is<Join>()                                          ? 1
                                   : node.as<Join>().join_kind == JoinKind::inner            ? 2
                                   : keeps_unmatched(node.as<Join>().join_kind, Side::right) ? 0
                                                                                             : 1;
    for (size_t i = 0; i < node.inputs.size(); ++i) {
      const std::optional<ExpressionList> below = inspect(node.input(i));
      if (!below || (!below->empty() && i >= liftable_inputs)) return {};
      append(lifted, *below);
    }
    bool is_safe = true;
    const ExpressionList* own = conditions_of(node);
    for_each_expression(node, [&](const ExpressionPtr& expression) {
      if (!columns_of(*expression).intersects(outer_)) {
        is_safe &= is_harmless(*expression);
      } else {
        is_safe &= own != nullptr && !is_volatile(*expression);
        lifted.push_back(expression);
      }
    });
    if (!is_safe || (node.is<Join>() && node.as<Join>().join_kind == JoinKind::single)) return {};
    if (node.is<Aggregate>())
      return !node.as<Aggregate>().keys.empty() && are_equalities(lifted) ? std::optional(lifted)
                                                                          : std::nullopt;
    return node.is<Filter>() || node.is<Map>() || node.is<Join>() ? std::optional(lifted) : std::nullopt;
  }

  bool are_equalities(const ExpressionList& predicates) const {
    return std::ranges::all_of(predicates, [&](const ExpressionPtr& predicate) {
      return is_harmless(*predicate) && as_join_key(*predicate, outer_);
    });
  }

  ExpressionList lift(OperatorPtr& place) const {
    ExpressionList lifted;
    if (!depends(*place)) return lifted;
    for (OperatorPtr& input : place->inputs) append(lifted, lift(input));
    if (ExpressionList* own = conditions_of(*place)) {
      std::erase_if(*own, [&](const ExpressionPtr& predicate) {
        const bool moves = columns_of(*predicate).intersects(outer_);
        if (moves) lifted.push_back(predicate);
        return moves;
      });
      if (place->is<Filter>() && own->empty()) remove_operator(place);
    } else if (place->is<Aggregate>()) {
      for (ExpressionPtr& predicate : lifted) {
        const JoinKey key = *as_join_key(*predicate, outer_);
        const Column column =
            pool_.add(as_column(*key.right) != nullptr ? key.right->column->name : "key", key.right->type);
        place->as<Aggregate>().keys.push_back({column, key.right});
        predicate = make_comparison(predicate->comparison, key.left, make_column(column));
      }
    }
    return lifted;
  }

 private:
  bool depends(const Operator& node) const { return free_columns(node).intersects(outer_); }

  static ExpressionList* conditions_of(Operator& node) {
    if (node.is<Filter>()) return &node.as<Filter>().predicates;
    return node.is<Join>() && node.as<Join>().join_kind == JoinKind::inner ? &node.as<Join>().residual
                                                                           : nullptr;
  }

  const ColumnSet& outer_;
  ColumnPool& pool_;
};

// Pushes the domain down a subquery until nothing depends on it. Each call returns, for every outer column,
// the column that the subtree now offers in its place.
class DomainPusher {
 public:
  // `used` are those of `outer` that the subquery names.
  DomainPusher(OperatorPtr& outer_rows, const ColumnSet& outer, const ColumnSet& used, ColumnPool& pool)
      : outer_(outer), used_(used), pool_(pool) {
    Renaming copy;
    auto distinct = make_operator<Aggregate>(Replicator(outer_rows, pool, "outer rows").read(copy));
    for (const Column column : outer)
      distinct->keys.push_back({to_domain_[column] = pool.add_like(column), make_column(copy.at(column))});
    OperatorPtr domain = std::move(distinct);
    domain_.emplace(domain, pool, "outer values");
  }

  Renaming push(OperatorPtr& place) {
    if (!depends(*place)) {
      Renaming offered;
      add_join(place, JoinKind::inner, read_domain(offered), {});
      return offered;
    }
    if (place->is<Join>()) return push_into_join(place);
    if (place->is<Aggregate>()) return push_into_aggregate(place);
    if (place->is<Limit>()) return push_into_limit(place);
    if (place->is<UnionAll>()) return push_into_union(place->as<UnionAll>());
    if (!place->treats_rows_alone() && !place->is<Window>()) {
      throw Error(sqlstate::feature_not_supported,
                  std::string(place->is<Recursion>() ? "WITH RECURSIVE" : place->name()) +
                      " that uses a column of an outer query is not supported");
    }
    const Renaming offered = push(place->inputs[0]);
    rename_uses(*place, offered);
    if (place->is<Window>()) {
      for (const Column column : outer_) place->as<Window>().partition.push_back(offered.at(column));
    }
    return offered;
  }

  ExpressionList equate(const Renaming& a, const Renaming& b) const {
    ExpressionList equalities;
    for (const Column column : outer_)
      equalities.push_back(same_value(renamed(column, a), renamed(column, b)));
    return equalities;
  }

 private:
  bool depends(const Operator& node) const {
    return used_.empty() ? draws_anew(node, {}) : free_columns(node).intersects(outer_);
  }

  OperatorPtr read_domain(Renaming& offered) const {
    Renaming copy;
    OperatorPtr reader = domain_->read(copy);
    for (const Column column : outer_) offered[column] = copy.at(to_domain_.at(column));
    return reader;
  }

  Renaming push_into_join(OperatorPtr& place) {
    Join& join = place->as<Join>();
    const JoinKind kind = join.join_kind;
    const bool into_right = !join.dependent && (depends(join.input(1)) || keeps_unmatched(kind, Side::right));
    const bool into_left =
        !into_right || depends(join.input(0)) || (kind != JoinKind::inner && kind != JoinKind::right);
    const Renaming left = into_left ? push(join.inputs[0]) : Renaming();
    const Renaming right = into_right ? push(join.inputs[1]) : Renaming();
    if (join.dependent) rename_below(join.input(1), left);
    rename_uses(join, into_left ? left : right);
    if (into_left && into_right) require_first(join, equate(left, right));
    if (kind != JoinKind::full) return into_left && kind != JoinKind::right ? left : right;
    Renaming offered;
    std::vector<Assignment> merged;
    for (const Column column : outer_) {
      merged.push_back({offered[column] = pool_.add_like(column),
                        make_coalesce({make_column(left.at(column)), make_column(right.at(column))})});
    }
    add_map(place, std::move(merged));
    return offered;
  }

  Renaming push_into_aggregate(OperatorPtr& place) {
    Aggregate& aggregate = place->as<Aggregate>();
    const bool always_gives_a_row = aggregate.keys.empty();
    const Renaming below = push(aggregate.inputs[0]);
    rename_uses(aggregate, below);
    Renaming grouped;
    for (const Column column : outer_)
      aggregate.keys.push_back({grouped[column] = pool_.add_like(column), make_column(below.at(column))});
    if (!always_gives_a_row) return grouped;
    Renaming offered;
    OperatorPtr groups = std::exchange(place, read_domain(offered));
    add_join(place, JoinKind::left, std::move(groups), equate(offered, grouped));
    add_map(place, restore_empty_group(aggregate, pool_));
    return offered;
  }

  // A limit for each outer value is a bound on a row's number among those with that value.
  Renaming push_into_limit(OperatorPtr& place) {
    const OperatorPtr removed = remove_operator(place);
    const Limit& limit = removed->as<Limit>();
    auto window = make_operator<Window>();
    OperatorPtr* ordered = &place;
    while ((*ordered)->is<Map>() || (*ordered)->is<Filter>()) ordered = &(*ordered)->inputs[0];
    if ((*ordered)->is<Sort>()) window->order = remove_operator(*ordered)->as<Sort>().keys;
    const Renaming offered = push(place);
    rename_uses(*window, offered);
    for (const Column column : outer_) window->partition.push_back(offered.at(column));
    const Column number = pool_.add("row_number", TypeId::bigint);
    window->calls.push_back({number, WindowFunction::row_number});
    insert_operator(place, std::move(window));
    const auto compared = [&](Comparison comparison, uint64_t bound) {
      return make_comparison(
          comparison, make_column(number),
          make_constant(Value::bigint(static_cast<int64_t>(std::min<uint64_t>(bound, INT64_MAX)))));
    };
    add_filter(place, {compared(Comparison::greater, limit.offset),
                       compared(Comparison::less_equal, limit.offset + limit.limit.value_or(INT64_MAX))});
    return offered;
  }

  Renaming push_into_union(UnionAll& node) {
    for (size_t i = 0; i < node.inputs.size(); ++i) {
      const Renaming below = push(node.inputs[i]);
      for (Column& source : node.sources[i]) source = renamed(source, below);
      for (const Column column : outer_) node.sources[i].push_back(below.at(column));
    }
    Renaming offered;
    for (const Column column : outer_) node.columns.push_back(offered[column] = pool_.add_like(column));
    return offered;
  }

  const ColumnSet& outer_;
  const ColumnSet& used_;
  ColumnPool& pool_;
  Renaming to_domain_;
  std::optional<Replicator> domain_;
};

// The commonest scalar subquery: an aggregate of the rows that equal something outside.
bool lift_from_lone_group(OperatorPtr& place, const PredicateLifter& lifter, const ColumnSet& outer,
                          ColumnPool& pool) {
  Join& join = place->as<Join>();
  if (!join.input(1).is<Aggregate>()) return false;
  Aggregate& aggregate = join.input(1).as<Aggregate>();
  bool is_safe = aggregate.keys.empty() && !used_columns(aggregate).intersects(outer);
  for_each_expression(aggregate,
                      [&](const ExpressionPtr& expression) { is_safe &= is_harmless(*expression); });
  const std::optional<ExpressionList> predicates = is_safe ? lifter.inspect(aggregate.input()) : std::nullopt;
  if (!predicates || !lifter.are_equalities(*predicates)) return false;
  ExpressionList conditions = std::exchange(join.residual, lifter.lift(join.inputs[1]));
  join.join_kind = JoinKind::left;
  add_map(place, restore_empty_group(aggregate, pool));
  add_filter(place, std::move(conditions));
  return true;
}

// Rows that agree in the equalities and in the first key are partners of the same outer rows, so only the
// first of them in `order` can ever be chosen.
void keep_first_of_ties(Join& join, const ColumnSet& outer, const std::vector<SortKey>& order,
                        ColumnPool& pool) {
  auto window = make_operator<Window>();
  std::vector<Assignment> computed;
  for (const ExpressionPtr& condition : join.residual) {
    if (const std::optional<JoinKey> key = as_join_key(*condition, outer))
      window->partition.push_back(column_for(key->right, computed, pool));
  }
  window->partition.push_back(order[0].column);
  window->order.assign(order.begin() + 1, order.end());
  const Column number = pool.add("row_number", TypeId::bigint);
  window->calls.push_back({number, WindowFunction::row_number});
  add_map(join.inputs[1], std::move(computed));
  insert_operator(join.inputs[1], std::move(window));
  add_filter(join.inputs[1],
             {make_comparison(Comparison::equal, make_column(number), make_constant(Value::bigint(1)))});
}

// PostgreSQL's spelling of an as-of join: the first row, in the order of a column that an outer value bounds.
bool lift_as_nearest(OperatorPtr& place, const PredicateLifter& lifter, const ColumnSet& outer,
                     ColumnPool& pool) {
  Join& join = place->as<Join>();
  OperatorPtr* limit = &join.inputs[1];
  for (; (*limit)->is<Map>(); limit = &(*limit)->inputs[0]) {
    for (const Assignment& assignment : (*limit)->as<Map>().assignments) {
      if (!is_harmless(*assignment.expression) || columns_of(*assignment.expression).intersects(outer))
        return false;
    }
  }
  const bool takes_first = (*limit)->is<Limit>() && (*limit)->as<Limit>().limit == 1 &&
                           (*limit)->as<Limit>().offset == 0 && (*limit)->input().is<Sort>();
  if (!takes_first || !join.residual.empty() || !offers_right_columns(join.join_kind)) return false;
  const std::vector<SortKey> order = (*limit)->input().as<Sort>().keys;
  const SortKey key = order[0];
  const ExpressionList conditions = lifter.inspect((*limit)->input().input()).value_or(ExpressionList());
  for (const ExpressionPtr& condition : conditions) {
    if (condition->kind != ExpressionKind::comparison || key.column->type.width() > sizeof(int64_t)) continue;
    const size_t own = as_column(*condition->operands[0]) == key.column ? 0 : 1;
    const Comparison comparison = own == 0 ? condition->comparison : mirrored(condition->comparison);
    const bool bounds = key.order.descending
                            ? comparison == Comparison::less || comparison == Comparison::less_equal
                            : comparison == Comparison::greater || comparison == Comparison::greater_equal;
    if (!bounds || as_column(*condition->operands[own]) != key.column ||
        !outer.contains_all(columns_of(*condition->operands[1 - own])))
      continue;
    ExpressionList others = conditions;
    std::erase(others, condition);
    const bool breaks_ties = order.size() > 1;
    if (breaks_ties && (!lifter.are_equalities(others) || !is_harmless(*condition))) return false;
    remove_operator(*limit);
    remove_operator(*limit);
    join.residual = lifter.lift(join.inputs[1]);
    if (breaks_ties) keep_first_of_ties(join, outer, order, pool);
    join.nearest = condition;
    if (std::exchange(join.join_kind, JoinKind::left) == JoinKind::inner)
      add_filter(place, {make_not(make_is_null(make_column(key.column)))});
    return true;
  }
  return false;
}

// If no row is padded, what the subquery computes last can as well be computed after the join.
void hoist(OperatorPtr& place) {
  Join& join = place->as<Join>();
  ExpressionList conditions = std::exchange(join.residual, {});
  OperatorPtr hoisted = remove_operator(join.inputs[1]);
  // The one row without columns, on which a function in FROM starts, need not be joined.
  const Operator& rest = join.input(1);
  if (rest.is<Values>() && rest.as<Values>().columns.empty() && rest.as<Values>().rows.size() == 1)
    remove_operator(place);
  insert_operator(place, std::move(hoisted));
  add_filter(place, std::move(conditions));
}

// The lowest operator that offers the outer columns and loses no row on the way up. The subqueries of a
// select list then all take their domains from one input, and not each from the result of all before it.
OperatorPtr& source_of(OperatorPtr& outer_rows, const ColumnSet& outer) {
  OperatorPtr* place = &outer_rows;
  for (; (*place)->is<Map>() || (*place)->is<Join>(); place = &(*place)->inputs[0]) {
    const Operator& node = **place;
    if (ColumnSet(defined_columns(node)).intersects(outer)) break;
    if (!node.is<Join>()) continue;
    const JoinKind kind = node.as<Join>().join_kind;
    const bool keeps_all =
        kind == JoinKind::single || kind == JoinKind::mark || kind == JoinKind::left ||
        (kind == JoinKind::inner && node.as<Join>().residual.empty() && has_exactly_one_row(node.input(1)));
    if (!keeps_all || output_columns(node.input(1)).intersects(outer)) break;
  }
  return *place;
}

void decorrelate_below(OperatorPtr& place, ColumnPool& pool, const QueryContext& query) {
  query.check_canceled();
  if (place->is<Join>() && place->as<Join>().dependent) {
    Join& join = place->as<Join>();
    const ColumnSet outer = free_columns(join.input(1)) & output_columns(join.input(0));
    const bool is_scalar = join.join_kind == JoinKind::single || join.join_kind == JoinKind::left;
    if (is_scalar && join.residual.empty() && has_exactly_one_row(join.input(1)))
      join.join_kind = JoinKind::inner;
    // The subquery may have named the outer row only in columns that have since been pruned.
    const bool draws = draws_anew(join.input(1), outer);
    if ((draws || !outer.empty()) && join.join_kind == JoinKind::inner &&
        (join.input(1).is<Map>() || join.input(1).is<Series>())) {
      hoist(place);
      return decorrelate_below(place, pool, query);
    }
    join.dependent = false;
    const PredicateLifter lifter(outer, pool);
    if (draws) {
      const ColumnSet numbered = outer | ColumnSet{number_rows(join.inputs[0], outer, pool)};
      decorrelate_below(join.inputs[0], pool, query);
      DomainPusher pusher(join.inputs[0], numbered, outer, pool);
      require_first(join, pusher.equate({}, pusher.push(join.inputs[1])));
    } else if (lifter.inspect(join.input(1))) {
      ExpressionList lifted = lifter.lift(join.inputs[1]);
      append(lifted, join.residual);
      join.residual = std::move(lifted);
    } else if (!lift_as_nearest(place, lifter, outer, pool) &&
               (join.join_kind != JoinKind::inner || !lift_from_lone_group(place, lifter, outer, pool))) {
      OperatorPtr& source = source_of(join.inputs[0], outer);
      decorrelate_below(source, pool, query);  // Before it is shared.
      const ColumnSet distinguished = outer | add_forms(source, outer, pool);
      DomainPusher pusher(source, distinguished, outer, pool);
      require_first(join, pusher.equate({}, pusher.push(join.inputs[1])));
    }
  }
  for (OperatorPtr& input : place->inputs) decorrelate_below(input, pool, query);
}

}  // namespace

void decorrelate(Plan& plan, const QueryContext& query) {
  for_each_root(plan, [&](OperatorPtr& root) { decorrelate_below(root, *plan.pool, query); });
}

}  // namespace tenon::engine
