#include "algebra/plan/plan.h"

#include <unordered_map>

namespace tenon::engine {
namespace {

// Copies operators into another pool, which has the same columns under the same ids.
class PlanCopier {
 public:
  explicit PlanCopier(const ColumnPool& pool) : pool_(pool) {}

  OperatorPtr copy(const Operator& node) {
    OperatorPtr result = node.copy();
    for (const OperatorPtr& input : node.inputs) result->inputs.push_back(copy(*input));
    const auto move_column = [&](Column& column) { column = pool_.at(column->id); };
    const auto move_expression = [&](ExpressionPtr& expression) {
      expression = rewrite(expression, [&](const ExpressionPtr& part) {
        return part->kind == ExpressionKind::column ? make_column(pool_.at(part->column->id)) : part;
      });
    };
    result->visit_parts({move_expression, move_column, move_column});
    if (node.is<SharedScan>()) result->as<SharedScan>().plan = copy(*node.as<SharedScan>().plan);
    return result;
  }

 private:
  std::shared_ptr<SharedPlan> copy(const SharedPlan& plan) {
    if (!shared_.contains(&plan))
      shared_.emplace(&plan, std::make_shared<SharedPlan>(SharedPlan{plan.name, copy(*plan.root)}));
    return shared_.at(&plan);
  }

  const ColumnPool& pool_;
  std::unordered_map<const SharedPlan*, std::shared_ptr<SharedPlan>> shared_;
};

}  // namespace

Plan::Plan(const Plan& other) : output_names(other.output_names) {
  if (other.root == nullptr) return;
  pool = std::make_shared<ColumnPool>(*other.pool);
  root = PlanCopier(*pool).copy(*other.root);
  for (const Column column : other.output) output.push_back(pool->at(column->id));
}

}  // namespace tenon::engine
