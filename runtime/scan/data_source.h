#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "runtime/stream/stream.h"
#include "runtime/types/value.h"

namespace tenon::engine {

class ColumnFilter;
class JoinFilter;

struct ColumnDefinition {
  std::string name;
  Type type;
  bool not_null = false;
};

// `distinct` and `null_fraction` are estimates. The others are promises.
struct ColumnStatistics {
  bool may_be_null = true;
  std::optional<IntegerRange> range;
  bool ascending = false;  // No NULL, and no row less than the one before it.
  bool unique = false;     // No two values that are not NULL are equal.
  std::optional<double> distinct;
  double null_fraction = 0;
  bool dictionary = false;  // Nearly all rows are stored as indexes into dictionaries.
};

struct ScanRequest {
  // Stands for a bigint that names each row of a stored table, for UPDATE and DELETE.
  static constexpr size_t row_id = SIZE_MAX;

  template <class Filter>
  struct On {
    size_t column;  // Of the source; it need not be among `columns`.
    std::shared_ptr<const Filter> filter;
  };

  std::vector<size_t> columns;
  std::vector<On<ColumnFilter>> filters;     // Applied exactly.
  std::vector<On<JoinFilter>> join_filters;  // Filled before the scan runs; the scan may ignore them.
};

// Something that FROM can name: one version of a table, or files. Immutable.
class DataSource {
 public:
  virtual ~DataSource() = default;

  virtual std::string name() const = 0;
  virtual const std::vector<ColumnDefinition>& columns() const = 0;
  virtual double estimated_rows() const = 0;
  virtual ColumnStatistics statistics(size_t column) const = 0;
  // Sets of columns on which no two rows without NULLs agree.
  virtual std::vector<std::vector<size_t>> unique_keys() const { return {}; }
  // A column's values in up to about a thousand random rows, the same rows for every column. They live as
  // long as this source. Empty if there is no sample.
  virtual std::span<const Cell> sample(size_t /*column*/) const { return {}; }

  // The rows in their stored order. This source and `context` outlive the stream.
  virtual StreamPtr scan(OperatorContext& context, ScanRequest request) const = 0;
};

}  // namespace tenon::engine
