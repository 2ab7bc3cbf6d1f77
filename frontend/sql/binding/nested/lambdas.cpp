// What is evaluated for each element of a list: lambdas, and comparisons with ANY or ALL of it.
#include <fmt/format.h>

#include <algorithm>

#include "algebra/expressions/lambda.h"
#include "algebra/expressions/predicate.h"
#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/binding/typing/exact_values.h"
#include "runtime/parallel/query_context.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

// The type of a reduction may grow with each turn, as a numeric's does when it is added to.
constexpr int most_widenings = 3;

// A call of the lambda, which gets the other columns of its body as captures. `standing_for` is the value of
// the first capture, if it already has one.
ExpressionPtr call_lambda(Lambda lambda, ExpressionList arguments, const ExpressionPtr& standing_for,
                          const Typing& typing, const std::shared_ptr<ColumnPool>& pool) {
  if (typing.has_marks()) lambda.body = compute_exact_values(lambda.body, typing);
  if (standing_for) arguments.push_back(standing_for);
  for (const Column column :
       columns_of(*lambda.body) - ColumnSet(lambda.parameters) - ColumnSet(lambda.captures)) {
    lambda.captures.push_back(column);
    arguments.push_back(make_column(column));
  }
  return folded(make_call(make_lambda_function(std::move(lambda), pool), std::move(arguments)));
}

}  // namespace

ExpressionPtr StatementBinder::bind_lambda_body(const ast::Expression& lambda, std::span<const Type> types,
                                                ColumnList& parameters, Scope& scope) {
  if (lambda.names.size() + 1 < types.size() || lambda.names.size() > types.size()) {
    throw Error(sqlstate::syntax_error,
                fmt::format("this lambda takes {} or {} parameters", types.size() - 1, types.size()))
        .at(lambda.offset);
  }
  std::vector<NamedValue> visible = scope.lambda_parameters;
  parameters.clear();
  for (const std::string& name : lambda.names)
    visible.push_back(
        {name, make_column(parameters.emplace_back(pool_->add(name, types[parameters.size()])))});
  for (const Column parameter : parameters) typing_.note_json_field(parameter);
  const Override with_parameters(scope.lambda_parameters, std::move(visible));
  const Override no_windows(scope.forbids_windows, "a lambda");
  const Override no_series(scope.allows_series, false);
  const size_t subqueries = scope.subqueries.size(), aggregates = scope.aggregates.size();
  const ExpressionPtr body = bind(*lambda.operands[0], scope);
  if (scope.subqueries.size() != subqueries)
    refuse("a subquery in a lambda", lambda.offset, "Compute it outside, or use unnest.");
  const ColumnSet own(parameters);
  for (const AggregateCall& call : std::span(scope.aggregates).subspan(aggregates)) {
    if (columns_of(call.arguments).intersects(own) ||
        (call.filter && columns_of(*call.filter).intersects(own)))
      refuse("an aggregate of a lambda's parameter", lambda.offset, "Use list_aggregate.");
  }
  return body;
}

ExpressionPtr StatementBinder::bind_lambda_call(const ast::Expression& call, ast::LambdaAction action,
                                                Scope& scope) {
  const ast::ExpressionList& operands = call.operands;
  const bool reduces = action == ast::LambdaAction::reduce;
  if (operands.size() < 2 || operands.size() > (reduces ? 3 : 2) ||
      operands[1]->kind != ast::ExpressionKind::lambda) {
    throw Error(sqlstate::undefined_function, call.text + " takes a list and a lambda")
        .with_hint(fmt::format("For example: {}(l, {}).", call.text,
                               reduces ? "(total, x) -> total + x" : "x -> x > 0"));
  }
  ExpressionList arguments{typing_.as_list(bind(*operands[0], scope), call.text)};
  const Type element = arguments[0]->type.element();
  Lambda lambda;
  if (!reduces) {
    const ExpressionPtr body =
        bind_lambda_body(*operands[1], std::vector<Type>{element, TypeId::bigint}, lambda.parameters, scope);
    const bool filters = action == ast::LambdaAction::filter;
    lambda.kind = filters ? LambdaKind::filter : LambdaKind::transform;
    lambda.body = filters ? typing_.condition(body, call.text) : typing_.settle(body);
    return call_lambda(std::move(lambda), std::move(arguments), nullptr, typing_, pool_);
  }
  lambda.kind = LambdaKind::reduce;
  lambda.has_first_value = operands.size() == 3;
  if (lambda.has_first_value) arguments.push_back(bind(*operands[2], scope));
  Type total = lambda.has_first_value && arguments[1]->type.id != TypeId::unknown
                   ? settled_type(arguments[1]->type)
                   : element;
  if (lambda.has_first_value && arguments[1]->type.id == TypeId::unknown && !is_null_constant(*arguments[1]))
    total = TypeId::text;
  if (lambda.has_first_value && arguments[1]->type == Type::list(TypeId::unknown))
    total = element.id == TypeId::list ? element : arguments[0]->type;
  for (int turn = 0;; ++turn) {
    context_.query.check_canceled();
    lambda.body = bind_lambda_body(
        *operands[1], std::vector<Type>{total, lambda.has_first_value ? element : total, TypeId::bigint},
        lambda.parameters, scope);
    const Type wider = Typing::unite({make_column(lambda.parameters[0]), lambda.body}, call.text);
    if (wider == total || turn == most_widenings) break;
    // A product gains decimals with each element, and any one scale would round it.
    const bool keeps_gaining = turn + 1 == most_widenings && wider.scale > total.scale;
    total = wider.id != TypeId::numeric ? wider
            : keeps_gaining             ? Type(TypeId::double_precision)
                                        : Type::numeric(max_numeric_precision, wider.scale);
  }
  lambda.body = typing_.cast(lambda.body, total, CastContext::assignment);
  arguments.back() = typing_.cast(arguments.back(), lambda.has_first_value ? total : Type::list(total));
  return call_lambda(std::move(lambda), std::move(arguments), nullptr, typing_, pool_);
}

ExpressionPtr StatementBinder::bind_quantified_list(const ast::Expression& test, const ExpressionList& row,
                                                    Scope& scope) {
  const bool is_all = test.kind == ast::ExpressionKind::all;
  const auto passes = [&](const ExpressionPtr& left, const ExpressionPtr& right) {
    return typing_.condition(typing_.compare_rows(test.text, {left}, {right}), "ANY or ALL");
  };
  const auto joined = [&](ExpressionList parts) {
    return is_all ? make_and(std::move(parts)) : make_or(std::move(parts));
  };
  const ast::Expression& written = *test.operands[1];
  const auto is_list = [](const ast::ExpressionPtr& item) { return item->kind == ast::ExpressionKind::list; };
  ExpressionList parts;
  // The rows of a list are structs, unlike those of a subquery.
  const bool is_row = row.size() > 1 || test.operands[0]->kind == ast::ExpressionKind::row;
  const ExpressionPtr value = is_row ? typing_.make_row(row) : row[0];
  if (written.kind == ast::ExpressionKind::list && !written.query && !is_volatile(*value) &&
      std::ranges::none_of(written.operands, is_list)) {
    repeatable(row);
    for (const ast::ExpressionPtr& item : written.operands) {
      parts.push_back(is_row && item->kind == ast::ExpressionKind::row
                          ? typing_.compare_as_structs(test.text, row, bind_row(*item, scope))
                          : passes(value, bind(*item, scope)));
    }
    return joined(std::move(parts));
  }

  ExpressionPtr list = bind(written, scope);
  if (list->type.id == TypeId::unknown) list = typing_.cast(list, Type::list(TypeId::unknown));
  if (list->type.id == TypeId::json)
    list = typing_.cast(list, Type::list(is_exact_number(value->type)
                                             ? Type::numeric(max_numeric_precision, max_int64_precision)
                                             : settled_type(value->type)));
  if (list->type.id != TypeId::list)
    throw Error(sqlstate::wrong_object_type,
                "ANY and ALL take a list or a subquery, and not " + list->type.name());
  while (list->type.element().id == TypeId::list && list->type.depth() > value->type.depth() + 1)
    list = typing_.call("flatten", {list});
  const bool looks_up = test.text == (is_all ? "<>" : "=");
  const auto as_asked = [&](const ExpressionPtr& any) { return is_all ? make_not(any) : any; };
  if (looks_up && is_constant(*list) && !is_null_constant(*list)) {
    const NestedView items(list->type, list->constant.cell().string().view());
    for (size_t i = 0; i < items.size(); ++i)
      parts.push_back(make_constant({list->type.element(), items[i]}));
    return as_asked(typing_.is_among(value, parts));
  }
  if (list->type.element().id == TypeId::unknown && value->type.id != TypeId::unknown) {
    const Type wanted = Type::list(value->type.id == TypeId::text ? Type(TypeId::text) : value->type);
    list = typing_.cast(list, is_constant(*list) ? with_digits_of(wanted, list->constant) : wanted);
  }
  list = typing_.settle(list);
  const Type element = list->type.element();
  if (looks_up && value->type == element && !element.is_nested() && !decimals_.contains(*value))
    return as_asked(typing_.call("equals_any", {list, value}));

  Lambda lambda{.kind = LambdaKind::any, .parameters = {pool_->add("element", element)}};
  const bool is_captured = !is_constant(*value);
  if (is_captured) lambda.captures = {pool_->add("value", value->type)};
  lambda.body = as_asked(
      passes(is_captured ? make_column(lambda.captures[0]) : value, make_column(lambda.parameters[0])));
  return as_asked(call_lambda(std::move(lambda), {list}, is_captured ? value : nullptr, typing_, pool_));
}

}  // namespace tenon::engine
