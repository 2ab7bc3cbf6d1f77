// The operators that combine or reuse whole subplans: UNION ALL, WITH and WITH RECURSIVE.

#include <map>

#include "codegen/operators/column_positions.h"
#include "codegen/operators/translators.h"
#include "runtime/operators/basic_streams.h"
#include "runtime/operators/recursion.h"

namespace tenon::engine {
namespace {

// For each of `wanted`, which are among `columns`, the column of `sources` in the same place.
ColumnList sources_of(const ColumnSet& wanted, const ColumnList& columns, const ColumnList& sources) {
  ColumnList result;
  for (const size_t position : positions_in(columns, wanted)) result.push_back(sources[position]);
  return result;
}

// The recursions whose steps are being translated.
struct OpenRecursions {
  std::map<uint32_t, std::shared_ptr<WorkingTable>> tables;
  std::map<uint32_t, size_t> scans;  // How many have been translated of each.
};

OpenRecursions& open_recursions(Translator& translator) {
  static constexpr char key = 0;
  std::shared_ptr<void>& state = translator.shared_state(&key);
  if (state == nullptr) state = std::make_shared<OpenRecursions>();
  return *static_cast<OpenRecursions*>(state.get());
}

}  // namespace

StreamPtr stream_union_all(Translator& translator, const UnionAll& node, const ColumnSet& columns) {
  std::vector<StreamPtr> inputs;
  for (size_t i = 0; i < node.inputs.size(); ++i) {
    inputs.push_back(translator.stream(node.input(i), sources_of(columns, node.columns, node.sources[i])));
  }
  return make_union_all(std::move(inputs));
}

StreamPtr stream_shared_scan(Translator& translator, const SharedScan& scan, const ColumnSet& columns) {
  const Operator& root = *scan.plan->root;
  ColumnList stored = output_columns(root).list();
  auto rows = std::static_pointer_cast<SharedRows>(translator.shared_state(scan.plan.get()));
  StreamPtr stream;
  if (rows == nullptr) {
    const auto scans_before = open_recursions(translator).scans;
    stream = translator.stream(root, stored);
    // A subplan that reads an enclosing recursion changes with every round, and cannot be kept.
    if (open_recursions(translator).scans == scans_before) {
      rows = share_rows(translator.context(scan), std::move(stream));
      translator.shared_state(scan.plan.get()) = rows;
    }
  }
  if (rows != nullptr) stream = make_shared_scan(translator.context(scan), rows);

  std::vector<size_t> positions;
  for (const Column source : sources_of(columns, scan.columns, scan.sources))
    positions.push_back(place_column(stored, source));
  return make_projection(std::move(stream), std::move(positions));
}

StreamPtr stream_recursion(Translator& translator, const Recursion& recursion, const ColumnSet& columns) {
  auto table = std::make_shared<WorkingTable>();
  for (const Column column : recursion.columns) table->schema.push_back({column->type});

  StreamPtr seed = translator.stream(recursion.input(0), recursion.sources[0]);
  OpenRecursions& open = open_recursions(translator);
  open.tables[recursion.id] = table;
  StreamPtr step = translator.stream(recursion.input(1), recursion.sources[1]);
  open.tables.erase(recursion.id);
  open.scans.erase(recursion.id);

  return make_projection(
      make_recursion(translator.context(recursion), table, std::move(seed), std::move(step),
                     recursion.distinct ? RepeatedRows::drop : RepeatedRows::keep),
      positions_in(recursion.columns, columns));
}

StreamPtr stream_recursion_scan(Translator& translator, const RecursionScan& scan, const ColumnSet& columns) {
  OpenRecursions& open = open_recursions(translator);
  ++open.scans[scan.id];
  return make_projection(make_recursion_scan(translator.context(scan), open.tables.at(scan.id)),
                         positions_in(scan.columns, columns));
}

}  // namespace tenon::engine
