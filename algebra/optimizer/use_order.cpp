#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/operators/properties.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "runtime/scan/data_source.h"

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
  auto* records = std::get_if<RecordJoin>(&join.method);
  const bool merges = records != nullptr && records->algorithm == JoinAlgorithm::streaming_merge &&
                      records->inputs_ascend && join.join_kind == JoinKind::inner;
  if (!merges || (as_column(*join.keys[0].left) != column && as_column(*join.keys[0].right) != column))
    return false;
  return records->keeps_order = true;
}

// With more rows to a value of the key, many groups would reach into another morsel.
constexpr double most_rows_per_value = 1024;

bool has_many_values(const Operator& input, Column column) {
  const std::optional<StoredColumn> stored = find_stored(input, column);
  return stored && stored->source->statistics(stored->index).distinct.value_or(1) * most_rows_per_value >=
                       stored->source->estimated_rows();
}

void group_in_order(Aggregate& aggregate) {
  const std::span identifying =
      std::span(aggregate.keys).first(aggregate.keys.size() - aggregate.dependent_keys);
  for (Assignment& key : identifying) {
    const auto [origin, column] = origin_of(aggregate.input(), as_column(*key.expression));
    if (request_merge_order(*origin, column)) {
      aggregate.grouping = Grouping::by_morsel;
      return;
    }
    if (!ascends(*origin, column) || (identifying.size() > 1 && !has_many_values(*origin, column))) continue;
    std::swap(key, identifying[0]);
    aggregate.grouping = Grouping::in_order;
    return;
  }
}

}  // namespace

void use_order(Plan& plan) {
  transform_post_order(plan.root, [](OperatorPtr& place) {
    if (place->is<Sort>() && place->as<Sort>().keys.size() == 1 &&
        !place->as<Sort>().keys[0].order.descending) {
      const auto [origin, column] = origin_of(place->input(), place->as<Sort>().keys[0].column);
      if (ascends(*origin, column) || request_merge_order(*origin, column)) remove_operator(place);
    } else if (place->is<Aggregate>()) {
      group_in_order(place->as<Aggregate>());
    }
  });
}

}  // namespace tenon::engine
