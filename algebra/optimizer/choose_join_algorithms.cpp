#include "algebra/optimizer/passes.h"
#include "algebra/plan/walk.h"

namespace tenon::engine {

void choose_join_algorithms(Plan& plan, const Settings& settings) {
  visit_post_order(*plan.root, [&](Operator& node) {
    if (!node.is<Join>()) return;
    Join& join = node.as<Join>();
    if (join.keys.empty()) {
      join.reason = "there is no equality between the inputs";
    } else if (settings.join_algorithm != JoinAlgorithm::automatic) {
      join.algorithm = settings.join_algorithm;
      join.reason = "set by join_algorithm";
    }
  });
}

}  // namespace tenon::engine
