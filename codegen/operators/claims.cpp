#include "codegen/operators/claims.h"

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/operators/properties.h"
#include "runtime/operators/verifier.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

// A join that feeds a running estimate gives its samples as well as its rows.
bool gives_samples(const Operator& node) {
  if (node.is<Filter>() || node.is<Map>()) return gives_samples(node.input());
  const auto* records = node.is<Join>() ? std::get_if<RecordJoin>(&node.as<Join>().method) : nullptr;
  return records != nullptr && !records->sample_groups.empty();
}

UniqueKeys keys_of(const Operator& node) {
  return gives_samples(node) ? UniqueKeys() : KeySearch().keys_of(node);
}

std::vector<std::vector<SortKey>> orders_of(const Operator& node) {
  std::vector<std::vector<SortKey>> orders;
  for (const Column column : output_columns(node)) {
    if (ascends(node, column)) orders.push_back({{column}});
  }
  if (node.is<Sort>()) orders.push_back(node.as<Sort>().keys);
  const auto* records = node.is<Join>() ? std::get_if<RecordJoin>(&node.as<Join>().method) : nullptr;
  if (records != nullptr && records->keeps_order)
    orders.push_back({{as_column(*node.as<Join>().keys[0].left)}});
  return orders;
}

}  // namespace

ColumnSet claimed_columns(const Operator& node) {
  ColumnSet columns;
  for (const UniqueKey& key : keys_of(node)) columns |= key.columns;
  for (const std::vector<SortKey>& order : orders_of(node)) {
    for (const SortKey& key : order) columns.insert(key.column);
  }
  return columns;
}

StreamPtr verify_claims(Translator& translator, const Operator& node, const ColumnSet& columns,
                        StreamPtr rows) {
  const auto position = [&](Column column) { return position_of(column, columns.list()).value(); };
  Claims claims{.subject = std::string(node.name()),
                .can_run_twice = node.is<Scan>() && node.as<Scan>().source->abilities().is_cheap_to_rescan};
  for (const Column column : columns) {
    if (!may_be_null(column, node) || ascends(node, column)) claims.not_null.push_back(claims.names.size());
    claims.names.push_back(column->name);
  }
  for (const UniqueKey& key : keys_of(node)) {
    Claims::Unique& unique = claims.uniques.emplace_back(Claims::Unique{{}, key.nulls == NullKeys::match});
    for (const Column column : key.columns) unique.columns.push_back(position(column));
  }
  for (const std::vector<SortKey>& order : orders_of(node)) {
    claims.orders.emplace_back();
    for (const SortKey& key : order) claims.orders.back().push_back({position(key.column), key.order});
  }
  return make_verifier(translator.context(node), std::move(rows), std::move(claims));
}

}  // namespace tenon::engine
