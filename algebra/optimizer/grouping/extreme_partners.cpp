#include "algebra/optimizer/grouping/extreme_partners.h"

#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "runtime/functions/registry.h"

namespace tenon::engine {
namespace {

bool has_extremes(Type type) {
  return type.is_number() || type.is_point_in_time() || type.id == TypeId::text;
}

}  // namespace

bool keep_extreme_partners(Join& join, Estimator& estimator, ColumnPool& pool) {
  if (offers_right_columns(join.join_kind) || join.residual.size() != 1) return false;
  const ExpressionPtr condition = join.residual[0];
  // Beside a key, it was not to see rows without a partner.
  if (condition->kind != ExpressionKind::comparison || is_equality(*condition) ||
      compares_nulls(condition->comparison) || (may_fail(*condition) && !join.keys.empty()))
    return false;
  const std::optional<JoinKey> sides =
      as_join_key(*make_comparison(Comparison::equal, condition->operands[0], condition->operands[1]),
                  output_columns(join.side(Side::left)));
  if (!sides || !has_extremes(sides->right->type)) return false;
  // Without a key, `<>` finds its partner at once, and never sees most rows.
  const Comparison comparison =
      sides->left == condition->operands[0] ? condition->comparison : mirrored(condition->comparison);
  if (comparison == Comparison::not_equal && may_fail(*condition)) return false;

  auto extremes = make_operator<Aggregate>();
  for (JoinKey& key : join.keys) {
    extremes->keys.push_back({pool.add("key", key.right->type), key.right});
    key.right = make_column(extremes->keys.back().column);
  }
  const auto compared_with = [&](std::string_view name) {
    const Argument argument[] = {{sides->right->type}};
    const Column extreme = pool.add(std::string(name), sides->right->type);
    extremes->aggregates.push_back({extreme, resolve_aggregate(name, argument), {sides->right}});
    return make_comparison(comparison, sides->left, make_column(extreme));
  };
  const bool wants_greater = comparison == Comparison::less || comparison == Comparison::less_equal;
  join.residual[0] = comparison == Comparison::not_equal
                         ? make_or({compared_with("min"), compared_with("max")})
                         : compared_with(wants_greater ? "max" : "min");
  insert_operator(join.inputs[1], std::move(extremes));
  estimator.estimate(join.input(1));
  return true;
}

}  // namespace tenon::engine
