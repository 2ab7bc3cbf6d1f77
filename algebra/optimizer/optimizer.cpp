#include "algebra/optimizer/optimizer.h"

#include <cassert>

#include "algebra/optimizer/passes.h"
#include "algebra/optimizer/rewrites.h"
#include "algebra/plan/flaws.h"
#include "runtime/base/error.h"

namespace tenon::engine {

void optimize(Plan& plan, QueryContext& query) {
  const bool is_thorough = query.settings().debug_optional_passes;
  const auto run = [&](void (*pass)(Plan&), bool is_wanted = true) {
    query.check_canceled();
    if (is_wanted) pass(plan);
  };
  const auto allows = [&](Rewrite rewrite) { return is_allowed(rewrite, query.settings()); };
  run(inline_shared_plans);
  run(isolate_batch_calls);
  run(simplify_expressions, is_thorough);
  run(push_fields_into_scans, is_thorough);
  run(prune_columns);
  // Decorrelation may copy the outer side of a subquery, which should have its predicates by then.
  if (is_thorough) push_predicates(plan, query);
  run(lower_mark_tests);
  decorrelate(plan, query);
  run(answer_from_statistics, allows(Rewrite::from_statistics));
  run(count_bytes_of_ascii, allows(Rewrite::from_statistics));
  run(split_distinct_aggregates);
  run(make_joins_inner, allows(Rewrite::inner_joins));
  if (is_thorough) push_predicates(plan, query);
  if (allows(Rewrite::inline_shared) && repeat_cheap_shared_plans(plan, query.settings()))
    push_predicates(plan, query);
  if (allows(Rewrite::filter_shared)) filter_shared_plans(plan, query);
  run(prune_columns);
  run(filter_before_subqueries, allows(Rewrite::filter_early));
  run(share_repeated_plans, allows(Rewrite::share_repeated));
  run(factor_sums, allows(Rewrite::factor_sums));
  order_joins(plan, is_thorough ? JoinOrder::cheapest : JoinOrder::as_written, query);
  run(push_filters_into_scans, is_thorough);
  run(limit_ranks, allows(Rewrite::top_of_groups));
  run(reduce_group_keys, is_thorough);
  choose_algorithms(plan, query.settings(), query.memory().available());
  chain_joins(plan, query);
  allow_spilling(plan, query.settings(), query.memory().available());
  run(sort_range_probes, is_thorough);
  run(use_order, is_thorough);
  run(push_join_filters, is_thorough);
  plan_estimates(plan, query.settings());
  if (const std::string flaw = query.settings().debug_verify ? find_flaw(plan) : ""; !flaw.empty())
    throw Error(sqlstate::internal_error, "debug_verify: the plan's " + flaw);
  assert(find_flaw(plan).empty());
}

}  // namespace tenon::engine
