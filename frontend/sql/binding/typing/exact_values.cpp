#include "frontend/sql/binding/typing/exact_values.h"

#include <algorithm>
#include <unordered_map>
#include <unordered_set>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "runtime/functions/origin.h"
#include "runtime/functions/staged_aggregates.h"
#include "runtime/types/numeric.h"

namespace tenon::engine {
namespace {

// A reciprocal with no more decimals than this has not been rounded.
constexpr unsigned most_reciprocal_decimals = 6;

// A larger expression is not repeated.
constexpr size_t most_repeated_nodes = 40;

struct Exact {
  ExpressionPtr value;  // An exact number, or a bytea that holds a Decimal.
  // Whether the float is near it in proportion. After a subtraction, all that is left may be its error.
  bool is_close = true;
};

class ExactValues {
 public:
  ExactValues(const Typing& typing, ColumnPool* pool) : typing_(typing), pool_(pool) {}

  void learn(Operator& node) {
    for (const Column column : defined_columns(node)) definers_[column] = &node;
    if (!node.is<Join>() || node.as<Join>().join_kind != JoinKind::single) return;
    for (const Column column : output_columns(node.input(1))) scalars_.insert(column);
  }

  // The expression without its marks.
  ExpressionPtr lower(const ExpressionPtr& expression) {
    if (const ExpressionList sides = exactly_compared(*expression); !sides.empty())
      return compare(expression->comparison, sides);
    if (is_call_of(*expression, "exact")) return as_decimal(exact(expression->operands[0]).value);
    if (is_call_of(*expression, "inexact") && is_exact_number(expression->operands[0]->type))
      return as_float(expression->operands[0]);
    ExpressionList operands;
    for (const ExpressionPtr& operand : expression->operands) operands.push_back(lower(operand));
    return operands == expression->operands ? expression : with_operands(*expression, std::move(operands));
  }

 private:
  using AddCall = std::function<ExpressionPtr(std::string_view name, const ExpressionList& arguments)>;

  ExpressionPtr as_decimal(const ExpressionPtr& value) const {
    return value->type.id == TypeId::bytea ? value : typing_.call("exact", {value});
  }
  ExpressionPtr as_float(const ExpressionPtr& value) {
    return typing_.cast(lower(value), TypeId::double_precision);
  }

  Exact exact(const ExpressionPtr& value) {
    if (value->type.id != TypeId::double_precision) return {lower(value)};
    if (is_null_constant(*value)) return {make_constant(Value::null(TypeId::bytea))};
    if (const Column column = as_column(*value)) return exact(column);
    if (is_call_of(*value, "inexact")) return exact(value->operands[0]);
    const bool is_case = value->kind == ExpressionKind::case_when;
    const bool is_call = value->kind == ExpressionKind::call;
    const size_t count = value->operands.size();
    const std::string_view function = is_call ? exact_counterpart(value->function->name, count) : "";
    if (count == 0 || (is_call && function.empty())) return {as_decimal(lower(value))};

    bool is_close = function != "exact_add" && function != "exact_subtract" && function != "exact_mod";
    const bool takes_numbers = is_call && function != "exact_greatest" && function != "exact_least";
    ExpressionList operands;
    for (size_t i = 0; i < count; ++i) {
      const Exact operand = exact(value->operands[i]);
      const bool is_condition = is_case && i % 2 == 0 && i + 1 < count;
      operands.push_back(takes_numbers || is_condition ? operand.value : as_decimal(operand.value));
      is_close &= operand.is_close;
    }
    return {is_call   ? typing_.call(function, operands)
            : is_case ? make_case(std::move(operands))
                      : make_coalesce(std::move(operands)),
            is_close};
  }

  Exact exact(Column column) {
    if (const auto known = columns_.find(column); known != columns_.end()) return known->second;
    // In a lambda's body no operator is known.
    if (!definers_.contains(column)) return {as_decimal(make_column(column))};
    // Where the operator cannot give more, the float's own digits must do.
    return columns_[column] =
               trace(column, *definers_.at(column)).value_or(Exact{as_decimal(make_column(column))});
  }

  Column add_column(Column original, Type type) { return pool_->add("exact_" + original->name, type); }

  Column computed_on(OperatorPtr& place, const ExpressionPtr& value) {
    std::vector<Assignment> computed;
    const Column column = column_for(value, computed, *pool_);
    add_map(place, std::move(computed));
    return column;
  }

  std::optional<Exact> trace(Column column, Operator& node) {
    if (node.is<Map>()) return trace_map(column, node.as<Map>());
    if (node.is<Aggregate>()) return trace_aggregate(column, node.as<Aggregate>());
    if (node.is<Window>()) return trace_window(column, node.as<Window>());
    if (node.is<UnionAll>()) return trace_union(column, node.as<UnionAll>());
    if (node.is<SharedScan>()) return trace_shared(column, node.as<SharedScan>());
    return {};
  }

  // Whether it may be computed wherever it is used, from the columns of `node`. Most uses then never do.
  static bool can_wait(const Expression& value, const Operator& node) {
    return expression_size(value) <= most_repeated_nodes && propagates_nulls(value, output_columns(node));
  }

  Exact trace_shared(Column column, SharedScan& scan) {
    const Exact source = exact(scan.sources[position_of(column, scan.columns)]);
    const ExpressionPtr value = can_wait(*source.value, *scan.plan->root)
                                    ? source.value
                                    : make_column(computed_on(scan.plan->root, source.value));
    Renaming renaming;
    for (const Column used : columns_of(*value)) {
      scan.sources.push_back(used);
      renaming[used] = scan.columns.emplace_back(add_column(column, used->type));
    }
    return {renamed(value, renaming), source.is_close};
  }

  static size_t position_of(Column column, const ColumnList& columns) {
    return static_cast<size_t>(std::ranges::find(columns, column) - columns.begin());
  }

  std::optional<Exact> trace_map(Column column, Map& node) {
    std::vector<Assignment>& assignments = node.assignments;
    const auto place = [&] { return std::ranges::find(assignments, column, &Assignment::column); };
    const ExpressionPtr definition = place()->expression;
    if (is_volatile(*definition)) return {};
    const Exact result = exact(definition);
    if (can_wait(*result.value, node)) return result;
    const Column twin = add_column(column, result.value->type);
    assignments.insert(place() + 1, {twin, result.value});
    return Exact{make_column(twin), result.is_close};
  }

  Exact trace_union(Column column, UnionAll& node) {
    const size_t position = position_of(column, node.columns);
    bool is_close = true;
    for (size_t i = 0; i < node.inputs.size(); ++i) {
      const Exact source = exact(node.sources[i][position]);
      node.sources[i].push_back(computed_on(node.inputs[i], as_decimal(source.value)));
      is_close &= source.is_close;
    }
    return {make_column(node.columns.emplace_back(add_column(column, TypeId::bytea))), is_close};
  }

  AddCall adding_to(Aggregate& node, const AggregateCall& model) const {
    return [this, &node, model](std::string_view name, const ExpressionList& arguments) {
      const AggregateFunctionPtr function = resolve_aggregate(name, Typing::describe(arguments));
      node.aggregates.push_back({pool_->add(std::string(name), function->result_type), function,
                                 typing_.cast_arguments(arguments, function->argument_types), model.filter,
                                 model.distinct});
      return make_column(node.aggregates.back().column);
    };
  }

  // The call on the rows that `column` comes from, and how to get other sums and counts of those rows. In a
  // ROLLUP, the states of finer groups lie between.
  std::pair<AggregateCall, AddCall> origin_of(Column column, Aggregate& node) {
    AggregateCall call = *std::ranges::find(node.aggregates, column, &AggregateCall::column);
    call.function = AggregateFunctionPtr(state_keeper(call.function));
    const AddCall add = adding_to(node, call);
    if (!call.function->origin || !std::holds_alternative<StageOrigin>(call.function->origin->request))
      return {call, add};
    SharedScan& scan = definers_.at(call.arguments[0]->column)->as<SharedScan>();
    const Column state = scan.sources[position_of(call.arguments[0]->column, scan.columns)];
    auto [original, add_below] = origin_of(state, definers_.at(state)->as<Aggregate>());
    return {original, [this, &scan, add, add_below](std::string_view name, const ExpressionList& arguments) {
              const Column part = scan.sources.emplace_back(add_below(name, arguments)->column);
              return add(name == "count" ? "sum" : name,
                         {make_column(scan.columns.emplace_back(pool_->add_like(part)))});
            }};
  }

  std::optional<Exact> trace_aggregate(Column column, Aggregate& node) {
    if (const auto key = std::ranges::find(node.keys, column, &Assignment::column); key != node.keys.end()) {
      if (is_volatile(*key->expression)) return {};
      const Exact member = exact(key->expression);
      return Exact{adding_to(node, {})("any_value", {member.value}), member.is_close};
    }
    const auto [original, add] = origin_of(column, node);
    return aggregate_exactly(*original.function, original.arguments[0], add);
  }

  std::optional<Exact> trace_window(Column column, Window& node) {
    WindowCall call = *std::ranges::find(node.calls, column, &WindowCall::column);
    const auto finish = [&](Type type) {
      call.column = add_column(column, type);
      return make_column(node.calls.emplace_back(call).column);
    };
    if (const AggregateFunctionPtr original = call.aggregate) {
      return aggregate_exactly(*original, make_column(call.arguments[0]),
                               [&](std::string_view name, const ExpressionList& arguments) {
                                 call.aggregate = resolve_aggregate(name, Typing::describe(arguments));
                                 call.arguments.clear();
                                 for (const ExpressionPtr& argument :
                                      typing_.cast_arguments(arguments, call.aggregate->argument_types))
                                   call.arguments.push_back(computed_on(node.inputs[0], argument));
                                 return finish(call.aggregate->result_type);
                               });
    }
    // The others pick a row's value, or the default that is their third argument.
    bool is_close = true;
    for (size_t i = 0; i < call.arguments.size(); i += 2) {
      const Exact argument = exact(call.arguments[i]);
      call.arguments[i] = computed_on(node.inputs[0], as_decimal(argument.value));
      is_close &= argument.is_close;
    }
    return Exact{finish(TypeId::bytea), is_close};
  }

  std::optional<Exact> aggregate_exactly(const AggregateFunction& function, const ExpressionPtr& argument,
                                         const AddCall& add) {
    // Those without an inline state measure spread, or collect their rows.
    if (function.inline_state == InlineState::none || is_volatile(*argument)) return {};
    if (function.name == "min" || function.name == "max") {
      const Exact member = exact(argument);
      return Exact{add("arg_" + function.name, {member.value, lower(argument)}), member.is_close};
    }
    ExpressionPtr term = as_plain_number(argument);
    if (!term) term = as_decimal(exact(argument).value);
    ExpressionPtr total = add(term->type.id == TypeId::bytea ? "exact_sum" : "sum", {term});
    if (function.name != "sum") total = typing_.call("exact_average", {total, add("count", {term})});
    return Exact{total, !argument->type.is_float()};
  }

  // The same value in the arithmetic of numerics, which is many times faster, if it has room there and
  // divides only by constants such as 100. Else null.
  ExpressionPtr as_plain_number(const ExpressionPtr& value) {
    if (is_exact_number(value->type)) return lower(value);
    if (is_call_of(*value, "inexact")) return as_plain_number(value->operands[0]);
    const bool divides = is_call_of(*value, "/");
    if (!divides && !is_call_of(*value, "+") && !is_call_of(*value, "-") && !is_call_of(*value, "*"))
      return {};
    ExpressionList operands;
    for (const ExpressionPtr& operand : value->operands) {
      const ExpressionPtr plain = as_plain_number(operand);
      if (!plain) return {};
      operands.push_back(typing_.cast(plain, as_numeric(plain->type)));
    }
    if (divides) {
      operands[1] = typing_.as_numeric_constant(
          typing_.call("exact_divide", {make_constant(Value::integer(1)), operands[1]}));
      if (!operands[1] || operands[1]->type.scale > most_reciprocal_decimals) return {};
    }
    const ExpressionPtr result = typing_.call(divides ? "*" : value->function->name, operands);
    return is_exact_number(result->type) && result->type.precision < max_numeric_precision ? result : nullptr;
  }

  // Whether the sides use columns of different inputs, so that a join may want them as its keys.
  bool may_be_keys(const ExpressionList& sides) const {
    std::unordered_set<const Operator*> origins[2];
    for (size_t i = 0; i < 2; ++i) {
      for (const Column column : columns_of(*sides[i])) {
        if (!scalars_.contains(column) && definers_.contains(column)) origins[i].insert(definers_.at(column));
      }
    }
    return !origins[0].empty() && !origins[1].empty() &&
           std::ranges::none_of(origins[0],
                                [&](const Operator* origin) { return origins[1].contains(origin); });
  }

  // What the float's error is in proportion to: its value, had nothing cancelled out. Null if not known.
  ExpressionPtr magnitude(const ExpressionPtr& value) {
    if (exact(value).is_close) return typing_.call("abs", {as_float(value)});
    const bool is_case = value->kind == ExpressionKind::case_when;
    const bool is_sum = is_call_of(*value, "+") || is_call_of(*value, "-") || is_call_of(*value, "abs");
    const bool divides = is_call_of(*value, "/") && exact(value->operands[1]).is_close;
    if (!is_case && !is_sum && !divides && !is_call_of(*value, "*")) return {};
    ExpressionList operands;
    for (size_t i = 0; i < value->operands.size(); ++i) {
      const bool is_condition = is_case && i % 2 == 0 && i + 1 < value->operands.size();
      const ExpressionPtr& operand = value->operands[i];
      if (!operands.emplace_back(is_condition ? lower(operand) : magnitude(operand))) return {};
    }
    if (is_case) return make_case(std::move(operands));
    return operands.size() == 1 ? operands[0] : typing_.call(is_sum ? "+" : value->function->name, operands);
  }

  // Adds the floats of which `value` is the sum to the arguments of clear_sign. False if nothing bounds the
  // error of one.
  bool add_terms(const ExpressionPtr& value, bool is_negated, ExpressionList& terms) {
    const bool subtracts = is_call_of(*value, "-");
    if (value->type.is_float() && value->operands.size() == 2 && (subtracts || is_call_of(*value, "+"))) {
      return add_terms(value->operands[0], is_negated, terms) &&
             add_terms(value->operands[1], is_negated != subtracts, terms);
    }
    terms.push_back(is_negated ? typing_.call("-", {as_float(value)}) : as_float(value));
    if (exact(value).is_close) return true;
    const ExpressionPtr cancelled =
        expression_size(*value) <= most_repeated_nodes ? magnitude(value) : nullptr;
    if (cancelled) terms[0] = is_constant(*terms[0]) ? cancelled : typing_.call("+", {terms[0], cancelled});
    return cancelled != nullptr;
  }

  // The floats decide, unless they are too near each other.
  ExpressionPtr compare_by_sign(Comparison comparison, const ExpressionList& sides,
                                const ExpressionList& values) {
    ExpressionPtr order = typing_.call("exact_order", values);
    ExpressionList terms{make_constant(Value(TypeId::double_precision, Cell::of(0.0)))};
    if (!is_constant(*order) && !is_volatile(*order) && add_terms(sides[0], false, terms) &&
        add_terms(sides[1], true, terms))
      order = make_coalesce({typing_.call("clear_sign", terms), order});
    return make_comparison(comparison, order, make_constant(Value::integer(0)));
  }

  // A join can hash or search only by a comparison of one side with the other.
  ExpressionPtr compare(Comparison comparison, const ExpressionList& sides) {
    const Exact left = exact(sides[0]), right = exact(sides[1]);
    const ExpressionList values{left.value, right.value};
    if (!compares_nulls(comparison) && (comparison == Comparison::not_equal || !may_be_keys(sides)))
      return compare_by_sign(comparison, sides, values);
    const bool is_bound = comparison != Comparison::equal && !compares_nulls(comparison);
    if (!is_bound || !left.is_close || !right.is_close || is_volatile(*left.value) ||
        is_volatile(*right.value))
      return make_comparison(comparison, typing_.call("exact_key", {left.value}),
                             typing_.call("exact_key", {right.value}));
    const size_t lesser = comparison == Comparison::less || comparison == Comparison::less_equal ? 0 : 1;
    return make_and({make_comparison(Comparison::less_equal, as_float(sides[lesser]),
                                     typing_.call("exact_upper_bound", {as_float(sides[1 - lesser])})),
                     compare_by_sign(comparison, sides, values)});
  }

  const Typing& typing_;
  ColumnPool* pool_;
  std::unordered_map<Column, Operator*> definers_;
  std::unordered_set<Column> scalars_;  // The results of scalar subqueries.
  std::unordered_map<Column, Exact> columns_;
};

}  // namespace

void compute_exact_values(Plan& plan, const Typing& typing) {
  ExactValues values(typing, plan.pool.get());
  ExpressionList marked;
  visit_post_order(*plan.root, [&](Operator& node) {
    values.learn(node);
    for_each_expression(node, [&](const ExpressionPtr& expression) { marked.push_back(expression); });
  });
  // Operators gain columns meanwhile, and their definitions must keep their marks until all are traced.
  std::unordered_map<ExpressionPtr, ExpressionPtr> lowered;
  for (const ExpressionPtr& expression : marked) lowered[expression] = values.lower(expression);
  visit_post_order(*plan.root, [&](Operator& node) {
    for_each_expression(node, [&](ExpressionPtr& expression) {
      if (const auto found = lowered.find(expression); found != lowered.end()) expression = found->second;
    });
  });
}

ExpressionPtr compute_exact_values(const ExpressionPtr& expression, const Typing& typing) {
  return ExactValues(typing, nullptr).lower(expression);
}

}  // namespace tenon::engine
