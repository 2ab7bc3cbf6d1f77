#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "runtime/io/arrow/c_data.h"

// Apache Arrow's Parquet library is large and slow to load, so it lives in a plug-in that is loaded on first
// use. Data crosses as Arrow's C structures. Failures are std::runtime_error; what a callback throws passes
// through.
namespace tenon::engine {

class ParquetPlugin {
 public:
  struct ChunkStatistics {
    std::optional<int64_t> null_count;
    std::optional<std::pair<int64_t, int64_t>> range;  // Of the stored integers, if they are signed.
  };

  // Thread-safe.
  class Reader {
   public:
    virtual ~Reader() = default;
    virtual void export_schema(ArrowSchema& out) const = 0;
    virtual size_t group_count() const = 0;
    virtual size_t rows_in(size_t group) const = 0;
    // A column is a child of the schema, and is not nested.
    virtual ChunkStatistics statistics(size_t group, size_t column) const = 0;
    virtual void read(size_t group, const std::vector<size_t>& columns,
                      const std::function<void(const ArrowArray&)>& take) const = 0;
  };

  class Writer {
   public:
    virtual ~Writer() = default;
    virtual void write(ArrowArray& batch) = 0;
    virtual void finish() = 0;
  };

  virtual ~ParquetPlugin() = default;
  virtual std::unique_ptr<Reader> open(const std::string& path) const = 0;
  virtual std::unique_ptr<Writer> create(ArrowSchema& schema, const std::string& compression,
                                         size_t group_rows,
                                         std::function<void(std::string_view)> write) const = 0;
};

// The name of the plug-in's one function, which returns a `const ParquetPlugin*`.
inline constexpr const char* parquet_plugin_entry = "tenon_parquet_plugin_1";

}  // namespace tenon::engine
