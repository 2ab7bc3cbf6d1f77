#include "algebra/optimizer/optimizer.h"

#include <cassert>

#include "algebra/optimizer/passes.h"
#include "algebra/optimizer/rewrites.h"
#include "algebra/plan/flaws.h"
#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

struct PassRunner {
  Plan& plan;
  QueryContext& query;

  void operator()(void (*pass)(Plan&), bool is_wanted = true) const {
    query.check_canceled();
    if (is_wanted) pass(plan);
  }
};

}  // namespace

void optimize(Plan& plan, QueryContext& query) {
  optimize_logically(plan, query);
  optimize_physically(plan, query);
}

void optimize_logically(Plan& plan, QueryContext& query) {
  const bool is_thorough = query.settings().debug_optional_passes;
  const PassRunner run{plan, query};
  const auto allows = [&](Rewrite rewrite) { return is_allowed(rewrite, query.settings()); };
  run(inline_shared_plans);
  run(isolate_batch_calls);
  run(draw_tested_values);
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
}

void optimize_physically(Plan& plan, QueryContext& query) {
  const bool is_thorough = query.settings().debug_optional_passes;
  const PassRunner run{plan, query};
  run(push_filters_into_scans, is_thorough);
  run(limit_ranks, is_allowed(Rewrite::top_of_groups, query.settings()));
  run(reduce_group_keys, is_thorough);
  choose_algorithms(plan, query.settings(), query.memory().available());
  chain_joins(plan, query);
  allow_spilling(plan, query.settings(), query.memory().available());
  run(sort_range_probes, is_thorough);
  run(use_order, is_thorough);
  run(push_join_filters, is_thorough);
  plan_estimates(plan, query.settings());
  if (is_allowed(Rewrite::index_groups, query.settings()))
    index_groups(plan, query.settings(), query.memory().available());
  if (const std::string flaw = query.settings().debug_verify ? find_flaw(plan) : ""; !flaw.empty())
    throw Error(sqlstate::internal_error, "debug_verify: the plan's " + flaw);
  assert(find_flaw(plan).empty());
}

}  // namespace tenon::engine
