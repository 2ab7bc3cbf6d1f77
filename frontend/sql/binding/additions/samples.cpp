// TABLESAMPLE and USING SAMPLE. Each row draws a number from 0 up to 1, and those with the lowest are kept.
#include <cmath>

#include "algebra/plan/edit.h"
#include "frontend/sql/binding/statement_binder.h"

namespace tenon::engine {
namespace {

constexpr SqlState invalid_tablesample_argument{"2202H"};
constexpr SqlState invalid_tablesample_repeat{"2202G"};

// Whether the rows come in the same order, whatever the threads and the algorithms.
bool has_fixed_order(const Operator& node) {
  if (node.is<Scan>() || node.is<Values>()) return true;
  return (node.is<Map>() || node.is<Filter>() || node.is<Series>()) && has_fixed_order(node.input());
}

ExpressionPtr float_constant(double value) {
  return make_constant(Value(TypeId::double_precision, Cell::of(value)));
}

}  // namespace

// With a seed, the number is a hash of the row's position.
ExpressionPtr StatementBinder::draw_for_sample(BoundFrom& from, const ast::Sample& sample) {
  if (!sample.seed) return typing_.call("random", {});
  const Value seed = bind_constant(*sample.seed, TypeId::double_precision, "the seed of a sample");
  if (seed.is_null())
    throw Error(invalid_tablesample_repeat, "the seed of a sample cannot be NULL").at(sample.seed->offset);
  OrderKeys order;
  for (const Column column : has_fixed_order(*from.plan) ? ColumnSet() : from.names.all_columns())
    order.push_back({make_column(column), {}});
  const ExpressionPtr position =
      make_column(number_rows(from.plan, WindowFunction::row_number, {}, std::move(order)));
  // Half of a hash leaves room for the position.
  const ExpressionPtr start =
      typing_.call("/", {typing_.call("hash", {typing_.cast(make_constant(seed), TypeId::text)}),
                         make_constant(Value::bigint(2))});
  const ExpressionPtr hash = typing_.call("hash", {typing_.call("+", {folded(start), position})});
  constexpr int bits = 52;
  const ExpressionPtr low_bits = typing_.call("%", {hash, make_constant(Value::bigint(int64_t{1} << bits))});
  return typing_.call(
      "*", {typing_.cast(low_bits, TypeId::double_precision), float_constant(std::ldexp(1.0, -bits))});
}

void StatementBinder::apply_sample(BoundFrom& from, const ast::Sample& sample) {
  const Value size = bind_constant(
      *sample.size, sample.is_percent ? TypeId::double_precision : TypeId::bigint, "the size of a sample");
  const double amount = size.is_null()      ? -1
                        : sample.is_percent ? size.cell().as<double>()
                                            : static_cast<double>(size.cell().as<int64_t>());
  if (!(amount >= 0) || (sample.is_percent && amount > 100)) {
    throw Error(invalid_tablesample_argument, sample.is_percent
                                                  ? "sample percentage must be between 0 and 100"
                                                  : "the size of a sample cannot be negative or NULL")
        .at(sample.size->offset);
  }
  const ExpressionPtr draw = draw_for_sample(from, sample);
  if (!sample.is_reservoir)
    return add_filter(from.plan, {make_comparison(Comparison::less, draw, float_constant(amount / 100))});

  const Column drawn = pool_->add("draw", TypeId::double_precision);
  add_map(from.plan, {{drawn, draw}});
  if (!sample.is_percent) {
    insert_operator(from.plan, make_operator<Sort>());
    from.plan->as<Sort>().keys = {{drawn, {}}};
    insert_operator(from.plan, make_operator<Limit>());
    from.plan->as<Limit>().limit = size.cell().as<uint64_t>();
    return;
  }
  // The nth of all rows is kept if n - 1/2 is within their share, which rounds that share.
  PendingWindowCall count{
      {pool_->add("count", TypeId::bigint), WindowFunction::aggregate, resolve_aggregate("count", {})}};
  count.call.frame.end.edge = FrameEdge::unbounded_following;
  count.order = {{make_column(drawn), {}}};
  const PendingWindowCall number{
      {pool_->add("row_number", TypeId::bigint), WindowFunction::row_number}, {}, count.order};
  apply_windows(from.plan, {count, number});
  const auto times = [&](const PendingWindowCall& pending, double factor) {
    return typing_.call("*", {make_column(pending.call.column), float_constant(factor)});
  };
  add_filter(from.plan, {make_comparison(Comparison::less_equal,
                                         typing_.call("-", {times(number, 100), float_constant(50)}),
                                         times(count, amount))});
}

}  // namespace tenon::engine
