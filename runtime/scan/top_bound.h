#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "runtime/stream/stream.h"
#include "runtime/types/sort_order.h"
#include "runtime/types/value.h"

namespace tenon::engine {

class DataSource;

// For ORDER BY with a LIMIT: the worst first key that a row of the result can still have. The scan below
// drops rows and row groups that are worse. Thread-safe.
class TopBound {
 public:
  // Beyond this, few rows would be dropped.
  static constexpr size_t largest_limit = 65536;

  TopBound(Type type, SortOrder order, size_t limit) : type_(type), order_(order), limit_(limit) {}

  // If every row of one source's scan reaches the sort, and all keys are its columns, the scan can find the
  // result's rows by itself.
  struct DirectKeys {
    const DataSource* source = nullptr;
    std::vector<size_t> columns;
    std::vector<SortOrder> orders;
  } direct_keys;
  // For such a scan, before it gives a row.
  void start_from(Value worst) const;

  size_t limit() const { return limit_; }
  SortOrder order() const { return order_; }
  // NULL until `limit` keys that are not NULL have been seen.
  Value worst() const;

  // Passes on the sort's input, and tightens `bound` by the keys in its column number `key`.
  static StreamPtr watch(std::shared_ptr<TopBound> bound, StreamPtr input, size_t key);

 private:
  void add(const Vector& keys, size_t count);

  const Type type_;
  const SortOrder order_;
  const size_t limit_;
  mutable std::mutex mutex_;
  std::vector<Value> best_;
  mutable Value worst_;
};

}  // namespace tenon::engine
