#include <algorithm>

#include "algebra/optimizer/column_filters.h"
#include "codegen/operators/translators.h"
#include "runtime/scan/data_source.h"
#include "runtime/scan/join_filter.h"

namespace tenon::engine {

// A scan generates no code: the source filters and decodes in precompiled kernels.
StreamPtr stream_scan(Translator& translator, const Scan& scan, const ColumnSet& columns) {
  std::vector<Scan::Binding> bindings = scan.columns;
  std::erase_if(bindings, [&](const Scan::Binding& binding) { return !columns.contains(binding.column); });
  std::ranges::sort(bindings, {}, [](const Scan::Binding& binding) { return binding.column->id; });

  ScanRequest request;
  for (const Scan::Binding& binding : bindings) request.columns.push_back(binding.index);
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
  return scan.source->scan(translator.context(scan), std::move(request));
}

}  // namespace tenon::engine
