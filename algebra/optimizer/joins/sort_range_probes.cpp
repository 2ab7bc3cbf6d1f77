#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"

namespace tenon::engine {
namespace {

// Fewer stay in the cache, where searches in any order are cheaper than a sort.
constexpr double least_build_rows = 20'000;

}  // namespace

void sort_range_probes(Plan& plan) {
  visit_post_order(*plan.root, [&](Operator& node) {
    if (!node.is<Join>() || node.as<Join>().algorithm() != JoinAlgorithm::sorted_range) return;
    Join& join = node.as<Join>();
    if (join.side(join.build_side).estimated_rows < least_build_rows) return;
    const Side side = opposite(join.build_side);
    OperatorPtr& probe = join.inputs[static_cast<size_t>(side)];
    const double rows = probe->estimated_rows;
    std::vector<Assignment> assignments;
    std::vector<SortKey> keys;
    keys.reserve(join.keys.size() + 1);
    for (const JoinKey& key : join.keys) keys.push_back({column_for(key.of(side), assignments, *plan.pool)});
    keys.push_back({column_for(std::get<RangeJoin>(join.method).ranges[0].probe, assignments, *plan.pool)});
    add_map(probe, std::move(assignments));
    probe->estimated_rows = rows;
    probe = make_operator<Sort>(std::move(probe));
    probe->as<Sort>().keys = std::move(keys);
    probe->estimated_rows = rows;
  });
}

}  // namespace tenon::engine
