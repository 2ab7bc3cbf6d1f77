#include "runtime/io/parquet/scan/top_morsels.h"

#include <algorithm>
#include <mutex>

#include "runtime/io/parquet/scan/fetch_ahead.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/scan/top_bound.h"

namespace tenon::engine::parquet {

std::vector<size_t> find_top_morsels(OperatorContext& context, const File& file, const ScanRequest& request,
                                     std::span<const Morsel> morsels) {
  const TopBound& top = *request.top_bound->filter;
  ScanRequest keys = request;
  keys.columns = top.direct_keys.columns;
  Schema schema;
  for (const size_t column : keys.columns) schema.push_back({file.column(column).sql_type});

  struct Row {
    std::vector<Value> keys;
    size_t morsel;
  };
  const auto precedes = [&](const auto& key_of, const Row& other) {
    for (size_t i = 0; i < schema.size(); ++i) {
      const int order =
          compare(schema[i].type.physical(), top.direct_keys.orders[i], key_of(i), other.keys[i].cell());
      if (order != 0) return order < 0;
    }
    return false;
  };
  const auto is_better = [&](const Row& a, const Row& b) {
    return precedes([&](size_t i) { return a.keys[i].cell(); }, b);
  };
  std::mutex mutex;
  std::vector<Row> best;  // A heap, with the worst on top.
  PerWorker<GroupReader> readers(context);
  FetchAhead ahead(context, file, keys, morsels);
  context.phase("find_top_rows", morsels.size(), [&](Worker& worker, size_t morsel) {
    const RemoteFile::Held held = ahead.begin(morsel);
    FunctionSink keep_best([&](Worker&, const Batch& batch) {
      const std::lock_guard lock(mutex);
      for (size_t row = 0; row < batch.size; ++row) {
        const auto key_of = [&](size_t i) { return batch.columns[i].get(row, schema[i].type.width()); };
        if (best.size() == top.limit()) {
          if (!precedes(key_of, best.front())) continue;
          std::ranges::pop_heap(best, is_better);
          best.pop_back();
        }
        Row& kept = best.emplace_back(Row{.morsel = morsel});
        for (size_t i = 0; i < schema.size(); ++i) kept.keys.emplace_back(schema[i].type, key_of(i));
        std::ranges::push_heap(best, is_better);
      }
      if (best.size() == top.limit()) top.start_from(best.front().keys[0]);
    });
    readers.of(worker, context, file, keys, schema).read(worker, morsels[morsel], keep_best, [] {});
  });

  std::vector<size_t> chosen;
  for (const Row& row : best) chosen.push_back(row.morsel);
  std::ranges::sort(chosen);
  chosen.erase(std::unique(chosen.begin(), chosen.end()), chosen.end());
  return chosen;
}

}  // namespace tenon::engine::parquet
