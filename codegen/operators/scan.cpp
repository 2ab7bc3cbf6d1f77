#include <algorithm>

#include "algebra/optimizer/column_filters.h"
#include "codegen/operators/translators.h"
#include "codegen/pipeline/step.h"
#include "runtime/scan/data_source.h"
#include "runtime/scan/join_filter.h"
#include "runtime/scan/narrow_scan.h"
#include "runtime/scan/top_bound.h"

namespace tenon::engine {
namespace {

SqlValue load_narrow(Step& step, const Schema& schema, size_t column, size_t width, const std::string& name) {
  SqlValue value = step.load_input(schema[column], column, width, name);
  const IrValue bases = step.input_values(schema.size()).named("bases");
  IrValue base;
  value.code().at_entry([&] {
    base = bases.load(IrType::i64, static_cast<int64_t>(column * sizeof(int64_t))).named(name + ".base");
  });
  value.first = value.first.named(name + ".stored") + base;
  return value;
}

}  // namespace

// The source filters and decodes in precompiled kernels.
StreamPtr stream_scan(Translator& translator, const Scan& scan, const ColumnSet& columns) {
  std::vector<Scan::Binding> bindings = scan.columns;
  std::erase_if(bindings, [&](const Scan::Binding& binding) { return !columns.contains(binding.column); });
  std::ranges::sort(bindings, {}, [](const Scan::Binding& binding) { return binding.column->id; });

  ScanRequest request;
  for (const Scan::Binding& binding : bindings) request.columns.push_back(binding.index);
  for (const auto& [column, index, most_codes] : scan.coded_texts) {
    if (columns.contains(column)) request.codings.push_back({index, most_codes});
  }
  for (const Scan::PushedFilter& pushed : scan.filters) {
    request.filters.push_back({pushed.index, std::make_shared<ColumnFilter>(pushed_column_filter(
                                                 pushed.predicate, *scan.source, pushed.index))});
  }
  for (const auto& [index, id] : scan.join_filters) {
    const std::shared_ptr<JoinFilter> filter = translator.join_filter(id);
    if (scan.source->statistics(index).ascending)
      filter->expect_in_order(static_cast<uint64_t>(scan.estimated_rows));
    request.join_filters.push_back({index, filter});
  }
  if (const std::shared_ptr<void>& pushed = translator.shared_state(&scan))
    request.top_bound = *std::static_pointer_cast<ScanRequest::On<TopBound>>(pushed);
  return scan.source->scan(translator.context(scan), std::move(request));
}

std::shared_ptr<TopBound> push_top_bound(Translator& translator, const Sort& sort) {
  if (!sort.limit || *sort.limit == 0 || *sort.limit > TopBound::largest_limit || sort.keys.empty())
    return nullptr;
  const Operator* node = &sort.input();
  bool is_filtered = false;
  for (; node->is<Filter>() || node->is<Map>(); node = &node->input()) is_filtered |= node->is<Filter>();
  // A scan with a bound gives its best rows first, and so not in the order that may be claimed of it.
  if (!node->is<Scan>() || translator.query().settings().debug_verify) return nullptr;
  const Scan& scan = node->as<Scan>();
  // A table can use a bound only against the ranges of its chunks.
  if (scan.source->abilities().is_cheap_to_rescan && !sort.keys[0].column->type.fits_int64()) return nullptr;
  TopBound::DirectKeys keys{scan.source.get()};
  for (const auto& [key, order] : sort.keys) {
    const std::optional<size_t> index = scan.stored_index(key);
    if (!index) break;
    keys.columns.push_back(*index);
    keys.orders.push_back(order);
  }
  if (keys.columns.empty()) return nullptr;
  const auto bound = std::make_shared<TopBound>(sort.keys[0].column->type, keys.orders[0], *sort.limit);
  translator.shared_state(&scan) =
      std::make_shared<ScanRequest::On<TopBound>>(ScanRequest::On<TopBound>{keys.columns[0], bound});
  if (!is_filtered && keys.columns.size() == sort.keys.size()) bound->direct_keys = std::move(keys);
  return bound;
}

StreamPtr produce_narrow_scan(Translator& translator, const Scan& scan, const ColumnSet& required,
                              const Consumer& consume) {
  StreamPtr rows = stream_scan(translator, scan, required);
  const ColumnList columns = required.list();
  const Schema& schema = rows->schema();
  auto* const narrow = dynamic_cast<NarrowScan*>(rows.get());
  const std::vector<size_t> widths = narrow != nullptr ? narrow->leave_narrow() : std::vector<size_t>();
  return translator.read(std::move(rows), columns, scan.estimated_rows, [&](Row& row) {
    for (size_t i = 0; i < widths.size(); ++i) {
      if (widths[i] == schema[i].type.width()) continue;
      row.define(
          columns[i], [&, i] { return load_narrow(row.step(), schema, i, widths[i], columns[i]->name); }, i);
    }
    consume(row);
  });
}

}  // namespace tenon::engine
