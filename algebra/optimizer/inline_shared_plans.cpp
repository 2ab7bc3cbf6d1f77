#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"

namespace tenon::engine {

void inline_shared_plans(Plan& plan) {
  std::unordered_map<const SharedPlan*, size_t> readers;
  visit_post_order(*plan.root, [&](Operator& node) {
    if (node.is<SharedScan>()) ++readers[node.as<SharedScan>().plan.get()];
  });
  transform_post_order(plan.root, [&](OperatorPtr& place) {
    if (!place->is<SharedScan>()) return;
    const SharedScan& scan = place->as<SharedScan>();
    if (readers.at(scan.plan.get()) > 1) return;
    std::vector<Assignment> aliases;
    for (size_t i = 0; i < scan.columns.size(); ++i)
      aliases.push_back({scan.columns[i], make_column(scan.sources[i])});
    place = OperatorPtr(std::move(scan.plan->root));
    add_map(place, std::move(aliases));
  });
}

}  // namespace tenon::engine
