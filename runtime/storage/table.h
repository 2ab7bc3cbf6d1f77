#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/scan/data_source.h"

namespace tenon::engine {

// A PRIMARY KEY or UNIQUE constraint is an index too.
enum class IndexKind : uint8_t { plain, unique, unique_constraint, primary_key };
enum class IndexMethod : uint8_t { btree, hash };

struct IndexDefinition {
  std::string name;  // If empty, the table chooses one as PostgreSQL would: "orders_pkey".
  std::vector<size_t> columns;
  IndexKind kind = IndexKind::plain;
  IndexMethod method = IndexMethod::btree;

  bool is_unique() const { return kind != IndexKind::plain; }
};

struct TableDefinition {
  std::string name;
  std::vector<ColumnDefinition> columns;
  std::vector<std::string> defaults;  // SQL text for each column; empty or missing where there is none.
  std::vector<IndexDefinition> indexes;
};

class HashIndex;
class Table;
using TablePtr = std::shared_ptr<const Table>;

// One version of a stored table. A write gives a new version, which shares the chunks that did not change,
// or throws, for instance because a constraint is violated. Writes run phases.
class Table : public DataSource {
 public:
  static constexpr size_t max_columns = 16384;

  struct Written {
    TablePtr table;
    uint64_t rows = 0;  // Added, changed or deleted.
  };

  // An empty table, whose data will be charged to `budget`. That outlives all its versions. The columns of
  // a primary key become NOT NULL. Throws for repeated column names and for two primary keys.
  static TablePtr create(MemoryBudget& budget, TableDefinition definition);

  // `defaults` has an entry for each column, and every index has a name.
  virtual const TableDefinition& definition() const = 0;
  virtual uint64_t row_count() const = 0;
  // with_index() builds it, and each later version its own when first asked. It may run phases.
  virtual const HashIndex& hash_index(OperatorContext& context, const std::vector<size_t>& columns) const = 0;

  // `rows` has the table's columns, in its types. Their order is kept.
  virtual Written append(OperatorContext& context, Stream& rows) const = 0;
  // `rows` has a ScanRequest::row_id of this version, then the new value of each of `columns`. Where an id
  // repeats, one of its rows counts.
  virtual Written update(OperatorContext& context, const std::vector<size_t>& columns,
                         Stream& rows) const = 0;
  // `rows` has one column: ids, which may repeat.
  virtual Written erase(OperatorContext& context, Stream& rows) const = 0;
  virtual TablePtr truncated() const = 0;

  virtual TablePtr renamed(std::string name) const = 0;
  // The existing rows get `value`, which is NULL or of the column's type.
  virtual TablePtr with_column(OperatorContext& context, ColumnDefinition column, std::string default_sql,
                               const Value& value) const = 0;
  // Indexes that use the column go with it.
  virtual TablePtr without_column(size_t column) const = 0;
  virtual TablePtr with_column_name(size_t column, std::string name) const = 0;
  virtual TablePtr with_default(size_t column, std::string default_sql) const = 0;
  virtual TablePtr with_not_null(size_t column) const = 0;
  virtual TablePtr without_not_null(size_t column) const = 0;

  virtual TablePtr with_index(OperatorContext& context, IndexDefinition index) const = 0;
  virtual TablePtr without_index(std::string_view name) const = 0;
};

}  // namespace tenon::engine
