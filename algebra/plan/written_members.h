#pragma once

#include <nlohmann/json.hpp>

#include "algebra/plan/plan.h"
#include "runtime/functions/origin.h"
#include "runtime/io/files.h"

// What writing and reading a plan have in common: the members of those structs that list none themselves.
namespace tenon::engine {

void members_of(SortOrder& order, auto& visit) {
  visit("descending", order.descending);
  visit("nulls_first", order.nulls_first);
}

void members_of(Expression& expression, auto& visit) {
  visit("kind", expression.kind);
  visit("type", expression.type);
  switch (expression.kind) {
    case ExpressionKind::constant: return visit("constant", expression.constant);
    case ExpressionKind::column: return visit("column", expression.column);
    case ExpressionKind::call: visit("function", expression.function); break;
    case ExpressionKind::comparison: visit("comparison", expression.comparison); break;
    case ExpressionKind::in_list: visit("list", expression.list); break;
    case ExpressionKind::conjunction:
    case ExpressionKind::disjunction:
    case ExpressionKind::negation:
    case ExpressionKind::is_null:
    case ExpressionKind::case_when:
    case ExpressionKind::coalesce: break;
  }
  visit("operands", expression.operands);
}

void members_of(SharedPlan& plan, auto& visit) {
  visit("name", plan.name);
  visit("root", plan.root);
}

void members_of(Plan& plan, auto& visit) {
  visit("root", plan.root);
  visit("output", plan.output);
  visit("output_names", plan.output_names);
}

void members_of(FunctionEnvironment& environment, auto& visit) {
  visit("time_zone", environment.time_zone);
  visit("statement_time", environment.statement_time);
  visit("allows_getenv", environment.allows_getenv);
}

void members_of(Argument& argument, auto& visit) {
  visit("type", argument.type);
  visit("constant", argument.constant);
}

void members_of(AggregateOrderKey& key, auto& visit) {
  visit("type", key.type);
  visit("order", key.order);
}

void members_of(CallOrigin& origin, auto& visit) {
  visit("name", origin.name);
  visit("arguments", origin.arguments);
  visit("environment", origin.environment);
}

void members_of(CastOrigin& origin, auto& visit) {
  visit("from", origin.from);
  visit("to", origin.to);
  visit("context", origin.context);
  visit("environment", origin.environment);
}

void members_of(AggregateCallOrigin& origin, auto& visit) {
  visit("name", origin.name);
  visit("arguments", origin.arguments);
  visit("within_group", origin.within_group);
}

void members_of(CollectingOrigin& origin, auto& visit) {
  visit("function", origin.function);
  visit("duplicates", origin.duplicates);
  visit("order", origin.order);
}

void members_of(StageOrigin& origin, auto& visit) {
  visit("function", origin.function);
  visit("takes_states", origin.takes_states);
}

void members_of(ColumnDefinition& column, auto& visit) {
  visit("name", column.name);
  visit("type", column.type);
  visit("not_null", column.not_null);
}

void members_of(FileOption& option, auto& visit) {
  visit("name", option.name);
  visit("value", option.value);
  visit("items", option.items);
}

void members_of(FileAddress& address, auto& visit) {
  visit("path", address.request.path);
  visit("further_paths", address.request.further_paths);
  visit("format", address.request.format);
  visit("options", address.request.options);
  visit("types", address.request.types);
  visit("partition_types", address.request.partition_types);
  visit("declared", address.declared);
  visit("has_hidden_columns", address.has_hidden_columns);
}

template <class T>
void visit_members(T& item, auto& visit) {
  if constexpr (requires { item.members(visit); }) {
    item.members(visit);
  } else {
    members_of(item, visit);
  }
}

// Calls `body` with a null pointer to each of the types of a tuple or a variant.
template <template <class...> class List, class... T>
void for_each_type(const List<T...>* /*list*/, const auto& body) {
  (body(static_cast<T*>(nullptr)), ...);
}

// All that the optimiser may have relied on, of a scan's source.
nlohmann::json promises_of(const Scan& scan);

}  // namespace tenon::engine
