#include <algorithm>

#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/predicate.h"
#include "algebra/plan/walk.h"
#include "runtime/storage/data_source.h"

namespace tenon::engine {
namespace {

// The operator whose rows these are, in their order, and the column there.
std::pair<Operator*, Column> origin_of(Operator& node, Column column) {
  if (node.is<Map>()) {
    const std::vector<Assignment>& assignments = node.as<Map>().assignments;
    if (const auto own = std::ranges::find(assignments, column, &Assignment::column);
        own != assignments.end())
      column = as_widened_column(*own->expression);
  }
  return column != nullptr && (node.is<Map>() || node.is<Filter>()) ? origin_of(node.input(), column)
                                                                    : std::pair(&node, column);
}

// Asks a merge of sorted inputs to keep the order of its key. Each of its morsels is then a range of keys.
bool request_merge_order(Operator& node, Column column) {
  if (!node.is<Join>() || column == nullptr) return false;
  Join& join = node.as<Join>();
  const bool merges = join.algorithm == JoinAlgorithm::streaming_merge && join.join_kind == JoinKind::inner &&
                      join.left_ascending && join.right_ascending;
  if (!merges || (as_column(*join.keys[0].left) != column && as_column(*join.keys[0].right) != column))
    return false;
  return join.keeps_order = true;
}

bool is_stored_in_order(const Operator& node, Column column) {
  if (!node.is<Scan>()) return false;
  const Scan& scan = node.as<Scan>();
  const auto binding = std::ranges::find(scan.columns, column, &Scan::Binding::column);
  return binding != scan.columns.end() && scan.source->statistics(binding->index).ascending;
}

}  // namespace

void use_order(Plan& plan) {
  transform_post_order(plan.root, [](OperatorPtr& place) {
    if (place->is<Sort>() && place->as<Sort>().keys.size() == 1 &&
        !place->as<Sort>().keys[0].order.descending) {
      const auto [origin, column] = origin_of(place->input(), place->as<Sort>().keys[0].column);
      if (is_stored_in_order(*origin, column) || request_merge_order(*origin, column)) remove_operator(place);
    } else if (place->is<Aggregate>()) {
      for (const Assignment& key : place->as<Aggregate>().keys) {
        const auto [origin, column] = origin_of(place->input(), as_column(*key.expression));
        if (request_merge_order(*origin, column)) place->as<Aggregate>().grouping = Grouping::by_morsel;
      }
    }
  });
}

}  // namespace tenon::engine
