#include <algorithm>
#include <unordered_set>

#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"

namespace tenon::engine {
namespace {

// A column is defined once, and all its readers are visited before that. So one set serves the whole plan.
class Pruner {
 public:
  void require(const ColumnSet& columns) { required_.insert(columns.begin(), columns.end()); }

  void prune(OperatorPtr& place) {
    while (drop_unused(*place)) remove_operator(place);
    require(used_columns(*place));
    // The right input of a dependent join reads columns of the left.
    for (auto input = place->inputs.rbegin(); input != place->inputs.rend(); ++input) prune(*input);
  }

 private:
  template <class List>
  bool drop_from(List& definitions) const {
    std::erase_if(definitions,
                  [&](const auto& definition) { return !required_.contains(definition.column); });
    return definitions.empty();
  }

  template <class List>
  void drop_in_step(const ColumnList& columns, List& values) const {
    size_t position = 0;
    std::erase_if(values, [&](const auto&) { return !required_.contains(columns[position++]); });
  }

  // Returns whether nothing is left for the operator to do.
  bool drop_unused(Operator& node) {
    if (node.is<Map>()) {
      std::vector<Assignment>& assignments = node.as<Map>().assignments;
      for (auto later = assignments.rbegin(); later != assignments.rend(); ++later) {
        if (required_.contains(later->column)) require(columns_of(*later->expression));
      }
      return drop_from(assignments);
    }
    if (node.is<Window>()) return drop_from(node.as<Window>().calls);
    const auto is_unused = [&](Column column) { return !required_.contains(column); };
    if (node.is<Join>()) {
      const Join& join = node.as<Join>();
      return join.join_kind == JoinKind::mark
                 ? is_unused(join.mark)
                 : join.join_kind == JoinKind::single &&
                       std::ranges::all_of(output_columns(join.input(1)), is_unused);
    }
    if (node.is<Scan>()) {
      drop_from(node.as<Scan>().columns);
    } else if (node.is<Aggregate>()) {
      drop_from(node.as<Aggregate>().aggregates);
    } else if (node.is<UnionAll>()) {
      for (ColumnList& sources : node.as<UnionAll>().sources)
        drop_in_step(node.as<UnionAll>().columns, sources);
      std::erase_if(node.as<UnionAll>().columns, is_unused);
    } else if (node.is<SharedScan>()) {
      drop_in_step(node.as<SharedScan>().columns, node.as<SharedScan>().sources);
      std::erase_if(node.as<SharedScan>().columns, is_unused);
    }
    return false;
  }

  std::unordered_set<Column> required_;
};

}  // namespace

void prune_columns(Plan& plan) {
  // Pruning may remove a shared plan's last reader.
  std::vector<std::shared_ptr<SharedPlan>> shared;
  std::unordered_set<const SharedPlan*> listed;
  visit_post_order(*plan.root, [&](Operator& node) {
    if (node.is<SharedScan>() && listed.insert(node.as<SharedScan>().plan.get()).second)
      shared.push_back(node.as<SharedScan>().plan);
  });
  Pruner pruner;
  pruner.require(ColumnSet(plan.output));
  pruner.prune(plan.root);
  for (auto reader = shared.rbegin(); reader != shared.rend(); ++reader) pruner.prune((*reader)->root);
}

}  // namespace tenon::engine
