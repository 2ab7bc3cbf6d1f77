#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/walk.h"

namespace tenon::engine {
namespace {

// So many keys are kept in order for each partition.
constexpr int64_t most_ranks = 256;

bool is_rank(const WindowCall& call) {
  using enum WindowFunction;
  return call.function == row_number || call.function == rank || call.function == dense_rank;
}

// The greatest value of `rank` that can pass.
std::optional<int64_t> bound_on(Column rank, const Expression& predicate) {
  const auto compared = with_constant(predicate);
  if (!compared || as_column(compared->operand) != rank) return {};
  const Comparison comparison = compared->comparison;
  const int64_t value = std::max<int64_t>(compared->constant.cell().as<int64_t>(), 0);
  if (comparison == Comparison::less) return value - 1;
  if (comparison == Comparison::less_equal || comparison == Comparison::equal) return value;
  return {};
}

}  // namespace

void limit_ranks(Plan& plan) {
  visit_post_order(*plan.root, [](Operator& node) {
    if (!node.is<Filter>() || !node.input().is<Window>()) return;
    Window& window = node.input().as<Window>();
    if (window.order.empty() || !std::ranges::all_of(window.calls, is_rank)) return;
    for (const ExpressionPtr& predicate : node.as<Filter>().predicates) {
      for (const WindowCall& call : window.calls) {
        const std::optional<int64_t> bound = bound_on(call.column, *predicate);
        if (bound && *bound >= 1 && *bound <= most_ranks)
          window.top = std::min<uint64_t>(*bound, window.top.value_or(most_ranks));
      }
    }
  });
}

}  // namespace tenon::engine
