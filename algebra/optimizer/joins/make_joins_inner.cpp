// push_predicates simplifies an outer join by the predicates that reach it. The condition of a join further
// up never reaches it, but may reject its padded rows just the same.

#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/walk.h"

namespace tenon::engine {
namespace {

constexpr size_t most_searched_nodes = 200;

void add_rejected(const ExpressionList& predicates, ColumnSet& rejected) {
  for (const ExpressionPtr& predicate : predicates) {
    if (expression_size(*predicate) > most_searched_nodes) continue;
    for (const Column column : columns_of(*predicate)) {
      if (rejects_nulls(*predicate, ColumnSet{column})) rejected.insert(column);
    }
  }
}

void narrow_kind(Join& join, const ColumnSet& rejected) {
  for (const Side side : {Side::right, Side::left}) {
    if (pads_with_nulls(join.join_kind, side) && rejected.intersects(output_columns(join.side(side))))
      join.join_kind = without_padding(join.join_kind, side);
  }
}

// A row of `node` with a NULL in one of `rejected` is of no use.
void descend(Operator& node, ColumnSet rejected) {
  if (node.is<Filter>()) add_rejected(node.as<Filter>().predicates, rejected);
  if (node.is<Filter>() || node.is<Map>()) return descend(node.input(), std::move(rejected));
  if (!node.is<Join>() || node.as<Join>().nearest != nullptr) {
    for (const OperatorPtr& input : node.inputs) descend(*input, {});
    return;
  }
  Join& join = node.as<Join>();
  if (!rejected.empty()) narrow_kind(join, rejected);
  for (const Side side : {Side::left, Side::right}) {
    ColumnSet own = join.join_kind == JoinKind::single && side == Side::right ? ColumnSet() : rejected;
    if (!keeps_unmatched(join.join_kind, side)) add_rejected(join.residual, own);
    descend(join.side(side), std::move(own));
  }
}

}  // namespace

void make_joins_inner(Plan& plan) {
  for_each_root(plan, [](OperatorPtr& root) { descend(*root, {}); });
}

}  // namespace tenon::engine
