#include <algorithm>

#include "algebra/optimizer/column_filters.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/walk.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

// A scan tests each filter in a pass of its own, and each new one is compared with those before it.
constexpr size_t most_pushed_filters = 256;

// Two ranges on one column, as BETWEEN gives, become one pass over it.
void add_filter(Scan& scan, size_t index, const ColumnFilter& filter, const ExpressionPtr& predicate) {
  const auto is_range = [](const ColumnFilter& any) { return any.kind() == ColumnFilter::Kind::range; };
  for (Scan::PushedFilter& earlier : scan.filters) {
    if (earlier.index != index || !is_range(filter) ||
        !is_range(pushed_column_filter(earlier.predicate, *scan.source, index)))
      continue;
    ExpressionPtr both = make_and({earlier.predicate, predicate});
    if (!as_column_filter(both, *scan.source, index)) continue;
    earlier.predicate = std::move(both);
    return;
  }
  scan.filters.push_back({index, predicate, filter.passes_null()});
}

bool try_push(Scan& scan, const ExpressionPtr& predicate) {
  const ColumnSet used = columns_of(*predicate);
  if (used.size() != 1 || scan.filters.size() == most_pushed_filters) return false;
  const std::optional<size_t> index = scan.stored_index(*used.begin());
  if (!index) return false;
  const std::optional<ColumnFilter> filter = as_column_filter(predicate, *scan.source, *index);
  if (filter) add_filter(scan, *index, *filter, predicate);
  return filter.has_value();
}

}  // namespace

void push_filters_into_scans(Plan& plan) {
  transform_post_order(plan.root, [](OperatorPtr& node) {
    if (!node->is<Filter>() || !node->input().is<Scan>()) return;
    Scan& scan = node->input().as<Scan>();
    ExpressionList& predicates = node->as<Filter>().predicates;
    std::erase_if(predicates, [&](const ExpressionPtr& predicate) { return try_push(scan, predicate); });
    if (!predicates.empty()) return;
    scan.estimated_rows = node->estimated_rows;
    node = OperatorPtr(std::move(node->inputs.front()));
  });
}

}  // namespace tenon::engine
