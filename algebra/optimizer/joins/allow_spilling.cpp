// A hash join that can move its table to disk ends its probe side's pipeline, and loses that side's order. So
// it is spared that where its table is sure to fit. Sure means by bounds, since estimates can be wrong by any
// factor.
#include <algorithm>
#include <array>
#include <limits>
#include <unordered_map>

#include "algebra/operators/properties.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/walk.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

constexpr double unbounded = std::numeric_limits<double>::max();
// Nothing bounds text that must be copied. If it proves longer than this, the table is paged.
constexpr double allowed_text_bytes = 1024;
// For the link and the share of the directory.
constexpr double bytes_per_entry = 4 * sizeof(void*);

// The most rows that each operator can give. Inputs are added before their operator.
class RowBounds {
 public:
  void add(const Operator& node) { bounds_[&node] = std::min(find(node), unbounded); }

  double of(const Operator& node) const {
    const auto found = bounds_.find(&node);
    return found == bounds_.end() ? unbounded : found->second;
  }

 private:
  double find(const Operator& node) const {
    switch (node.kind) {
      case OperatorKind::scan: return node.as<Scan>().source->estimated_rows();
      case OperatorKind::values: return static_cast<double>(node.as<Values>().rows.size());
      case OperatorKind::series: return of_series(node.as<Series>());
      case OperatorKind::filter:
      case OperatorKind::map:
      case OperatorKind::window:
      case OperatorKind::sort: return of(node.input());
      case OperatorKind::join: return of_join(node.as<Join>());
      case OperatorKind::aggregate: return node.as<Aggregate>().keys.empty() ? 1 : of(node.input());
      case OperatorKind::limit:
        return std::min(of(node.input()), static_cast<double>(node.as<Limit>().limit.value_or(UINT64_MAX)));
      case OperatorKind::union_all: {
        double rows = 0;
        for (const OperatorPtr& input : node.inputs) rows += of(*input);
        return rows;
      }
      case OperatorKind::shared_scan: return of(*node.as<SharedScan>().plan->root);
      case OperatorKind::recursion:
      case OperatorKind::recursion_scan: break;
    }
    return unbounded;
  }

  // For constants the estimate is exact.
  double of_series(const Series& series) const {
    const bool is_known = std::ranges::all_of(
        std::array{series.start, series.stop, series.step}, [](const ExpressionPtr& value) {
          return value->kind == ExpressionKind::constant && value->type.is_integer();
        });
    return is_known ? series.rows_from(of(series.input())) : unbounded;
  }

  double of_join(const Join& join) const {
    const double left = of(join.side(Side::left)), right = of(join.side(Side::right));
    if (!offers_right_columns(join.join_kind) || join.join_kind == JoinKind::single ||
        join.nearest != nullptr)
      return left;
    double rows = left * right;
    for (const Side side : {Side::left, Side::right}) {
      if (has_unique_partners(join, side)) rows = std::min(rows, of(join.side(opposite(side))));
    }
    return rows + (keeps_unmatched(join.join_kind, Side::left) ? left : 0) +
           (keeps_unmatched(join.join_kind, Side::right) ? right : 0);
  }

  std::unordered_map<const Operator*, double> bounds_;
};

double most_entry_bytes(const Operator& build) {
  const ColumnSet stored = stored_text(build);
  double bytes = bytes_per_entry;
  for (const Column column : output_columns(build)) {
    bytes += static_cast<double>(column->type.width()) +
             (column->type.has_bytes_elsewhere() && !stored.contains(column) ? allowed_text_bytes : 0);
  }
  return bytes;
}

}  // namespace

void allow_spilling(Plan& plan, const Settings& settings, size_t available_memory) {
  RowBounds bounds;
  double room = settings.plan_for_disk ? 0 : static_cast<double>(available_memory) / 2;
  visit_post_order(*plan.root, [&](Operator& node) {
    bounds.add(node);
    auto* hash = node.is<Join>() ? std::get_if<HashJoin>(&node.as<Join>().method) : nullptr;
    if (hash == nullptr) return;
    const Operator& build = node.as<Join>().side(node.as<Join>().build_side);
    const double bytes = bounds.of(build) * most_entry_bytes(build);
    hash->may_spill = bytes > room;
    if (!hash->may_spill) room -= bytes;
  });
}

}  // namespace tenon::engine
