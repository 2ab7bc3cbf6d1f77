#pragma once

#include <deque>
#include <functional>

#include "runtime/io/arrow/c_data.h"
#include "runtime/memory/arena.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {

// All that an Arrow stream gives, held without a copy.
class ArrowBatches {
 public:
  // Reads the stream to its end, and calls `poll` after each batch. Throws for a column of a type that tenon
  // lacks.
  ArrowBatches(ArrowArrayStream& stream, const std::function<void()>& poll);

  const std::vector<ColumnDefinition>& columns() const { return columns_; }
  // This outlives the result.
  StreamPtr rows(OperatorContext& context) const;

 private:
  void fill(size_t first, size_t count, std::span<const Vector> out, Arena& arena) const;

  Owned<ArrowSchema> schema_;
  std::vector<ColumnDefinition> columns_;
  std::deque<Owned<ArrowArray>> batches_;
  std::vector<size_t> ends_;  // The rows up to the end of each batch.
};

}  // namespace tenon::engine
