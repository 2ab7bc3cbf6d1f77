#include <unordered_map>

#include "algebra/plan/predicate.h"
#include "algebra/plan/properties.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

// Joins multiply keys; the first few are the useful ones.
constexpr size_t max_keys = 12;

// Columns on which no two rows agree, comparing NULLs as `nulls` says.
struct Key {
  ColumnSet columns;
  NullKeys nulls;
};
using Keys = std::vector<Key>;

// Columns whose values are given, some of them only by IS NOT DISTINCT FROM.
struct Given {
  ColumnSet columns;
  ColumnSet maybe_null;

  void add(Column column, NullKeys nulls, const Operator& node) {
    columns.insert(column);
    if (nulls == NullKeys::match && may_be_null(column, node)) maybe_null.insert(column);
  }
  bool covers_one_of(const Keys& keys) const {
    return std::any_of(keys.begin(), keys.end(), [&](const Key& key) {
      return columns.contains_all(key.columns) &&
             (key.nulls == NullKeys::match || !maybe_null.intersects(key.columns));
    });
  }
};

void add_key(Keys& keys, ColumnSet columns, NullKeys nulls) {
  if (keys.size() == max_keys) return;
  const bool implied = std::any_of(keys.begin(), keys.end(), [&](const Key& key) {
    return columns.contains_all(key.columns) && key.nulls >= nulls;
  });
  if (!implied) keys.push_back({std::move(columns), nulls});
}

// The keys that lie within `from`, in terms of `to`.
Keys renamed(const Keys& keys, const ColumnList& from, const ColumnList& to) {
  Keys result;
  for (const Key& key : keys) {
    ColumnSet columns;
    for (Column column : key.columns) {
      const auto place = std::find(from.begin(), from.end(), column);
      if (place != from.end()) columns.insert(to[place - from.begin()]);
    }
    if (columns.size() == key.columns.size()) add_key(result, std::move(columns), key.nulls);
  }
  return result;
}

// Adds the keys that follow where `twin` always equals `column`.
void add_twins(Keys& keys, Column column, Column twin) {
  for (size_t i = 0, count = keys.size(); i < count; ++i) {
    if (!keys[i].columns.contains(column)) continue;
    add_key(keys, (keys[i].columns - ColumnSet{column}) | ColumnSet{twin}, keys[i].nulls);
  }
}

Given given_by(const std::vector<JoinKey>& equalities, const Join& join, Side side) {
  Given given;
  for (const JoinKey& key : equalities) {
    if (Column column = as_widened_column(*key.of(side))) given.add(column, key.nulls, join.side(side));
  }
  return given;
}

Keys keys_of_scan(const Scan& scan) {
  Keys keys;
  for (const Scan::Binding& binding : scan.columns) {
    if (binding.index == ScanRequest::row_id || scan.source->statistics(binding.index).unique) {
      add_key(keys, {binding.column}, NullKeys::never_match);
    }
  }
  for (const std::vector<size_t>& indexes : scan.source->unique_keys()) {
    ColumnSet columns;
    size_t found = 0;
    for (const size_t index : indexes) {
      const auto binding = std::find_if(scan.columns.begin(), scan.columns.end(),
                                        [&](const Scan::Binding& bound) { return bound.index == index; });
      if (binding == scan.columns.end()) break;
      columns.insert(binding->column);
      ++found;
    }
    if (found == indexes.size()) add_key(keys, std::move(columns), NullKeys::never_match);
  }
  return keys;
}

Keys without_fixed_columns(Keys keys, const Filter& filter) {
  for (const ExpressionPtr& predicate : filter.predicates) {
    if (!is_equality(*predicate) || predicate->comparison != Comparison::equal) continue;
    Column column = as_column(*predicate->operands[0]);
    if (column == nullptr || !is_constant(*predicate->operands[1])) continue;
    for (Key& key : keys) key.columns.erase(column);
  }
  return keys;
}

class KeySearch {
 public:
  Keys keys_of(const Operator& node) {
    switch (node.kind) {
      case OperatorKind::scan: return keys_of_scan(node.as<Scan>());
      case OperatorKind::values: return node.as<Values>().rows.size() <= 1 ? one_row() : Keys();
      case OperatorKind::series:
        return combined(keys_of(node.input()), {{{node.as<Series>().column}, NullKeys::match}});
      case OperatorKind::filter: return without_fixed_columns(keys_of(node.input()), node.as<Filter>());
      case OperatorKind::join: return keys_of_join(node.as<Join>());
      case OperatorKind::aggregate: return keys_of_aggregate(node.as<Aggregate>());
      case OperatorKind::limit:
        return node.as<Limit>().limit.value_or(2) <= 1 ? one_row() : keys_of(node.input());
      case OperatorKind::map:
      case OperatorKind::window:
      case OperatorKind::sort: return keys_of(node.input());
      case OperatorKind::shared_scan: return keys_of_shared(node.as<SharedScan>());
      default: return {};
    }
  }

 private:
  static Keys one_row() { return {{{}, NullKeys::match}}; }

  static Keys combined(const Keys& left, const Keys& right) {
    Keys keys;
    for (const Key& a : left) {
      for (const Key& b : right) add_key(keys, a.columns | b.columns, std::min(a.nulls, b.nulls));
    }
    return keys;
  }

  Keys keys_of_shared(const SharedScan& scan) {
    const SharedPlan* plan = scan.plan.get();
    if (!shared_.contains(plan)) shared_.emplace(plan, keys_of(*plan->root));
    return renamed(shared_.at(plan), scan.sources, scan.columns);
  }

  Keys keys_of_aggregate(const Aggregate& aggregate) {
    ColumnList sources;
    ColumnList columns;
    for (const Assignment& key : aggregate.keys) {
      sources.push_back(as_column(*key.expression));
      columns.push_back(key.column);
    }
    Keys keys = {{ColumnSet(columns), NullKeys::match}};
    if (columns.size() < 2) return keys;
    for (Key& key : renamed(keys_of(aggregate.input()), sources, columns)) {
      add_key(keys, std::move(key.columns), key.nulls);
    }
    return keys;
  }

  Keys keys_of_join(const Join& join) {
    const JoinKind kind = join.join_kind;
    if (kind == JoinKind::full) return {};
    Keys left = keys_of(join.side(Side::left));
    if (kind == JoinKind::single || !offers_right_columns(kind)) return left;
    const Keys right = keys_of(join.side(Side::right));
    if (left.empty() || right.empty()) return {};

    const std::vector<JoinKey> equalities = equalities_of(join);
    const bool left_rows_repeat = !given_by(equalities, join, Side::right).covers_one_of(right);
    // The keys of a dependent input hold only among the partners of one row.
    const bool right_rows_repeat =
        join.dependent || !given_by(equalities, join, Side::left).covers_one_of(left);
    Keys keys;
    if (!left_rows_repeat) inherit(keys, left, pads_with_nulls(kind, Side::left));
    if (!right_rows_repeat) inherit(keys, right, pads_with_nulls(kind, Side::right));
    if (keys.empty()) keys = combined(left, right);
    if (kind != JoinKind::inner) return keys;
    for (const JoinKey& equality : equalities) {
      Column a = as_column(*equality.left);
      Column b = as_column(*equality.right);
      if (a == nullptr || b == nullptr) continue;
      add_twins(keys, a, b);
      add_twins(keys, b, a);
    }
    return keys;
  }

  // Rows that an outer join pads agree on their NULLs.
  static void inherit(Keys& keys, const Keys& input, bool padded) {
    for (const Key& key : input) {
      if (!padded || !key.columns.empty())
        add_key(keys, key.columns, padded ? NullKeys::never_match : key.nulls);
    }
  }

  std::unordered_map<const SharedPlan*, Keys> shared_;
};

}  // namespace

bool is_unique(const Operator& node, const ColumnSet& columns, NullKeys nulls) {
  const Keys keys = KeySearch().keys_of(node);
  if (keys.empty()) return false;
  Given given;
  for (Column column : columns) given.add(column, nulls, node);
  return given.covers_one_of(keys);
}

bool has_unique_partners(const Join& join, Side side) {
  return given_by(equalities_of(join), join, side).covers_one_of(KeySearch().keys_of(join.side(side)));
}

bool has_exactly_one_row(const Operator& node) {
  switch (node.kind) {
    case OperatorKind::values: return node.as<Values>().rows.size() == 1;
    case OperatorKind::aggregate: return node.as<Aggregate>().keys.empty();
    case OperatorKind::map:
    case OperatorKind::window:
    case OperatorKind::sort: return has_exactly_one_row(node.input());
    case OperatorKind::join: {
      const auto& join = node.as<Join>();
      if (join.join_kind == JoinKind::single || join.join_kind == JoinKind::mark) {
        return has_exactly_one_row(join.input());
      }
      return join.join_kind == JoinKind::inner && join.keys.empty() && join.residual.empty() &&
             has_exactly_one_row(join.input(1)) && has_exactly_one_row(join.input(0));
    }
    default: return false;
  }
}

}  // namespace tenon::engine
