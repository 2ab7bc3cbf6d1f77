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

void collect_uses(const Operator& node, ColumnList& defined, ColumnList& used) {
  for (Column column : defined_columns(node)) defined.push_back(column);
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

bool has_operator(Operator& root, const std::function<bool(const Operator&)>& test) {
  bool found = false;
  visit_post_order(root, [&](const Operator& node) { found = found || test(node); });
  return found;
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

ColumnSet free_columns(const Operator& node) {
  ColumnList defined;
  ColumnList used;
  collect_uses(node, defined, used);
  return ColumnSet(std::move(used)) - ColumnSet(std::move(defined));
}

std::optional<StoredColumn> find_stored(const Operator& node, Column column) {
  if (node.is<Scan>()) {
    if (const auto index = node.as<Scan>().stored_index(column))
      return StoredColumn{node.as<Scan>().source.get(), *index};
  }
  for (size_t i = 0; i < node.offered_inputs(); ++i) {
    if (const auto stored = find_stored(node.input(i), column)) return stored;
  }
  return {};
}

}  // namespace tenon::engine
