// Functional dependencies.
#include <algorithm>

#include "algebra/plan/predicate.h"
#include "algebra/plan/properties.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

struct Dependency {
  ColumnSet from, to;
};

void add_keys_of(const Scan& scan, std::vector<Dependency>& found) {
  const ColumnSet all = output_columns(scan);
  std::vector<std::vector<size_t>> keys = scan.source->unique_keys();
  for (const Scan::Binding& binding : scan.columns) {
    if (scan.source->statistics(binding.index).unique) keys.push_back({binding.index});
  }
  for (const std::vector<size_t>& key : keys) {
    ColumnSet from;
    for (const auto& [column, index] : scan.columns) {
      if (std::ranges::count(key, index) > 0 && !scan.source->statistics(index).may_be_null)
        from.insert(column);
    }
    if (from.size() == key.size()) found.push_back({from, all});
  }
}

// Each survives an outer join above: a key is never NULL, and twins are NULL together.
void collect(const Operator& node, std::vector<Dependency>& found) {
  const auto add_twins = [&](Column a, Column b) {
    if (a != nullptr && b != nullptr) found.insert(found.end(), {{{a}, {b}}, {{b}, {a}}});
  };
  if (node.is<Scan>()) return add_keys_of(node.as<Scan>(), found);
  if (!node.is<Filter>() && !node.is<Map>() && !node.is<Join>()) return;
  for (const OperatorPtr& input : node.inputs) collect(*input, found);
  if (node.is<Map>()) {
    for (const auto& [column, expression] : node.as<Map>().assignments)
      add_twins(column, as_column(*expression));
  } else if (node.is<Join>() && node.as<Join>().join_kind == JoinKind::inner) {
    for (const JoinKey& key : node.as<Join>().keys) {
      if (key.nulls == NullKeys::never_match) add_twins(as_column(*key.left), as_column(*key.right));
    }
  }
}

}  // namespace

ColumnSet determined_by(const Operator& node, ColumnSet given) {
  std::vector<Dependency> open;
  collect(node, open);
  const auto apply = [&](const Dependency& dependency) {
    const bool applies = given.contains_all(dependency.from);
    if (applies) given |= dependency.to;
    return applies;
  };
  while (std::erase_if(open, apply) > 0) {
  }
  return given;
}

}  // namespace tenon::engine
