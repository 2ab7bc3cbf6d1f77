#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "runtime/parallel/forks.h"
#include "runtime/storage/hash_index.h"
#include "runtime/storage/statistics.h"
#include "runtime/storage/table_definition.h"

namespace tenon::engine {

struct ChangedChunks;
class Table;
using TablePtr = std::shared_ptr<const Table>;

// One version of a stored table. A write gives a new version, which shares the chunks that did not change,
// or throws, for instance because a key is repeated. Writes run phases.
class Table final : public DataSource {
 public:
  struct Written {
    TablePtr table;
    uint64_t rows = 0;  // Added, changed or deleted.
    // Parts of the old and of the new version, outside which they are alike. After an update, a row has the
    // same id in both.
    TablePtr before = {}, after = {};
  };
  // KeyConflicts, as tables.
  struct Conflicts {
    TablePtr rows, partners;
    bool repeats_key = false;
  };

  // An empty table. Its definition gets rules for each column, and a name for each index.
  static TablePtr create(Storage storage, TableDefinition definition);
  Table(Storage storage, std::shared_ptr<const TableDefinition> definition, ChunkList chunks,
        TableSurvey survey = {});

  const TableDefinition& definition() const { return *definition_; }
  const Storage& storage() const { return storage_; }
  const ChunkList& chunks() const { return chunks_; }
  const TableSurvey& survey() const { return survey_; }
  uint64_t row_count() const { return rows_; }

  std::string name() const override { return definition_->name; }
  const std::vector<ColumnDefinition>& columns() const override { return definition_->columns; }
  double estimated_rows() const override { return static_cast<double>(rows_); }
  SourceAbilities abilities() const override;
  ColumnStatistics statistics(size_t column) const override;
  std::vector<std::vector<size_t>> unique_keys() const override;
  std::span<const Cell> sample(size_t column) const override;
  StreamPtr scan(OperatorContext& context, ScanRequest request) const override;
  StreamPtr look_up(OperatorContext& context, const std::vector<size_t>& index, StreamPtr probes,
                    std::vector<size_t> columns) const override;

  // A part that has all rows whose `columns` equal the `key_columns` of some row of `keys`.
  TablePtr part_with_keys(OperatorContext& context, const std::vector<size_t>& columns, const Table& keys,
                          const std::vector<size_t>& key_columns) const;
  // `proposed` has this table's columns, and `keys` are those of unique indexes.
  Conflicts find_conflicts(OperatorContext& context, std::span<const std::vector<size_t>> keys,
                           const Table& proposed) const;

  // `rows` has the table's columns, in its types. Their order is kept.
  Written append(OperatorContext& context, Stream& rows) const;
  // `rows` has a ScanRequest::row_id of this version, then the new value of each of `columns`. Where an id
  // repeats, one of its rows counts.
  Written update(OperatorContext& context, const std::vector<size_t>& columns, Stream& rows) const;
  // `rows` has one column: ids, which may repeat.
  Written erase(OperatorContext& context, Stream& rows) const;
  // Both at once, with ids of this version. Keys must hold only in the end, which both results have as their
  // table.
  std::pair<Written, Written> update_and_erase(OperatorContext& context, const std::vector<size_t>& columns,
                                               Stream& updated, Stream& erased) const;
  TablePtr truncated() const;
  // With a fresh survey, if it is large enough to keep one.
  TablePtr analyzed(OperatorContext& context) const;

  // For a change that needs no look at the rows, and keeps the columns' types.
  TablePtr redefined(const std::function<void(TableDefinition&)>& change) const;
  // The existing rows get `value`, which is NULL or of the column's type.
  TablePtr with_column(OperatorContext& context, ColumnDefinition column, ColumnRules rules,
                       const Value& value) const;
  TablePtr without_column(size_t column) const;
  TablePtr with_not_null(size_t column) const;
  TablePtr with_index(OperatorContext& context, IndexDefinition index) const;

 private:
  struct Derived {
    Turn turn;
    std::optional<ColumnSurvey> survey;
    std::optional<ColumnStatistics> statistics;
    PinnedValues sampled;
    std::vector<Cell> sample;
  };

  std::vector<Type> types() const;
  const ColumnSurvey& survey_of(size_t column) const;
  const HashIndex& hash_index(OperatorContext& context, const std::vector<size_t>& columns) const;
  TablePtr with_chunks(ChunkList chunks) const;
  std::shared_ptr<const TableDefinition> changed_definition(
      const std::function<void(TableDefinition&)>& change) const;
  void check_constraints(OperatorContext& context, const ChunkList& checked, const ChunkList& fresh,
                         std::span<const size_t> written_columns) const;
  ChunkList finish_update(OperatorContext& context, const ChunkList& chunks, const ChunkList& overgrown,
                          std::span<const size_t> columns) const;
  Written written(OperatorContext& context, ChangedChunks changed,
                  std::span<const size_t> written_columns) const;

  Storage storage_;
  std::shared_ptr<const TableDefinition> definition_;
  ChunkList chunks_;
  TableSurvey survey_;
  uint64_t rows_;
  mutable std::vector<Derived> derived_;
  mutable Turn indexes_turn_;
  mutable std::map<std::vector<size_t>, HashIndex> hash_indexes_;
};

}  // namespace tenon::engine
