// Expressions that make lists and structs, or that reach into them.
#include <fmt/format.h>

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "frontend/sql/binding/statement_binder.h"
#include "runtime/parallel/query_context.h"

namespace tenon::engine {
namespace {

using Kind = ast::ExpressionKind;

bool is_negative_number(const ast::ExpressionPtr& position) {
  return position->kind == Kind::number && position->text.starts_with('-') &&
         position->text != std::to_string(INT64_MIN);
}

// The keys of the sort whose order the plan's rows keep.
std::vector<SortKey> final_order(const Operator& plan) {
  if (plan.is<Sort>()) return plan.as<Sort>().keys;
  return plan.is<Map>() || plan.is<Limit>() || plan.is<Filter>() ? final_order(plan.input())
                                                                 : std::vector<SortKey>();
}

}  // namespace

ExpressionPtr StatementBinder::bind_nested(const ast::Expression& expression, Scope& scope) {
  const ast::ExpressionList& operands = expression.operands;
  if (expression.kind == Kind::list)
    return expression.query ? bind_list_of_rows(expression, scope)
                            : typing_.make_list(bind_all(operands, scope));
  if (expression.kind == Kind::structure) return bind_struct(expression, 0, scope);
  if (expression.kind == Kind::row) return typing_.make_row(bind_row(expression, scope));
  if (expression.kind == Kind::field) return select_field(bind(*operands[0], scope), expression.text).value;
  if (expression.kind == Kind::all_fields) {
    const Names::Relation* relation = whole_row_named(expression, scope);
    const ExpressionPtr row = typing_.make_struct(bind_all_fields(expression, scope));
    return relation != nullptr ? whole_row(*relation, row) : row;
  }
  if (expression.kind == Kind::lambda) {
    throw Error(sqlstate::syntax_error, "a lambda is not allowed here")
        .with_hint("It is the second argument of list_transform, list_filter or list_reduce.");
  }
  const ExpressionList values = bind_all(operands, scope);
  const bool is_list = values[0]->type.id == TypeId::list, has_step = values.size() == 4;
  const bool from_end = has_step || !expression.text.empty();
  if (is_list && !from_end && std::ranges::any_of(operands, is_negative_number)) {
    context_.query.add_notice(
        "As in PostgreSQL, a negative subscript lies before the list. list_extract and list_slice count from "
        "the end.");
  }
  if (values.size() > 2) return typing_.call(from_end ? "list_slice" : "slice", values);
  return is_list && from_end ? typing_.call("list_extract", values) : typing_.subscript(values[0], values[1]);
}

ExpressionPtr StatementBinder::bind_struct(const ast::Expression& written, size_t first, Scope& scope) {
  std::vector<NamedValue> fields;
  for (size_t i = first; i < written.operands.size(); ++i) {
    const ast::Expression& operand = *written.operands[i];
    const bool has_name =
        i < written.names.size() && (written.kind == Kind::structure || !written.names[i].empty());
    if (!has_name && operand.kind != Kind::column)
      throw Error(sqlstate::syntax_error, "this field needs a name")
          .at(operand.offset)
          .with_hint("Write name := value.");
    fields.push_back(has_name ? NamedValue{written.names[i], bind(operand, scope)}
                              : bind_reference(operand, scope));
  }
  return typing_.make_struct(fields);
}

// ARRAY(query) is array_agg in the query's order, but empty where that is NULL.
ExpressionPtr StatementBinder::bind_list_of_rows(const ast::Expression& expression, Scope& scope) {
  BoundQuery rows = bind_query(*expression.query, &scope);
  if (rows.output.size() != 1) throw Error(sqlstate::syntax_error, "subquery must return only one column");
  AggregateCall call{.arguments = {make_column(materialize(rows)[0].column)}};
  call.function = resolve_aggregate("array_agg", Typing::describe(call.arguments));
  call.arguments = typing_.cast_arguments(call.arguments, call.function->argument_types);
  std::vector<AggregateOrderKey> order;
  for (const SortKey& key : final_order(*rows.plan)) {
    call.arguments.push_back(make_column(key.column));
    order.push_back({key.column->type, key.order});
  }
  if (!order.empty()) call.function = collecting_aggregate(call.function, Duplicates::keep, std::move(order));
  const Column list = call.column = pool_->add("array", call.function->result_type);
  insert_operator(rows.plan, make_operator<Aggregate>());
  rows.plan->as<Aggregate>().aggregates.push_back(std::move(call));
  scope.subqueries.emplace_back(make_operator<Join>(OperatorPtr(), std::move(rows.plan)))
      ->as<Join>()
      .join_kind = JoinKind::single;
  return make_coalesce({make_column(list), typing_.cast(typing_.make_list({}), list->type)});
}

ExpressionPtr StatementBinder::bind_nested_call(const ast::Expression& call, Scope& scope) {
  const std::string& name = call.text;
  if (call.clauses) return nullptr;
  if (name == "struct_pack") return bind_struct(call, 0, scope);
  if ((name == "struct_insert" || name == "struct_update") && !call.names.empty())
    return typing_.call(name, {bind(*call.operands[0], scope), bind_struct(call, 1, scope)});
  if (gives_elements(name)) return bind_selected_elements(call, scope);
  if (!call.names.empty()) return nullptr;
  if (name == "list_value" || name == "list_pack" || name == "array_value")
    return typing_.make_list(bind_all(call.operands, scope));
  const auto* function = std::ranges::find(ast::lambda_functions, name, &ast::LambdaFunction::name);
  return function == std::end(ast::lambda_functions) ? nullptr
                                                     : bind_lambda_call(call, function->action, scope);
}

std::optional<std::vector<NamedValue>> StatementBinder::bind_spread_item(const ast::Expression& expression,
                                                                         Scope& scope) {
  if (expression.kind == Kind::all_fields) return bind_all_fields(expression, scope);
  if (expression.kind != Kind::call || expression.text != "unnest" || expression.clauses ||
      expression.negated)
    return {};
  if (!scope.allows_series) return {};
  return placed_at(expression.offset, [&] { return bind_unnest(expression, scope); });
}

}  // namespace tenon::engine
