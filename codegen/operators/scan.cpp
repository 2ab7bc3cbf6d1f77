#include <algorithm>

#include "codegen/operators/translators.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {

// A scan generates no code: the source filters and decodes in precompiled kernels.
StreamPtr stream_scan(Translator& translator, const Scan& scan, const ColumnSet& columns) {
  std::vector<Scan::Binding> bindings = scan.columns;
  std::erase_if(bindings, [&](const Scan::Binding& binding) { return !columns.contains(binding.column); });
  std::ranges::sort(bindings, {}, [](const Scan::Binding& binding) { return binding.column->id; });

  ScanRequest request;
  for (const Scan::Binding& binding : bindings) request.columns.push_back(binding.index);
  for (const auto& pushed : scan.filters) request.filters.push_back({pushed.index, pushed.filter});
  for (const auto& pushed : scan.join_filters) request.join_filters.push_back({pushed.index, pushed.filter});
  return scan.source->scan(translator.context(scan), std::move(request));
}

}  // namespace tenon::engine
