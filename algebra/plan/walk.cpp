#include "algebra/plan/walk.h"

#include <unordered_set>

namespace tenon::engine {
namespace {

using SeenPlans = std::unordered_set<const SharedPlan*>;

void transform_below(Operator& node, SeenPlans& seen, const std::function<void(OperatorPtr&)>& transform) {
  const auto descend = [&](OperatorPtr& place) {
    transform_below(*place, seen, transform);
    transform(place);
  };
  if (node.is<SharedScan>()) {
    SharedPlan& plan = *node.as<SharedScan>().plan;
    if (seen.insert(&plan).second) descend(plan.root);
  }
  for (OperatorPtr& input : node.inputs) descend(input);
}

template <class List, class Visitor>
void for_each_in(List& list, const Visitor& visit) {
  for (auto& item : list) visit(item);
}

void append_defined_columns(const Operator& node, ColumnList& columns) {
  for_each_defined_column(const_cast<Operator&>(node), [&](Column column) { columns.push_back(column); });
}

void collect_outputs(const Operator& node, ColumnList& columns) {
  append_defined_columns(node, columns);
  if (node.is<Aggregate>() || node.is<UnionAll>() || node.is<Recursion>() || node.inputs.empty()) return;
  collect_outputs(node.input(), columns);
  if (!node.is<Join>()) return;
  const JoinKind kind = node.as<Join>().join_kind;
  if (kind != JoinKind::semi && kind != JoinKind::anti && kind != JoinKind::mark) {
    collect_outputs(node.input(1), columns);
  }
}

void collect_uses(const Operator& node, ColumnList& defined, ColumnList& used) {
  append_defined_columns(node, defined);
  if (node.is<SharedScan>()) return;
  for (Column column : used_columns(node)) used.push_back(column);
  for (const OperatorPtr& input : node.inputs) collect_uses(*input, defined, used);
}

}  // namespace

void visit_post_order(Operator& root, const std::function<void(Operator&)>& visit) {
  SeenPlans seen;
  transform_below(root, seen, [&](OperatorPtr& place) { visit(*place); });
  visit(root);
}

void transform_post_order(OperatorPtr& root, const std::function<void(OperatorPtr&)>& transform) {
  SeenPlans seen;
  transform_below(*root, seen, transform);
  transform(root);
}

std::vector<SharedPlan*> shared_plans(Operator& root) {
  std::vector<SharedPlan*> plans;
  SeenPlans listed;
  visit_post_order(root, [&](Operator& node) {
    if (!node.is<SharedScan>()) return;
    SharedPlan* plan = node.as<SharedScan>().plan.get();
    if (listed.insert(plan).second) plans.push_back(plan);
  });
  return plans;
}

void for_each_root(Plan& plan, const std::function<void(OperatorPtr&)>& visit) {
  for (SharedPlan* shared : shared_plans(*plan.root)) visit(shared->root);
  visit(plan.root);
}

void for_each_expression(Operator& node, const std::function<void(ExpressionPtr&)>& visit) {
  const auto visit_assignment = [&](Assignment& assignment) { visit(assignment.expression); };
  switch (node.kind) {
    case OperatorKind::series:
      visit(node.as<Series>().start);
      visit(node.as<Series>().stop);
      visit(node.as<Series>().step);
      break;
    case OperatorKind::filter: for_each_in(node.as<Filter>().predicates, visit); break;
    case OperatorKind::map: for_each_in(node.as<Map>().assignments, visit_assignment); break;
    case OperatorKind::join:
      for (JoinKey& key : node.as<Join>().keys) {
        visit(key.left);
        visit(key.right);
      }
      for_each_in(node.as<Join>().residual, visit);
      if (node.as<Join>().mark_test) visit(node.as<Join>().mark_test);
      if (node.as<Join>().nearest) visit(node.as<Join>().nearest);
      break;
    case OperatorKind::aggregate:
      for_each_in(node.as<Aggregate>().keys, visit_assignment);
      for (AggregateCall& call : node.as<Aggregate>().aggregates) {
        for_each_in(call.arguments, visit);
        if (call.filter) visit(call.filter);
      }
      break;
    default: break;
  }
}

void for_each_column_reference(Operator& node, const std::function<void(Column&)>& visit) {
  const auto visit_key = [&](SortKey& key) { visit(key.column); };
  const auto visit_list = [&](ColumnList& list) { for_each_in(list, visit); };
  switch (node.kind) {
    case OperatorKind::window:
      visit_list(node.as<Window>().partition);
      for_each_in(node.as<Window>().order, visit_key);
      for (WindowCall& call : node.as<Window>().calls) {
        visit_list(call.arguments);
        WindowFrame& frame = call.frame;
        for (Column* column : {&call.filter, &frame.start.value, &frame.end.value, &frame.range_key}) {
          if (*column != nullptr) visit(*column);
        }
      }
      break;
    case OperatorKind::sort: for_each_in(node.as<Sort>().keys, visit_key); break;
    case OperatorKind::union_all: for_each_in(node.as<UnionAll>().sources, visit_list); break;
    case OperatorKind::recursion: for_each_in(node.as<Recursion>().sources, visit_list); break;
    case OperatorKind::shared_scan: visit_list(node.as<SharedScan>().sources); break;
    default: break;
  }
}

void for_each_defined_column(Operator& node, const std::function<void(Column&)>& visit) {
  const auto visit_definition = [&](auto& definition) { visit(definition.column); };
  switch (node.kind) {
    case OperatorKind::scan: for_each_in(node.as<Scan>().columns, visit_definition); break;
    case OperatorKind::values: for_each_in(node.as<Values>().columns, visit); break;
    case OperatorKind::series: visit(node.as<Series>().column); break;
    case OperatorKind::map: for_each_in(node.as<Map>().assignments, visit_definition); break;
    case OperatorKind::join:
      if (node.as<Join>().join_kind == JoinKind::mark) visit(node.as<Join>().mark);
      if (node.as<Join>().sampling) for_each_in(node.as<Join>().sampling->groups, visit);
      break;
    case OperatorKind::aggregate:
      for_each_in(node.as<Aggregate>().keys, visit_definition);
      for_each_in(node.as<Aggregate>().aggregates, visit_definition);
      break;
    case OperatorKind::window: for_each_in(node.as<Window>().calls, visit_definition); break;
    case OperatorKind::union_all: for_each_in(node.as<UnionAll>().columns, visit); break;
    case OperatorKind::shared_scan: for_each_in(node.as<SharedScan>().columns, visit); break;
    case OperatorKind::recursion: for_each_in(node.as<Recursion>().columns, visit); break;
    case OperatorKind::recursion_scan: for_each_in(node.as<RecursionScan>().columns, visit); break;
    default: break;
  }
}

ColumnList defined_columns(const Operator& node) {
  ColumnList columns;
  append_defined_columns(node, columns);
  return columns;
}

ColumnSet used_columns(const Operator& node) {
  // Neither visitor changes anything.
  auto& visited = const_cast<Operator&>(node);
  ColumnList columns;
  for_each_expression(visited, [&](const ExpressionPtr& expression) {
    for (Column column : columns_of(*expression)) columns.push_back(column);
  });
  for_each_column_reference(visited, [&](Column column) { columns.push_back(column); });
  return ColumnSet(std::move(columns));
}

ColumnSet free_columns(const Operator& node) {
  ColumnList defined;
  ColumnList used;
  collect_uses(node, defined, used);
  return ColumnSet(std::move(used)) - ColumnSet(std::move(defined));
}

ColumnSet output_columns(const Operator& node) {
  ColumnList columns;
  collect_outputs(node, columns);
  return ColumnSet(std::move(columns));
}

}  // namespace tenon::engine
