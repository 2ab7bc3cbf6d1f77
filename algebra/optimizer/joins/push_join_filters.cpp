#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/walk.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

// A filter costs about a fifth of a probe, and has to be built.
constexpr double most_passing_share = 0.6;
// In a long chain of joins on one key, further filters repeat the first few.
constexpr size_t most_filters_per_scan = 4;

// The column whose stored integers are those of the expression.
Column stored_column(const Expression& expression) {
  if (!expression.type.fits_int64()) return nullptr;
  return widening_factor(expression) == 1 ? stored_column(*expression.operands[0]) : as_column(expression);
}

// Whether no row can make it fail.
bool is_safe(Operator& node) {
  bool safe = !node.is<Join>() || node.as<Join>().join_kind != JoinKind::single;
  for_each_expression(node, [&](const ExpressionPtr& expression) { safe &= !may_fail(*expression); });
  return safe;
}

class FilterPusher {
 public:
  FilterPusher(Join& join, uint32_t id, bool& is_used)
      : id_(id), is_used_(is_used), build_(join.side(join.build_side)), is_safe_above_(is_safe(join)) {}

  // Rows of `node` without a partner in `column`, NULL included, are of no use.
  void push(Operator& node, Column column) {
    if (column == nullptr) return;
    if (node.is<Scan>()) return push_into_scan(node.as<Scan>(), column);
    is_safe_above_ &= is_safe(node);
    if (node.is<Join>()) return push_into_join(node.as<Join>(), column);
    if (node.is<Filter>()) return push(node.input(), column);
    if (node.is<UnionAll>()) return push_into_union(node.as<UnionAll>(), column);
    if (!node.is<Map>() && !node.is<Aggregate>()) return;
    const std::vector<Assignment>& assignments =
        node.is<Map>() ? node.as<Map>().assignments : node.as<Aggregate>().keys;
    const auto assignment = std::ranges::find(assignments, column, &Assignment::column);
    if (assignment != assignments.end()) column = stored_column(*assignment->expression);
    if (node.is<Map>() || assignment != assignments.end()) push(node.input(), column);
  }

 private:
  void push_into_union(UnionAll& node, Column column) const {
    const std::optional<size_t> position = position_of(column, node.columns);
    for (size_t i = 0; position && i < node.inputs.size(); ++i)
      FilterPusher(*this).push(node.input(i), node.sources[i][*position]);
  }

  void push_into_join(Join& join, Column column) {
    const Side side = output_columns(join.input(0)).contains(column) ? Side::left : Side::right;
    // Where a join counts a row's partners, or picks one, it must see them all.
    const bool needs_all = !offers_right_columns(join.join_kind) || join.join_kind == JoinKind::single ||
                           join.nearest != nullptr;
    if (side == Side::right && needs_all) return;
    push_into_side(join, side, column);
    for (const JoinKey& key : join.keys) {
      if (stored_column(*key.of(side)) == column)
        return push_into_side(join, opposite(side), stored_column(*key.of(opposite(side))));
    }
  }

  // The other side's rows may lose their partners, and go on as unmatched until the filter's join drops them.
  void push_into_side(Join& join, Side side, Column column) const {
    if (is_safe_above_ || !keeps_unmatched(join.join_kind, opposite(side)))
      FilterPusher(*this).push(join.side(side), column);
  }

  void push_into_scan(Scan& scan, Column column) {
    const std::optional<size_t> index = scan.stored_index(column);
    if (!index || scan.join_filters.size() == most_filters_per_scan) return;
    // Only the estimate of a scan is sure enough to go without. A scan stops using a filter that passes most
    // rows.
    const double values = scan.source->statistics(*index).distinct.value_or(scan.source->estimated_rows());
    if (build_.is<Scan>() && build_.estimated_rows > most_passing_share * values) return;
    scan.join_filters.push_back({*index, id_});
    is_used_ = true;
  }

  uint32_t id_;
  bool& is_used_;
  const Operator& build_;
  bool is_safe_above_;
};

}  // namespace

void push_join_filters(Plan& plan) {
  uint32_t next_id = 0;
  visit_post_order(*plan.root, [&](Operator& node) {
    if (!node.is<Join>()) return;
    Join& join = node.as<Join>();
    const Side probe = opposite(join.build_side);
    if (!join.runs_as<HashJoin>() || keeps_unmatched(join.join_kind, probe)) return;
    for (size_t i = 0; i < join.keys.size(); ++i) {
      const JoinKey& key = join.keys[i];
      if (key.nulls != NullKeys::never_match || key.left->type.id == TypeId::boolean) continue;
      bool is_used = false;
      FilterPusher(join, next_id, is_used).push(join.side(probe), stored_column(*key.of(probe)));
      if (is_used) std::get<HashJoin>(join.method).filters.push_back({i, next_id++});
    }
  });
}

}  // namespace tenon::engine
