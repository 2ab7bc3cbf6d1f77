#include "algebra/plan/print.h"

#include <fmt/format.h>

#include "runtime/join/algorithms.h"
#include "runtime/scan/data_source.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

constexpr size_t most_listed_items = 20;

template <class List, class Text>
std::string list_of(const List& items, Text text, std::string_view separator = ", ") {
  std::string result;
  size_t count = 0;
  for (const auto& item : items) {
    if (count > 0) result += separator;
    if (++count > most_listed_items) return result + fmt::format("... ({} in all)", items.size());
    result += text(item);
  }
  return result;
}

std::string literal(const Value& value) {
  if (value.type().id == TypeId::boolean && !value.is_null())
    return value.cell().as<bool>() ? "true" : "false";
  return value.is_null() || value.type().is_number() ? text_form(value) : "'" + text_form(value) + "'";
}

std::string text_of(const ExpressionPtr& expression) {
  return to_text(*expression);
}
std::string name_of_column(Column column) {
  return column->name;
}

bool is_infix(const Expression& expression) {
  if (expression.kind != ExpressionKind::call)
    return expression.kind >= ExpressionKind::comparison && expression.kind <= ExpressionKind::disjunction;
  const std::string& name = expression.function->name;
  return expression.operands.size() == 2 &&
         (name[0] < 'a' || name[0] > 'z' || name == "like" || name == "ilike");
}

std::string operand(const ExpressionPtr& expression) {
  return is_infix(*expression) ? "(" + to_text(*expression) + ")" : to_text(*expression);
}

std::string call_text(const Expression& call) {
  const std::string& name = call.function->name;
  if (name == "cast") return operand(call.operands[0]) + "::" + call.type.name();
  return is_infix(call) ? list_of(call.operands, operand, " " + name + " ")
                        : name + "(" + list_of(call.operands, text_of) + ")";
}

std::string sort_keys(const std::vector<SortKey>& keys) {
  return list_of(keys, [](const SortKey& key) {
    const bool is_usual = key.order.nulls_first == key.order.descending;
    return key.column->name + (key.order.descending ? " desc" : "") +
           (is_usual                ? ""
            : key.order.nulls_first ? " nulls first"
                                    : " nulls last");
  });
}

}  // namespace

std::string_view operator_name(const Operator& node) {
  constexpr std::string_view names[] = {"scan",      "values",      "series",    "filter",        "map",
                                        "join",      "aggregate",   "window",    "sort",          "limit",
                                        "union_all", "shared_scan", "recursion", "recursion_scan"};
  return names[static_cast<size_t>(node.kind)];
}

std::string_view name_of(JoinKind kind) {
  constexpr std::string_view names[] = {"inner", "left", "right", "full", "semi", "anti", "mark", "single"};
  return names[static_cast<size_t>(kind)];
}

std::string to_text(const Expression& expression) {
  constexpr std::string_view comparisons[] = {
      " = ", " <> ", " < ", " <= ", " > ", " >= ", " is not distinct from ", " is distinct from "};
  const ExpressionList& operands = expression.operands;
  switch (expression.kind) {
    case ExpressionKind::constant: return literal(expression.constant);
    case ExpressionKind::column: return expression.column->name;
    case ExpressionKind::call: return call_text(expression);
    case ExpressionKind::comparison:
      return list_of(operands, operand, comparisons[static_cast<size_t>(expression.comparison)]);
    case ExpressionKind::conjunction: return list_of(operands, operand, " and ");
    case ExpressionKind::disjunction: return list_of(operands, operand, " or ");
    case ExpressionKind::negation: return "not " + operand(operands[0]);
    case ExpressionKind::is_null: return operand(operands[0]) + " is null";
    case ExpressionKind::case_when: return "case(" + list_of(operands, text_of) + ")";
    case ExpressionKind::coalesce: return "coalesce(" + list_of(operands, text_of) + ")";
    default: return operand(operands[0]) + " in (" + list_of(*expression.list, literal) + ")";
  }
}

std::vector<std::pair<std::string, std::string>> planned_facts(const Operator& node) {
  std::vector<std::pair<std::string, std::string>> facts;
  const auto add = [&](std::string name, std::string_view text) {
    if (!text.empty()) facts.emplace_back(std::move(name), text);
  };
  if (node.is<Scan>()) {
    const Scan& scan = node.as<Scan>();
    add("table", scan.source->name());
    if (scan.alias != scan.source->name()) add("alias", scan.alias);
    add("filter", list_of(
                      scan.filters,
                      [](const Scan::PushedFilter& pushed) { return to_text(*pushed.shown_as); }, " and "));
    add("join_filters", list_of(scan.join_filters, [&](const Scan::PushedJoinFilter& pushed) {
          return scan.source->columns()[pushed.index].name;
        }));
  } else if (node.is<Series>()) {
    add("range", list_of(ExpressionList{node.as<Series>().start, node.as<Series>().stop}, text_of, " to "));
  } else if (node.is<Filter>()) {
    add("condition", to_text(*make_and(node.as<Filter>().predicates)));
  } else if (node.is<Map>()) {
    add("columns", list_of(node.as<Map>().assignments, [](const Assignment& one) {
          return one.column->name + " := " + to_text(*one.expression);
        }));
  } else if (node.is<Join>()) {
    const Join& join = node.as<Join>();
    add("join_type", name_of(join.join_kind));
    add("algorithm", name_of(join.algorithm));
    if (join.multiway) add("multiway", name_of(*join.multiway));
    add("keys", list_of(
                    join.keys,
                    [](const JoinKey& key) {
                      return to_text(*make_comparison(
                          key.nulls == NullKeys::match ? Comparison::not_distinct : Comparison::equal,
                          key.left, key.right));
                    },
                    " and "));
    if (!join.residual.empty()) add("condition", to_text(*make_and(join.residual)));
    if (join.nearest != nullptr) add("nearest", to_text(*join.nearest));
    add("build_side", join.build_side == Side::left ? "left" : "right");
    add("reason", join.reason);
    if (join.keeps_order) add("order", "by its key");
  } else if (node.is<Aggregate>()) {
    add("keys",
        list_of(node.as<Aggregate>().keys, [](const Assignment& key) { return to_text(*key.expression); }));
    add("aggregates", list_of(node.as<Aggregate>().aggregates, [](const AggregateCall& call) {
          return fmt::format("{}({}){}", call.function->name,
                             call.arguments.empty() ? "*" : list_of(call.arguments, text_of),
                             call.filter ? " where " + to_text(*call.filter) : "");
        }));
    add("method", std::array{"", "clustered", "partitioned", "in the join's order",
                             "in the input's order"}[static_cast<size_t>(node.as<Aggregate>().grouping)]);
  } else if (node.is<Window>()) {
    add("partition", list_of(node.as<Window>().partition, name_of_column));
    add("order", sort_keys(node.as<Window>().order));
    add("functions",
        list_of(node.as<Window>().calls, [](const WindowCall& call) { return call.column->name; }));
  } else if (node.is<Sort>()) {
    add("keys", sort_keys(node.as<Sort>().keys));
    if (node.as<Sort>().limit) add("top", std::to_string(*node.as<Sort>().limit));
  } else if (node.is<Limit>()) {
    if (node.as<Limit>().limit) add("limit", std::to_string(*node.as<Limit>().limit));
    if (node.as<Limit>().offset > 0) add("offset", std::to_string(node.as<Limit>().offset));
  } else if (node.is<SharedScan>()) {
    add("name", node.as<SharedScan>().plan->name);
  }
  return facts;
}

}  // namespace tenon::engine
