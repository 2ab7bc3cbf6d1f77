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
class TopBound;
struct FileAddress;

struct ColumnDefinition {
  std::string name;
  Type type;
  bool not_null = false;
  // In a table in memory, a json column that came from a JSON file. `||` joins two such columns as texts.
  bool is_loaded_json = false;
};

// `distinct` and `null_fraction` are estimates. The others are promises.
struct ColumnStatistics {
  bool may_be_null = true;
  std::optional<IntegerRange> range;
  bool ascending = false;  // No NULL, and no row less than the one before it.
  bool unique = false;     // No two values that are not NULL are equal.
  bool ascii = false;      // Each character of its text is one byte.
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

  // An integer for each text of a column. Equal integers below `most_codes` stand for equal texts. NULL has
  // 0, and texts for which no code is left all have `most_codes`.
  struct Coding {
    size_t column;
    uint32_t most_codes;
  };

  std::vector<size_t> columns;
  std::vector<On<ColumnFilter>> filters;     // Applied exactly.
  std::vector<On<JoinFilter>> join_filters;  // Filled before the scan runs; the scan may ignore them.
  std::optional<On<TopBound>> top_bound;     // Tightened while the scan runs; the scan may ignore it.
  std::vector<Coding> codings =
      {};  // Further columns, after the others. Only for a source that can code text.
};

// What the optimiser may count on, beyond a scan.
struct SourceAbilities {
  bool is_cheap_to_rescan = false;    // Reading it again is quicker than keeping its rows.
  bool text_outlives_scans = false;   // Its text lasts as long as it does, so no operator need copy that.
  bool has_exact_statistics = false;  // Its estimated rows are its rows, and each range's ends occur.
  bool can_code_text = false;
  std::vector<std::vector<size_t>> hash_indexes;  // The lists of columns that look_up() takes.
};

// Something that FROM can name: one version of a table, or files. Immutable.
class DataSource {
 public:
  virtual ~DataSource() = default;

  virtual std::string name() const = 0;
  virtual const std::vector<ColumnDefinition>& columns() const = 0;
  // A column's type, with `unknown` for each part of a nested type that is known to hold only NULLs.
  virtual Type evident_type(size_t column) const { return columns()[column].type; }
  // If a field can be read by itself, its number as a further column; see FieldColumns. The members below
  // take such a column too.
  virtual std::optional<size_t> field_of(size_t /*column*/, size_t /*field*/) const { return {}; }
  virtual size_t column_count() const { return columns().size(); }
  virtual ColumnDefinition column_at(size_t column) const { return columns()[column]; }
  virtual SourceAbilities abilities() const { return {}; }
  virtual double estimated_rows() const = 0;
  virtual ColumnStatistics statistics(size_t column) const = 0;
  // A better estimate than that of statistics(), for which a source may read some of its data.
  virtual std::optional<double> distinct_values(size_t column) const { return statistics(column).distinct; }
  // Sets of columns on which no two rows without NULLs agree.
  virtual std::vector<std::vector<size_t>> unique_keys() const { return {}; }
  // A column's values in up to about a thousand random rows, the same rows for every column. They live as
  // long as this source. Empty if there is no sample.
  virtual std::span<const Cell> sample(size_t /*column*/) const { return {}; }

  // The rows in their stored order. This source and `context` outlive the stream.
  virtual StreamPtr scan(OperatorContext& context, ScanRequest request) const = 0;
  // Each row of `probes`, whose first columns are keys for one of the hash indexes, once for every row that
  // may equal it, followed by that row's `columns`. The reader must compare the keys. It may run phases.
  virtual StreamPtr look_up(OperatorContext& context, const std::vector<size_t>& index, StreamPtr probes,
                            std::vector<size_t> columns) const;

  // How a written plan finds it again: by opening these files or, if this is null, as the table of its name.
  std::shared_ptr<const FileAddress> address;
};

}  // namespace tenon::engine
