#include "algebra/operators/join.h"

#include "algebra/expressions/predicate.h"
#include "algebra/expressions/print.h"
#include "algebra/operators/properties.h"
#include "runtime/join/algorithms.h"

namespace tenon::engine {
namespace {

struct AlgorithmOf {
  JoinAlgorithm operator()(const HashJoin&) const { return JoinAlgorithm::hash; }
  JoinAlgorithm operator()(const MultiHashJoin&) const { return JoinAlgorithm::multi_hash; }
  JoinAlgorithm operator()(const IndexJoin&) const { return JoinAlgorithm::hash; }
  JoinAlgorithm operator()(const NestedLoopJoin&) const { return JoinAlgorithm::nested_loop; }
  JoinAlgorithm operator()(const RangeJoin& join) const {
    return join.in_rounds ? JoinAlgorithm::progressive : JoinAlgorithm::sorted_range;
  }
  JoinAlgorithm operator()(const RecordJoin& join) const { return join.algorithm; }
  JoinAlgorithm operator()(const TeamJoin& join) const { return join.algorithm; }
};

// Whether it holds its build side whole, and passes its probe side through once.
bool has_own_table(const Join& join) {
  const auto* range = std::get_if<RangeJoin>(&join.method);
  return join.runs_as<HashJoin>() || join.runs_as<MultiHashJoin>() || join.runs_as<NestedLoopJoin>() ||
         (range != nullptr && !range->in_rounds);
}

GivenColumns given_by(const std::vector<JoinKey>& equalities, const Join& join, Side side) {
  GivenColumns given;
  for (const JoinKey& key : equalities) {
    if (Column column = as_widened_column(*key.of(side))) given.add(column, key.nulls, join.side(side));
  }
  return given;
}

// Rows that an outer join pads agree on their NULLs.
void inherit(UniqueKeys& keys, const UniqueKeys& input, bool padded) {
  for (const UniqueKey& key : input) {
    if (!padded || !key.columns.empty())
      add_key(keys, key.columns, padded ? NullKeys::never_match : key.nulls);
  }
}

// Adds the keys that follow where `twin` always equals `column`.
void add_twin_keys(UniqueKeys& keys, Column column, Column twin) {
  for (size_t i = 0, count = keys.size(); i < count; ++i) {
    if (!keys[i].columns.contains(column)) continue;
    add_key(keys, (keys[i].columns - ColumnSet{column}) | ColumnSet{twin}, keys[i].nulls);
  }
}

}  // namespace

ExpressionPtr JoinKey::as_comparison() const {
  return make_comparison(nulls == NullKeys::match ? Comparison::not_distinct : Comparison::equal, left,
                         right);
}

JoinAlgorithm Join::algorithm() const {
  return std::visit(AlgorithmOf(), method);
}

size_t Join::offered_inputs() const {
  return offers_right_columns(join_kind) ? 2 : 1;
}

void Join::describe(Facts& facts) const {
  facts.add("join_type", name_of(join_kind));
  facts.add("algorithm", name_of(algorithm()));
  if (multiway) facts.add("multiway", name_of(*multiway));
  facts.add("keys", list_of(keys, [](const JoinKey& key) { return to_text(*key.as_comparison()); }, " and "));
  if (!residual.empty()) facts.add("condition", to_text(*make_and(residual)));
  if (nearest != nullptr) facts.add("nearest", to_text(*nearest));
  facts.add("build_side", build_side == Side::left ? "left" : "right");
  facts.add("reason", reason);
  if (runs_as<RecordJoin>() && std::get<RecordJoin>(method).keeps_order) facts.add("order", "by its key");
}

Nullable Join::find_nullable(Column column, NullSearch& search) const {
  if (join_kind == JoinKind::mark && column == mark) return mark_test != nullptr;
  for (const Side which : {Side::right, Side::left}) {
    if (which == Side::right && !offers_right_columns(join_kind)) continue;
    const Nullable below = side(which).find_nullable(column, search);
    if (!below) continue;
    if (pads_with_nulls(join_kind, which)) return true;
    if (!*below || (join_kind != JoinKind::inner && join_kind != JoinKind::semi)) return below;
    for (const JoinKey& key : keys) {
      if (key.nulls == NullKeys::never_match && propagates_nulls(*key.of(which), {column})) return false;
    }
    return !any_rejects_nulls(residual, {column});
  }
  return {};
}

UniqueKeys Join::find_keys(KeySearch& search) const {
  if (join_kind == JoinKind::full) return {};
  UniqueKeys left = search.keys_of(side(Side::left));
  if (join_kind == JoinKind::single || !offers_right_columns(join_kind)) return left;
  const UniqueKeys right = search.keys_of(side(Side::right));
  if (left.empty() || right.empty()) return {};

  const std::vector<JoinKey> equalities = equalities_of(*this);
  const bool left_rows_repeat = !given_by(equalities, *this, Side::right).cover_one_of(right);
  // The keys of a dependent input hold only among the partners of one row.
  const bool right_rows_repeat = dependent || !given_by(equalities, *this, Side::left).cover_one_of(left);
  UniqueKeys found;
  if (!left_rows_repeat) inherit(found, left, pads_with_nulls(join_kind, Side::left));
  if (!right_rows_repeat) inherit(found, right, pads_with_nulls(join_kind, Side::right));
  if (found.empty()) found = combined_keys(left, right);
  if (join_kind != JoinKind::inner) return found;
  for (const JoinKey& equality : equalities) {
    Column a = as_column(*equality.left);
    Column b = as_column(*equality.right);
    if (a == nullptr || b == nullptr) continue;
    add_twin_keys(found, a, b);
    add_twin_keys(found, b, a);
  }
  return found;
}

void Join::find_dependencies(std::vector<Dependency>& found) const {
  for (const OperatorPtr& below : inputs) below->find_dependencies(found);
  if (join_kind != JoinKind::inner) return;
  for (const JoinKey& key : keys) {
    if (key.nulls == NullKeys::never_match) add_twins(found, as_column(*key.left), as_column(*key.right));
  }
}

bool Join::has_exactly_one_row() const {
  if (join_kind == JoinKind::single || join_kind == JoinKind::mark) return input().has_exactly_one_row();
  return join_kind == JoinKind::inner && keys.empty() && residual.empty() && input(1).has_exactly_one_row() &&
         input(0).has_exactly_one_row();
}

bool Join::ascends_in(Column column) const {
  const bool scans_its_table = keeps_unmatched(join_kind, build_side) ||
                               (build_side == Side::left && !offers_right_columns(join_kind));
  const bool may_spill = runs_as<HashJoin>() && std::get<HashJoin>(method).may_spill;
  if (!has_own_table(*this) || scans_its_table || may_spill) return false;
  const Side probe = opposite(build_side);
  for (const JoinKey& key : keys) {
    if (join_kind == JoinKind::inner && as_column(*key.of(build_side)) == column)
      return ascends(side(probe), as_column(*key.of(probe)));
  }
  return ascends(side(probe), column);
}

ColumnSet Join::stored_text() const {
  return has_own_table(*this) ? input(0).stored_text() | input(1).stored_text() : ColumnSet();
}

std::string_view name_of(JoinKind kind) {
  constexpr std::string_view names[] = {"inner", "left", "right", "full", "semi", "anti", "mark", "single"};
  return names[static_cast<size_t>(kind)];
}

std::optional<JoinKey> as_join_key(const Expression& predicate, const ColumnSet& left) {
  if (!is_equality(predicate) || is_volatile(predicate)) return {};
  const ColumnSet first = columns_of(*predicate.operands[0]);
  const ColumnSet second = columns_of(*predicate.operands[1]);
  if (first.empty() || second.empty()) return {};
  JoinKey key;
  key.nulls = predicate.comparison == Comparison::equal ? NullKeys::never_match : NullKeys::match;
  key.left = predicate.operands[0];
  key.right = predicate.operands[1];
  if (left.contains_all(first) && !left.intersects(second)) return key;
  std::swap(key.left, key.right);
  if (left.contains_all(second) && !left.intersects(first)) return key;
  return {};
}

std::vector<JoinKey> equalities_of(const Join& join) {
  std::vector<JoinKey> keys = join.keys;
  if (join.residual.empty()) return keys;
  const ColumnSet left = output_columns(join.side(Side::left));
  const ColumnSet right = output_columns(join.side(Side::right));
  for (const ExpressionPtr& predicate : join.residual) {
    std::optional<JoinKey> key = as_join_key(*predicate, left);
    if (key && right.contains_all(columns_of(*key->right))) keys.push_back(std::move(*key));
  }
  return keys;
}

bool offers_right_columns(JoinKind kind) {
  return kind != JoinKind::semi && kind != JoinKind::anti && kind != JoinKind::mark;
}

bool pads_with_nulls(JoinKind kind, Side side) {
  if (kind == JoinKind::full) return true;
  return side == Side::left ? kind == JoinKind::right : kind == JoinKind::left || kind == JoinKind::single;
}

JoinKind without_padding(JoinKind kind, Side side) {
  if (kind == JoinKind::full) return side == Side::left ? JoinKind::left : JoinKind::right;
  return kind != JoinKind::single && pads_with_nulls(kind, side) ? JoinKind::inner : kind;
}

bool has_unique_partners(const Join& join, Side side) {
  return given_by(equalities_of(join), join, side).cover_one_of(KeySearch().keys_of(join.side(side)));
}

}  // namespace tenon::engine
