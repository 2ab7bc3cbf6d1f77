#pragma once

#include "algebra/plan/plan.h"
#include "runtime/parallel/query_context.h"

// The optimiser's passes. optimize() gives their order.
namespace tenon::engine {

// Gives a call of a BatchFunction a Map of its own, where it is made for whole batches, unless only some rows
// need it.
void isolate_batch_calls(Plan& plan);

// Puts a shared plan with one reader in that reader's place, unless it would there draw its values again.
void inline_shared_plans(Plan& plan);
// Gives each reader its own copy of a shared plan whose rows cost more to keep than to make. Returns whether
// there was any.
bool repeat_cheap_shared_plans(Plan& plan, const Settings& settings);
// Pushes into each shared plan what all its readers ask of its rows.
void filter_shared_plans(Plan& plan, const QueryContext& query);
// Lets a condition on an uncorrelated subquery's value filter a table before that is joined.
void filter_before_subqueries(Plan& plan);
// Makes one shared plan of groupings that are alike.
void share_repeated_plans(Plan& plan);

// Folds constants, moves NOT inwards, and takes common conjuncts out of an OR.
void simplify_expressions(Plan& plan);
ExpressionPtr simplify(const ExpressionPtr& expression);
// The conjuncts of a condition under which NULL is as good as false. None if it is always true.
ExpressionList simplify_condition(const ExpressionPtr& condition);

// Moves predicates towards the scans, adds those that they imply, and turns outer and mark joins into simpler
// ones where a predicate allows that.
void push_predicates(Plan& plan, const QueryContext& query);
// The same for one subplan, whose rows must also satisfy `predicates`.
void push_predicates(OperatorPtr& root, ExpressionList predicates, const QueryContext& query);
// Lets an outer join go without the padded rows that a later join would drop.
void make_joins_inner(Plan& plan);

// Computes a volatile value before IN or ANY once for each row, and not for each that it is compared with.
void draw_tested_values(Plan& plan);
// Replaces the three-valued test of IN and ANY by joins that only ask whether there is a partner.
void lower_mark_tests(Plan& plan);
// Removes dependent joins.
void decorrelate(Plan& plan, const QueryContext& query);
// Turns DISTINCT aggregates into two groupings.
void split_distinct_aggregates(Plan& plan);
// Computes sums of one column plus different constants from that column's sum and count.
void factor_sums(Plan& plan);
// Replaces the count, minimum and maximum of a whole table by their values.
void answer_from_statistics(Plan& plan);
// Takes the length of a stored text in bytes, which reads none of them, where its column is all ASCII.
void count_bytes_of_ascii(Plan& plan);

// Makes a field of a scanned struct a column of the scan, if its source can read the field by itself.
void push_fields_into_scans(Plan& plan);
// Removes the columns, and the operators, that nothing reads.
void prune_columns(Plan& plan);

enum class JoinOrder : uint8_t { as_written, cheapest };
// Gives every operator its estimate, and every join its keys and its build side. It groups rows early where
// that pays.
void order_joins(Plan& plan, JoinOrder order, const QueryContext& query);

// Turns simple predicates of a Filter directly over a Scan into Scan::filters.
void push_filters_into_scans(Plan& plan);
// Tells a window of ranks how many of them the filter above it wants.
void limit_ranks(Plan& plan);
// Finds the grouping keys that others determine, so that they are neither hashed nor compared.
void reduce_group_keys(Plan& plan);

// Decides how joins, groupings and sorts run.
void choose_algorithms(Plan& plan, const Settings& settings, size_t available_memory);
// It also gives a notice for each join that does not run as the settings ask.
void chain_joins(Plan& plan, QueryContext& query);
// Lets each hash join move to disk whose table is not sure to fit.
void allow_spilling(Plan& plan, const Settings& settings, size_t available_memory);
// Sorts the probe side of a large join on inequalities, which makes its searches a merge.
void sort_range_probes(Plan& plan);
// Drops a sort whose input is in order, and lets a grouping finish each group early.
void use_order(Plan& plan);
// Lets the scans below a hash join's probe side drop rows that have no partner.
void push_join_filters(Plan& plan);
// Has a progressive join estimate the result, if that consists of counts, sums and averages of its rows.
void plan_estimates(Plan& plan, const Settings& settings);
// Finds groups by their place in an array, where the keys are small integers or have small dictionaries.
void index_groups(Plan& plan, const Settings& settings, size_t available_memory);

}  // namespace tenon::engine
