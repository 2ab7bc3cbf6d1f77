// The last steps of a query: its sort, LIMIT and OFFSET.
#include <algorithm>

#include "algebra/expressions/evaluate.h"
#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "frontend/sql/binding/statement_binder.h"

namespace tenon::engine {

// A constant, or else a value over the columns of outer queries and over those that this adds to `plan`.
ExpressionPtr StatementBinder::bind_row_count(const ast::ExpressionPtr& clause, std::string_view name,
                                              OperatorPtr& plan, Scope* outer) {
  if (!clause) return make_constant(Value::null(TypeId::bigint));
  Scope scope{.outer = outer, .forbids_aggregates = name, .forbids_windows = name};
  const ExpressionPtr count = placed_at(clause->offset, [&] {
    const ExpressionPtr value = typing_.call(
        "row_count", {typing_.cast(bind(*clause, scope), TypeId::bigint, CastContext::assignment),
                      make_constant(Value::text(name))});
    return columns_of(*value).empty() ? make_constant(evaluate_constant(*value)) : value;
  });
  if (scope.subqueries.empty() && !is_volatile(*count)) return count;
  // It is computed once, and not for each row.
  OperatorPtr row = single_row();
  attach_subqueries(row, scope);
  const Column column = pool_->add("row_count", TypeId::bigint);
  add_map(row, {{column, count}});
  add_join(plan, JoinKind::inner, std::move(row), {});
  return make_column(column);
}

void StatementBinder::apply_order_and_limit(OperatorPtr& plan, const ast::Query& query, const OrderKeys& keys,
                                            Scope* outer) {
  const ExpressionPtr count = bind_row_count(query.limit, "LIMIT", plan, outer);
  const ExpressionPtr skip = bind_row_count(query.skip, "OFFSET", plan, outer);
  auto limit = make_operator<Limit>();
  if (is_constant(*count) && is_constant(*skip)) {
    if (!is_null_constant(*count)) limit->limit = count->constant.cell().as<uint64_t>();
    if (!is_null_constant(*skip)) limit->offset = skip->constant.cell().as<uint64_t>();
    if (query.with_ties && limit->limit.value_or(0) > 0) {
      const auto last = static_cast<int64_t>(
          std::min<uint64_t>(*std::exchange(limit->limit, {}) + limit->offset, INT64_MAX));
      const Column rank = number_rows(plan, WindowFunction::rank, {}, keys);
      add_filter(plan, {make_comparison(Comparison::less_equal, make_column(rank),
                                        make_constant(Value::bigint(last)))});
    }
  } else {
    const ExpressionPtr zero = make_constant(Value::bigint(0));
    const ExpressionPtr skipped = make_coalesce({skip, zero});
    const ExpressionPtr most = make_coalesce({count, make_constant(Value::bigint(INT64_MAX))});
    const ExpressionPtr number = make_column(number_rows(plan, WindowFunction::row_number, {}, keys));
    const ExpressionPtr place =
        query.with_ties ? make_column(number_rows(plan, WindowFunction::rank, {}, keys)) : number;
    add_filter(plan, {make_comparison(Comparison::greater, number, skipped),
                      make_comparison(Comparison::greater, most, zero),
                      make_comparison(Comparison::less_equal, typing_.call("-", {place, skipped}), most)});
  }
  if (!keys.empty()) {
    auto sort = make_operator<Sort>();
    std::vector<Assignment> computed;
    for (const auto& [value, order] : keys)
      sort->keys.push_back({column_for(typing_.sort_key(value), computed, *pool_), order});
    add_map(plan, std::move(computed));
    insert_operator(plan, std::move(sort));
  }
  // Even OFFSET 0 stays: people write it to keep the outer query's predicates out.
  if (limit->limit || query.skip) insert_operator(plan, std::move(limit));
}

}  // namespace tenon::engine
