// Calls of functions and aggregates.
#include <fmt/format.h>

#include <algorithm>
#include <iterator>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/walk.h"
#include "frontend/sql/binding/missing_functions.h"
#include "frontend/sql/binding/statement_binder.h"
#include "runtime/parallel/query_context.h"

namespace tenon::engine {
namespace {

constexpr std::string_view window_only[] = {"row_number",  "rank",       "dense_rank", "percent_rank",
                                            "cume_dist",   "ntile",      "lag",        "lead",
                                            "first_value", "last_value", "nth_value"};
// A call of one of these is a cast, as in date(x).
constexpr std::string_view cast_functions[] = {"date", "timestamptz", "text",   "bool",  "int2",
                                               "int4", "int8",        "float4", "float8"};
constexpr size_t most_grouping_arguments = 31;
// Each DISTINCT aggregate adds a grouping and a join to the plan. Those past this number collect their
// values.
constexpr size_t most_regrouping_aggregates = 100;
constexpr int most_float_decimals = 15;

void require_aggregates_allowed(const Scope& scope) {
  if (!scope.forbids_aggregates.empty())
    throw Error(sqlstate::grouping_error,
                fmt::format("aggregate functions are not allowed in {}", scope.forbids_aggregates));
}

bool defines_any(const Scope& scope, const ColumnSet& columns) {
  return scope.names.all_columns().intersects(columns) ||
         std::ranges::any_of(
             scope.subqueries,
             [&](const OperatorPtr& waiting) { return columns_added_by(*waiting).intersects(columns); }) ||
         needs_aggregate(columns, scope);
}

// An aggregate belongs to the innermost query whose columns it uses. The operators that its arguments left
// waiting in `scope`, from `first_waiting` on, move there with it. The `unnamed` columns,
// which a WITH query reads for it, do not take it out of its own query.
Scope& move_to_owner(ColumnSet used, Scope& scope, size_t first_waiting, const ColumnSet& unnamed = {}) {
  std::vector<OperatorPtr> waiting;
  for (; scope.subqueries.size() > first_waiting; scope.subqueries.pop_back()) {
    const Operator& node = *waiting.emplace_back(std::move(scope.subqueries.back()));
    used = (used | columns_read_by(node)) - columns_added_by(node);
    if (node.is<Join>()) used = used - output_columns(node.input(1));
  }
  Scope* owner = scope.outer == nullptr || unnamed.contains_all(used) ? nullptr : &scope;
  while (owner != nullptr && !defines_any(*owner, used)) owner = owner->outer;
  if (owner == nullptr) owner = &scope;
  std::move(waiting.rbegin(), waiting.rend(), std::back_inserter(owner->subqueries));
  require_aggregates_allowed(*owner);
  if (owner != &scope && needs_aggregate(used, *owner))
    throw Error(sqlstate::grouping_error, "aggregate function calls cannot be nested");
  return *owner;
}

size_t hash_call(const AggregateCall& call) {
  size_t hash = call.filter ? hash_expression(*call.filter) : 0;
  for (const ExpressionPtr& argument : call.arguments) hash = hash * 31 + hash_expression(*argument);
  return hash;
}

bool same_call(const AggregateCall& a, const AggregateCall& b) {
  const auto same = [](const ExpressionPtr& x, const ExpressionPtr& y) {
    return x && y ? same_expression(*x, *y) && !is_volatile(*x) : x == y;
  };
  return a.function->name == b.function->name && a.distinct == b.distinct &&
         std::ranges::equal(a.arguments, b.arguments, same) && same(a.filter, b.filter);
}

constexpr std::string_view rounding_functions[] = {"round", "trunc", "floor", "ceil", "ceiling"};

// x::numeric keeps only ten decimals of a float, so round(x::numeric, n) does better to skip the cast. This
// gives that float, or null.
ExpressionPtr float_as_plain_numeric(const ast::Expression& written, const Expression& bound) {
  if (written.kind != ast::ExpressionKind::cast || !written.type->modifiers.empty() ||
      bound.type.id != TypeId::numeric || written.operands[0]->kind == ast::ExpressionKind::cast)
    return nullptr;
  if (is_call_of(bound, "exact_cast") && is_call_of(*bound.operands[0], "exact"))
    return bound.operands[0]->operands[0];
  return is_call_of(bound, "cast") && bound.operands[0]->type.id == TypeId::double_precision
             ? bound.operands[0]
             : nullptr;
}

bool has_only_braces(const Expression& pattern) {
  if (pattern.kind != ExpressionKind::constant || pattern.constant.is_null() ||
      !pattern.type.has_bytes_elsewhere())
    return false;
  const std::string_view text = pattern.constant.cell().string().view();
  return text.find('{') != text.npos && text.find('%') == text.npos;
}

}  // namespace

SortOrder order_of(const ast::OrderItem& item) {
  return {item.descending, item.nulls == ast::NullsOrder::unspecified ? item.descending
                                                                      : item.nulls == ast::NullsOrder::first};
}

// The parser takes main.f(x) for f(main, x).
void StatementBinder::refuse_schema_before(const ast::Expression& call, Scope& scope) {
  if (call.operands.empty()) return;
  const ast::Expression& first = *call.operands[0];
  if (first.kind != ast::ExpressionKind::column || first.offset >= call.offset || first.names.size() > 1 ||
      !names_.find_place({{}, first.names[0]}))
    return;
  try {
    bind_reference(first, scope);
  } catch (const Error& error) {
    if (error.state() != sqlstate::undefined_column) throw;
    refuse("a schema before a function's name", first.offset);
  }
}

ExpressionPtr StatementBinder::bind_call(const ast::Expression& call, Scope& scope) {
  const std::string& name = call.text;
  refuse_schema_before(call, scope);
  if (ExpressionPtr value = bind_macro(call, scope)) return value;
  if (ExpressionPtr value = bind_nested_call(call, scope)) return value;
  if (!call.names.empty()) refuse(fmt::format("a named argument of {}()", name), call.offset);
  if (name == "getvariable") return bind_variable(call);
  if (const ScalarFunctionPtr own = context_.host != nullptr ? context_.host->find_function(name) : nullptr) {
    if (call.clauses)
      throw Error(sqlstate::wrong_object_type, fmt::format("{} is not an aggregate function", name));
    return typing_.call(own, bind_all(call.operands, scope));
  }
  if (ExpressionPtr value = bind_catalog_call(call, scope)) return value;
  if (!call.clauses) {
    std::vector<const ast::Expression*> operands;
    for (const ast::ExpressionPtr& operand : call.operands) operands.push_back(operand.get());
    if (std::optional<RowSource> source = bind_row_source(name, std::move(operands), name, scope)) {
      if (!std::exchange(scope.allows_series, false) || !scope.unnestings.empty())
        refuse(name + " in this place", call.offset, "Put it in FROM.");
      scope.subqueries.push_back(std::move(source->series));
      return source->value;
    }
  }
  refuse_if_missing(name, call.offset);
  if (call.clauses && call.clauses->over) return bind_window_call(call, scope);
  if (is_aggregate(name)) return bind_aggregate(call, scope);
  if (std::ranges::count(window_only, name) > 0 && call.clauses && !call.clauses->within_group.empty())
    refuse(name + " with WITHIN GROUP", call.offset);
  if (std::ranges::count(window_only, name) > 0)
    throw Error(sqlstate::wrong_object_type, fmt::format("window function {} requires an OVER clause", name));

  const bool is_coalesce = name == "coalesce" || name == "ifnull";
  ExpressionList arguments;
  try {
    arguments = is_coalesce ? bind_fallbacks(call.operands, scope) : bind_all(call.operands, scope);
  } catch (const Error& error) {
    throw with_hint_for_bare_unit(error, call);
  }
  if (call.clauses) {
    if (!call.clauses->star) typing_.call(name, arguments);
    throw Error(sqlstate::wrong_object_type, fmt::format("{} is not an aggregate function", name));
  }
  if (name == "grouping" && !arguments.empty() && arguments.size() <= most_grouping_arguments) {
    Scope& owner = move_to_owner(columns_of(arguments), scope, scope.subqueries.size());
    return make_column(
        owner.groupings.emplace_back(pool_->add(name, TypeId::integer), std::move(arguments)).first);
  }
  if (std::ranges::count(cast_functions, name) > 0 && arguments.size() == 1)
    return typing_.cast_as_written(arguments[0], resolve_type({name, {}, call.offset}),
                                   CastContext::explicit_cast);
  if ((name == "len" || name == "length") && Typing::has_json(arguments))
    context_.query.add_notice(name +
                              " counts the characters of JSON; json_array_length counts an array's elements");
  if (name == "contains" && !arguments.empty() && arguments[0]->type.id == TypeId::json)
    context_.query.add_notice(
        "this searches the characters of JSON; x = ANY(j) searches an array's elements");
  if (name == "format" && arguments.size() > 1 && has_only_braces(*arguments[0]))
    context_.query.add_notice(
        "As in PostgreSQL, format fills in %s, and braces mean nothing. printf formats numbers.");
  if (name == "to_char" && !arguments.empty() && decimals_.contains(*arguments[0]))
    arguments[0] = typing_.cast(arguments[0], Type::numeric(max_numeric_precision, most_float_decimals));
  if (std::ranges::count(rounding_functions, name) > 0 && !arguments.empty()) {
    const ExpressionPtr uncast = float_as_plain_numeric(*call.operands[0], *arguments[0]);
    if (uncast) arguments[0] = uncast;
    if (uncast || decimals_.contains(*arguments[0])) return typing_.round(name, arguments);
  }
  if ((name == "typeof" || name == "pg_typeof") && arguments.size() == 1)
    return make_constant(Value::text(
        (arguments[0]->type.is_nested() ? settled_type(arguments[0]->type) : arguments[0]->type).name()));
  if (name == "nullif" && arguments.size() == 2) {
    repeatable({arguments[0]});
    arguments[0] = evaluate_once(arguments[0], scope);
    const ExpressionPtr equal = typing_.compare(Comparison::equal, arguments[0], arguments[1]);
    const bool keeps_type =
        arguments[0]->type.id != TypeId::unknown &&
        (!arguments[0]->type.is_number() ||
         (arguments[0]->type.is_integer() && arguments[1]->type.is_integer()) ||
         arguments[0]->type.id == equal->operands[0]->type.id || arguments[0]->type.is_float());
    const ExpressionPtr value = decimals_.unite_as_decimal(arguments) ? typing_.as_decimal_float(arguments[0])
                                : keeps_type                          ? arguments[0]
                                                                      : equal->operands[0];
    return make_case({equal, make_constant(Value::null(value->type)), value});
  }
  if ((is_coalesce || name == "greatest" || name == "least") && !arguments.empty()) {
    arguments = typing_.cast_all(arguments, Typing::unite(arguments, name));
    if (is_coalesce) return make_coalesce(std::move(arguments));
  }
  return typing_.call(name, arguments);
}

// A text that is equal for rows that are not distinct.
ExpressionPtr StatementBinder::bind_row_key(const ast::Expression& row, Scope& scope) {
  std::string pattern;
  ExpressionList arguments;
  for (const ExpressionPtr& field : bind_all(row.operands, scope)) {
    if (field->type.id == TypeId::interval) refuse("an interval in a row that is counted", row.offset);
    pattern += "%L,";
    // Adding zero makes -0 into 0.
    arguments.push_back(field->type.is_float() ? typing_.call("+", {field, make_constant(Value::integer(0))})
                                               : field);
  }
  arguments.insert(arguments.begin(), make_constant(Value::text(pattern)));
  return typing_.call("format", arguments);
}

AggregateCall StatementBinder::resolve_aggregate_call(const ast::Expression& call, Scope& scope) {
  static const ast::CallClauses no_clauses;
  const ast::CallClauses& clauses = call.clauses ? *call.clauses : no_clauses;
  const std::string& name = call.text;
  if (clauses.ignores_nulls && name != "first" && name != "last")
    refuse("IGNORE NULLS in an aggregate", call.offset, "Use FILTER (x IS NOT NULL).");
  if (clauses.star && name != "count") throw Error(sqlstate::wrong_object_type, "only count takes *");
  const bool joins_texts = name == "string_agg" || name == "listagg" || name == "group_concat";
  const bool is_ordered_within_group = joins_texts && clauses.order_by.empty();
  if (!is_ordered_within_group && clauses.within_group.size() > (is_ordered_set_aggregate(name) ? 1 : 0))
    throw Error(sqlstate::wrong_object_type, fmt::format("{} does not take this WITHIN GROUP", name));

  AggregateCall result;
  const bool counts_rows =
      name == "count" && call.operands.size() == 1 && call.operands[0]->kind == ast::ExpressionKind::row;
  ExpressionList arguments =
      counts_rows ? ExpressionList{bind_row_key(*call.operands[0], scope)} : bind_all(call.operands, scope);
  SortOrder within_group;
  if (!clauses.within_group.empty() && !is_ordered_within_group) {
    arguments.insert(arguments.begin(), bind(*clauses.within_group[0].expression, scope));
    within_group = order_of(clauses.within_group[0]);
  }
  // DuckDB's spelling of WITHIN GROUP.
  if ((is_ordered_set_aggregate(name) || name.starts_with("quantile")) && clauses.within_group.empty() &&
      clauses.order_by.size() == 1 && clauses.order_by[0].expression && !arguments.empty() &&
      same_expression(*bind(*clauses.order_by[0].expression, scope), *arguments[0]))
    within_group = order_of(clauses.order_by[0]);
  if (is_measure_of_spread(name) && arguments.size() == 1 && is_exact_number(arguments[0]->type))
    arguments[0] = typing_.as_decimal_float(arguments[0]);
  if (clauses.filter) result.filter = bind_condition(*clauses.filter, scope, "FILTER");
  if (clauses.ignores_nulls && arguments.size() == 1) {
    arguments[0] = evaluate_once(typing_.settle(arguments[0]), scope);
    const ExpressionPtr has_value = make_not(make_is_null(arguments[0]));
    result.filter = result.filter ? make_and({result.filter, has_value}) : has_value;
  }
  std::string resolved = name;
  ExpressionList adapted = arguments;
  typing_.adapt_aggregate_to_json(resolved, adapted);
  result.function = resolve_aggregate(resolved, Typing::describe(adapted), within_group);
  result.arguments = typing_.cast_arguments(adapted, result.function->argument_types);
  const InlineState state = result.function->inline_state;
  result.distinct = clauses.distinct && state != InlineState::minimum && state != InlineState::maximum;

  std::vector<AggregateOrderKey> order;
  for (const ast::OrderItem& item : is_ordered_within_group ? clauses.within_group : clauses.order_by) {
    if (!item.expression) refuse("ORDER BY ALL in an aggregate", call.offset);
    const ExpressionPtr key = typing_.settle(bind(*item.expression, scope));
    if (clauses.distinct && !contains_expression(arguments, *key) &&
        !contains_expression(result.arguments, *key)) {
      throw Error(sqlstate::invalid_column_reference,
                  "in an aggregate with DISTINCT, ORDER BY expressions must appear in argument list")
          .at(item.expression->offset);
    }
    result.arguments.push_back(typing_.sort_key(key));
    order.push_back({result.arguments.back()->type, order_of(item)});
  }
  // PostgreSQL finds distinct values by sorting, and people rely on that order in string_agg.
  if (!order.empty() ||
      (result.distinct && (clauses.over || joins_texts || result.function->result_type.id == TypeId::list))) {
    result.function = collecting_aggregate(
        result.function, std::exchange(result.distinct, false) ? Duplicates::drop : Duplicates::keep,
        std::move(order));
  }
  return result;
}

ExpressionPtr StatementBinder::bind_aggregate(const ast::Expression& call, Scope& scope) {
  const size_t subqueries_before = scope.subqueries.size();
  std::vector<size_t> uses_before;
  for (const CommonTable& table : common_tables_) uses_before.push_back(table.uses);
  AggregateCall bound;
  {
    const Override no_aggregates(scope.forbids_aggregates, aggregate_argument);
    const Override no_windows(scope.forbids_windows, aggregate_argument);
    const Override no_aliases(scope.aliases, {});
    const Override no_series(scope.allows_series, false);
    const Override no_branches(scope.branches, {});
    bound = resolve_aggregate_call(call, scope);
  }
  const ColumnSet used =
      columns_of(bound.arguments) | (bound.filter ? columns_of(*bound.filter) : ColumnSet());
  ColumnSet unnamed;
  for (size_t i = 0; i < uses_before.size(); ++i) {
    const CommonTable& table = common_tables_[i];
    if (table.pattern != nullptr && table.uses != uses_before[i]) unnamed |= free_columns(*table.pattern);
  }
  Scope& owner = move_to_owner(used, scope, subqueries_before, unnamed - used);

  const bool is_ordered =
      call.clauses && !(call.clauses->order_by.empty() && call.clauses->within_group.empty());
  if (!is_ordered) {
    const size_t hash = hash_call(bound);
    for (auto [earlier, end] = owner.aggregates_by_hash.equal_range(hash); earlier != end; ++earlier) {
      const AggregateCall& candidate = owner.aggregates[earlier->second];
      if (same_call(candidate, bound)) return make_column(candidate.column);
    }
    owner.aggregates_by_hash.emplace(hash, owner.aggregates.size());
  }
  if (bound.distinct && ++owner.distinct_aggregates > most_regrouping_aggregates) {
    bound.function = collecting_aggregate(bound.function, Duplicates::drop, {});
    bound.distinct = false;
  }
  bound.column = pool_->add(call.text, bound.function->result_type);
  decimals_.note_result(bound.column, call.text, bound.arguments);
  return make_column(owner.aggregates.emplace_back(std::move(bound)).column);
}

}  // namespace tenon::engine
