#include "runtime/storage/table.h"

#include <algorithm>
#include <cassert>
#include <map>
#include <mutex>
#include <unordered_set>

#include "runtime/base/error.h"
#include "runtime/parallel/forks.h"
#include "runtime/storage/chunk_changes.h"
#include "runtime/storage/constraints.h"
#include "runtime/storage/hash_index.h"
#include "runtime/storage/statistics.h"
#include "runtime/storage/table_scan.h"

namespace tenon::engine {
namespace {

bool has_column(const IndexDefinition& index, size_t column) {
  return std::ranges::find(index.columns, column) != index.columns.end();
}

void check_columns(const TableDefinition& table) {
  if (table.columns.size() > Table::max_columns) {
    throw Error(sqlstate::too_many_columns,
                "tables can have at most " + std::to_string(Table::max_columns) + " columns");
  }
  std::unordered_set<std::string_view> names;
  for (const ColumnDefinition& column : table.columns) {
    if (names.insert(column.name).second) continue;
    throw Error(sqlstate::duplicate_column, "column \"" + column.name + "\" specified more than once");
  }
}

std::string choose_index_name(const TableDefinition& table, const IndexDefinition& index) {
  std::string stem = table.name;
  if (index.kind == IndexKind::primary_key) {
    stem += "_pkey";
  } else {
    for (const size_t column : index.columns) stem += "_" + table.columns[column].name;
    stem += index.kind == IndexKind::unique_constraint ? "_key" : "_idx";
  }
  std::string name = stem;
  const auto taken = [&](const IndexDefinition& other) { return other.name == name; };
  for (unsigned i = 1; std::ranges::any_of(table.indexes, taken); ++i) name = stem + std::to_string(i);
  return name;
}

void add_index(TableDefinition& table, IndexDefinition index) {
  if (index.name.empty()) index.name = choose_index_name(table, index);
  for (const IndexDefinition& other : table.indexes) {
    if (index.kind == IndexKind::primary_key && other.kind == IndexKind::primary_key) {
      throw Error(sqlstate::invalid_table_definition,
                  "multiple primary keys for table \"" + table.name + "\" are not allowed");
    }
    if (other.name == index.name) {
      throw Error(sqlstate::duplicate_table, "relation \"" + index.name + "\" already exists");
    }
  }
  if (index.kind == IndexKind::primary_key) {
    for (const size_t column : index.columns) table.columns[column].not_null = true;
  }
  table.indexes.push_back(std::move(index));
}

class StoredTable final : public Table {
 public:
  using DefinitionPtr = std::shared_ptr<const TableDefinition>;

  StoredTable(MemoryBudget& budget, DefinitionPtr definition, ChunkList chunks)
      : budget_(budget),
        definition_(std::move(definition)),
        chunks_(std::move(chunks)),
        rows_(count_rows(chunks_)),
        derived_(definition_->columns.size()) {}

  std::string name() const override { return definition_->name; }
  const std::vector<ColumnDefinition>& columns() const override { return definition_->columns; }
  const TableDefinition& definition() const override { return *definition_; }
  uint64_t row_count() const override { return rows_; }
  double estimated_rows() const override { return static_cast<double>(rows_); }

  SourceAbilities abilities() const override {
    SourceAbilities abilities{
        .is_cheap_to_rescan = true, .text_outlives_scans = true, .has_exact_statistics = true};
    for (const IndexDefinition& index : definition_->indexes) {
      if (index.method == IndexMethod::hash) abilities.hash_indexes.push_back(index.columns);
    }
    return abilities;
  }

  StreamPtr look_up(OperatorContext& context, const std::vector<size_t>& index, StreamPtr probes,
                    std::vector<size_t> columns) const override {
    return hash_index(context, index).candidates(context, std::move(probes), std::move(columns));
  }

  const HashIndex& hash_index(OperatorContext& context, const std::vector<size_t>& columns) const override {
    const std::lock_guard lock(indexes_turn_);
    return hash_indexes_.try_emplace(columns, context, budget_, *this, chunks_, columns).first->second;
  }

  ColumnStatistics statistics(size_t column) const override {
    if (column == ScanRequest::row_id) {
      return {.may_be_null = false, .ascending = true, .unique = true, .distinct = estimated_rows()};
    }
    Derived& derived = derived_[column];
    const std::lock_guard lock(derived.turn);
    if (!derived.statistics) {
      derived.statistics = column_statistics(chunks_, column, columns()[column].type, budget_);
      for (const std::vector<size_t>& key : unique_keys()) {
        if (key.size() != 1 || key.front() != column) continue;
        derived.statistics->unique = true;
        derived.statistics->distinct = estimated_rows() * (1 - derived.statistics->null_fraction);
      }
    }
    return *derived.statistics;
  }

  std::vector<std::vector<size_t>> unique_keys() const override {
    std::vector<std::vector<size_t>> keys;
    for (const IndexDefinition& index : definition_->indexes) {
      if (index.is_unique()) keys.push_back(index.columns);
    }
    return keys;
  }

  std::span<const Cell> sample(size_t column) const override {
    if (column == ScanRequest::row_id || rows_ == 0) return {};
    Derived& derived = derived_[column];
    const std::lock_guard lock(derived.turn);
    if (derived.sample.empty()) derived.sample = sample_column(chunks_, column);
    return derived.sample;
  }

  StreamPtr scan(OperatorContext& context, ScanRequest request) const override {
    return scan_chunks(context, *this, chunks_, std::move(request));
  }

  Written append(OperatorContext& context, Stream& rows) const override {
    assert(std::ranges::equal(rows.schema(), types(), [](const Field& field, Type type) {
      return field.type.physical() == type.physical();
    }));
    const ChunkList added = load_chunks(context, budget_, rows);
    check_constraints(context, chunks_, added, [](size_t) { return true; });
    ChunkList chunks = chunks_;
    chunks.insert(chunks.end(), added.begin(), added.end());
    return written(context, {join_short_chunks(context, budget_, types(), chunks), count_rows(added)});
  }

  Written update(OperatorContext& context, const std::vector<size_t>& columns, Stream& rows) const override {
    ChangedChunks changed = update_rows(context, budget_, chunks_, columns, rows);
    ChunkList same;
    ChunkList fresh;
    for (size_t i = 0; i < chunks_.size(); ++i) {
      (changed.chunks[i] == chunks_[i] ? same : fresh).push_back(changed.chunks[i]);
    }
    check_constraints(context, same, fresh,
                      [&](size_t column) { return std::ranges::find(columns, column) != columns.end(); });
    return written(context, std::move(changed));
  }

  Written erase(OperatorContext& context, Stream& rows) const override {
    assert(rows.schema().size() == 1);
    const ChangedChunks changed = erase_rows(context, budget_, types(), chunks_, rows);
    return written(context, {join_short_chunks(context, budget_, types(), changed.chunks), changed.rows});
  }

  TablePtr truncated() const override {
    return std::make_shared<StoredTable>(budget_, definition_, ChunkList{});
  }

  TablePtr renamed(std::string name) const override {
    return altered(chunks_, [&](TableDefinition& table) { table.name = std::move(name); });
  }

  TablePtr with_column(OperatorContext& context, ColumnDefinition column, std::string default_sql,
                       const Value& value) const override {
    const ChunkList chunks = add_column(context, budget_, chunks_, column.type, value.cell());
    return altered(chunks, [&](TableDefinition& table) {
      table.columns.push_back(std::move(column));
      table.defaults.push_back(std::move(default_sql));
      check_columns(table);
      if (table.columns.back().not_null) check_not_null(table, table.columns.size() - 1, chunks);
    });
  }

  TablePtr without_column(size_t column) const override {
    return altered(drop_column(chunks_, column), [&](TableDefinition& table) {
      table.columns.erase(table.columns.begin() + static_cast<ptrdiff_t>(column));
      table.defaults.erase(table.defaults.begin() + static_cast<ptrdiff_t>(column));
      std::erase_if(table.indexes, [&](const IndexDefinition& index) { return has_column(index, column); });
      for (IndexDefinition& index : table.indexes) {
        for (size_t& indexed : index.columns) indexed -= indexed > column ? 1 : 0;
      }
    });
  }

  TablePtr with_column_name(size_t column, std::string name) const override {
    return altered(chunks_, [&](TableDefinition& table) {
      table.columns[column].name = std::move(name);
      check_columns(table);
    });
  }

  TablePtr with_default(size_t column, std::string default_sql) const override {
    return altered(chunks_, [&](TableDefinition& table) { table.defaults[column] = std::move(default_sql); });
  }

  TablePtr with_not_null(size_t column) const override {
    check_not_null(*definition_, column, chunks_);
    return altered(chunks_, [&](TableDefinition& table) { table.columns[column].not_null = true; });
  }

  TablePtr without_not_null(size_t column) const override {
    for (const IndexDefinition& index : definition_->indexes) {
      if (index.kind != IndexKind::primary_key || !has_column(index, column)) continue;
      throw Error(sqlstate::invalid_table_definition,
                  "column \"" + columns()[column].name + "\" is in a primary key");
    }
    return altered(chunks_, [&](TableDefinition& table) { table.columns[column].not_null = false; });
  }

  TablePtr with_index(OperatorContext& context, IndexDefinition index) const override {
    const TablePtr indexed = altered(chunks_, [&](TableDefinition& table) {
      add_index(table, std::move(index));
      const IndexDefinition& added = table.indexes.back();
      for (const size_t column : added.columns) {
        if (table.columns[column].not_null) check_not_null(table, column, chunks_);
      }
      if (added.is_unique()) check_unique(context, table, added, {}, chunks_);
    });
    const IndexDefinition& added = indexed->definition().indexes.back();
    if (added.method == IndexMethod::hash) indexed->hash_index(context, added.columns);
    return indexed;
  }

  TablePtr without_index(std::string_view name) const override {
    return altered(chunks_, [&](TableDefinition& table) {
      std::erase_if(table.indexes, [&](const IndexDefinition& index) { return index.name == name; });
    });
  }

 private:
  struct Derived {
    Turn turn;
    std::optional<ColumnStatistics> statistics;
    std::vector<Cell> sample;
  };

  std::vector<Type> types() const {
    std::vector<Type> result;
    for (const ColumnDefinition& column : columns()) result.push_back(column.type);
    return result;
  }

  void check_constraints(OperatorContext& context, const ChunkList& checked, const ChunkList& fresh,
                         const std::function<bool(size_t column)>& was_written) const {
    for (size_t column = 0; column < columns().size(); ++column) {
      if (columns()[column].not_null) check_not_null(*definition_, column, fresh);
    }
    for (const IndexDefinition& index : definition_->indexes) {
      if (index.is_unique() && std::ranges::any_of(index.columns, was_written)) {
        check_unique(context, *definition_, index, checked, fresh);
      }
    }
  }

  // A large write also derives the statistics, in parallel. After a small one, the first query that wants a
  // column's derives them.
  Written written(OperatorContext& context, ChangedChunks changed) const {
    const auto table = std::make_shared<StoredTable>(budget_, definition_, std::move(changed.chunks));
    if (changed.rows >= Chunk::max_rows && changed.rows >= table->rows_ / 4) {
      context.phase("analyze", columns().size(), [&](Worker&, size_t column) {
        table->statistics(column);
        table->sample(column);
      });
    }
    return {table, changed.rows};
  }

  TablePtr altered(ChunkList chunks, const std::function<void(TableDefinition&)>& change) const {
    auto definition = std::make_shared<TableDefinition>(*definition_);
    change(*definition);
    return std::make_shared<StoredTable>(budget_, std::move(definition), std::move(chunks));
  }

  MemoryBudget& budget_;
  DefinitionPtr definition_;
  ChunkList chunks_;
  uint64_t rows_;
  mutable std::vector<Derived> derived_;
  mutable Turn indexes_turn_;
  mutable std::map<std::vector<size_t>, HashIndex> hash_indexes_;
};

}  // namespace

TablePtr Table::create(MemoryBudget& budget, TableDefinition definition) {
  check_columns(definition);
  definition.defaults.resize(definition.columns.size());
  for (IndexDefinition& index : std::exchange(definition.indexes, {}))
    add_index(definition, std::move(index));
  return std::make_shared<StoredTable>(budget, std::make_shared<TableDefinition>(std::move(definition)),
                                       ChunkList{});
}

}  // namespace tenon::engine
