#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/operators/properties.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/walk.h"

namespace tenon::engine {
namespace {

// Each key that is tried takes a walk over the input.
constexpr size_t most_tried_keys = 32;

void reduce(Aggregate& aggregate) {
  std::vector<Assignment>& keys = aggregate.keys;
  if (keys.size() < 2 || keys.size() > most_tried_keys) return;
  // Of keys that determine each other, the narrowest is kept.
  std::ranges::sort(keys, {}, [](const Assignment& key) {
    return std::pair(!key.column->type.fits_int64(), key.column->id);
  });
  for (size_t i = keys.size(); i-- > 0;) {
    const Column tried = as_column(*keys[i].expression);
    ColumnSet others;
    for (size_t other = 0; other < keys.size() - aggregate.dependent_keys; ++other) {
      if (other != i && as_column(*keys[other].expression) != nullptr)
        others.insert(keys[other].expression->column);
    }
    if (tried == nullptr || !determined_by(aggregate.input(), others).contains(tried)) continue;
    const auto place = keys.begin() + static_cast<ptrdiff_t>(i);
    std::rotate(place, place + 1, keys.end() - static_cast<ptrdiff_t>(aggregate.dependent_keys++));
  }
}

}  // namespace

void reduce_group_keys(Plan& plan) {
  visit_post_order(*plan.root, [](Operator& node) {
    if (node.is<Aggregate>()) reduce(node.as<Aggregate>());
  });
}

}  // namespace tenon::engine
