// What follows from the way in which operators run.
#include <algorithm>

#include "algebra/plan/predicate.h"
#include "algebra/plan/properties.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

bool has_own_table(const Join& join) {
  const bool is_pipelined = join.algorithm == JoinAlgorithm::hash ||
                            join.algorithm == JoinAlgorithm::nested_loop ||
                            join.algorithm == JoinAlgorithm::sorted_range;
  return is_pipelined && !join.build_side_indexed && join.multiway != MultiwayJoin::team;
}

bool join_ascends(const Join& join, Column column) {
  const bool scans_its_table = keeps_unmatched(join.join_kind, join.build_side) ||
                               (join.build_side == Side::left && !offers_right_columns(join.join_kind));
  if (!has_own_table(join) || scans_its_table) return false;
  const Side probe = opposite(join.build_side);
  for (const JoinKey& key : join.keys) {
    if (join.join_kind == JoinKind::inner && as_column(*key.of(join.build_side)) == column)
      return ascends(join.side(probe), as_column(*key.of(probe)));
  }
  return ascends(join.side(probe), column);
}

}  // namespace

bool ascends(const Operator& node, Column column) {
  if (column == nullptr) return false;
  if (node.is<Join>()) return join_ascends(node.as<Join>(), column);
  if (node.is<Map>()) {
    const std::vector<Assignment>& assignments = node.as<Map>().assignments;
    const auto own = std::ranges::find(assignments, column, &Assignment::column);
    return ascends(node.input(), own == assignments.end() ? column : as_widened_column(*own->expression));
  }
  if (node.is<Filter>()) return ascends(node.input(), column);
  if (!node.is<Scan>()) return false;
  const Scan& scan = node.as<Scan>();
  const auto binding = std::ranges::find(scan.columns, column, &Scan::Binding::column);
  return binding != scan.columns.end() && scan.source->statistics(binding->index).ascending;
}

ColumnSet stored_text(const Operator& node) {
  const auto copies_of = [](const std::vector<Assignment>& assignments, const ColumnSet& stored) {
    ColumnList copies;
    for (const auto& [column, expression] : assignments) {
      if (as_column(*expression) != nullptr && stored.contains(expression->column)) copies.push_back(column);
    }
    return ColumnSet(std::move(copies));
  };
  if (node.is<Filter>()) return stored_text(node.input());
  if (node.is<Map>()) {
    const ColumnSet stored = stored_text(node.input());
    return stored | copies_of(node.as<Map>().assignments, stored);
  }
  if (node.is<Join>() && has_own_table(node.as<Join>()))
    return stored_text(node.input(0)) | stored_text(node.input(1));
  if (node.is<Aggregate>() && node.as<Aggregate>().grouping != Grouping::partitioned)
    return copies_of(node.as<Aggregate>().keys, stored_text(node.input()));
  if (!node.is<Scan>() || !node.as<Scan>().source->abilities().text_outlives_scans) return {};
  ColumnList columns = output_columns(node).list();
  std::erase_if(columns, [](Column column) { return !column->type.has_bytes_elsewhere(); });
  return ColumnSet(std::move(columns));
}

}  // namespace tenon::engine
