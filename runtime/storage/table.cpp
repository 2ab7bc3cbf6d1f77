#include "runtime/storage/table.h"

#include <algorithm>
#include <cassert>
#include <mutex>
#include <numeric>
#include <unordered_set>

#include "runtime/storage/chunk_changes.h"
#include "runtime/storage/constraints.h"
#include "runtime/storage/key_filter.h"
#include "runtime/storage/table_scan.h"

namespace tenon::engine {
namespace {

// A table is surveyed again once this fraction of it has changed, so each row is read only a few times.
constexpr uint64_t stale_share = 4;

// Samples are small, and count against no limit, as plans do not.
MemoryBudget& sample_memory() {
  static auto* const budget = new MemoryBudget;
  return *budget;
}

}  // namespace

TablePtr Table::create(Storage storage, TableDefinition definition) {
  definition.check_columns();
  definition.rules.resize(definition.columns.size());
  for (IndexDefinition& index : std::exchange(definition.indexes, {})) definition.add_index(std::move(index));
  return std::make_shared<Table>(std::move(storage), std::make_shared<TableDefinition>(std::move(definition)),
                                 ChunkList{});
}

Table::Table(Storage storage, std::shared_ptr<const TableDefinition> definition, ChunkList chunks,
             TableSurvey survey)
    : storage_(std::move(storage)),
      definition_(std::move(definition)),
      chunks_(std::move(chunks)),
      survey_(std::move(survey)),
      rows_(count_rows(chunks_)),
      derived_(definition_->columns.size()) {}

std::vector<Type> Table::types() const {
  std::vector<Type> result;
  for (const ColumnDefinition& column : columns()) result.push_back(column.type);
  return result;
}

// A file's segments come and go, so their text cannot be borrowed, and no row can be fetched at once.
SourceAbilities Table::abilities() const {
  const bool is_resident = storage_.file == nullptr;
  SourceAbilities abilities{.is_cheap_to_rescan = true,
                            .text_outlives_scans = is_resident,
                            .has_exact_statistics = true,
                            .can_code_text = true};
  for (const IndexDefinition& index : definition_->indexes) {
    if (index.method == IndexMethod::hash && is_resident) abilities.hash_indexes.push_back(index.columns);
  }
  return abilities;
}

// The caller has the column's turn. A small table is surveyed by the first query that wants it.
const ColumnSurvey& Table::survey_of(size_t column) const {
  if (!survey_.columns.empty()) return survey_.columns[column];
  std::optional<ColumnSurvey>& survey = derived_[column].survey;
  if (!survey)
    survey = survey_column(chunks_, column, columns()[column].type, sample_memory(), *storage_.memory);
  return *survey;
}

ColumnStatistics Table::statistics(size_t column) const {
  if (column == ScanRequest::row_id)
    return {.may_be_null = false, .ascending = true, .unique = true, .distinct = estimated_rows()};
  Derived& derived = derived_[column];
  const std::lock_guard lock(derived.turn);
  if (!derived.statistics) {
    derived.statistics = column_statistics(chunks_, column, columns()[column].type, survey_of(column),
                                           survey_.columns.empty() ? rows_ : survey_.rows);
    if (definition_->find_unique_index({&column, 1}) != nullptr) {
      derived.statistics->unique = true;
      derived.statistics->distinct = estimated_rows() * (1 - derived.statistics->null_fraction);
    }
  }
  return *derived.statistics;
}

std::vector<std::vector<size_t>> Table::unique_keys() const {
  std::vector<std::vector<size_t>> keys;
  for (const IndexDefinition& index : definition_->indexes) {
    if (index.is_unique()) keys.push_back(index.columns);
  }
  return keys;
}

std::span<const Cell> Table::sample(size_t column) const {
  if (column == ScanRequest::row_id || rows_ == 0) return {};
  Derived& derived = derived_[column];
  const std::lock_guard lock(derived.turn);
  if (derived.sample.empty()) {
    const Segment& sample = *survey_of(column).sample;
    derived.sampled = sample.pin();
    for (size_t row = 0; row < sample.facts().rows; ++row)
      derived.sample.push_back(derived.sampled->get(row));
  }
  return derived.sample;
}

StreamPtr Table::scan(OperatorContext& context, ScanRequest request) const {
  return scan_table(context, *this, chunks_, *storage_.memory, std::move(request));
}

// with_index() builds it, and each later version its own when first asked.
const HashIndex& Table::hash_index(OperatorContext& context, const std::vector<size_t>& columns) const {
  const std::lock_guard lock(indexes_turn_);
  return hash_indexes_.try_emplace(columns, context, *storage_.memory, *this, chunks_, columns).first->second;
}

StreamPtr Table::look_up(OperatorContext& context, const std::vector<size_t>& index, StreamPtr probes,
                         std::vector<size_t> columns) const {
  return hash_index(context, index).candidates(context, std::move(probes), std::move(columns));
}

// For some of its own chunks, of which the survey holds too.
TablePtr Table::with_chunks(ChunkList chunks) const {
  return std::make_shared<Table>(storage_, definition_, std::move(chunks), survey_);
}

TablePtr Table::part_with_keys(OperatorContext& context, const std::vector<size_t>& columns,
                               const Table& keys, const std::vector<size_t>& key_columns) const {
  for (size_t i = 0; i < columns.size(); ++i) {
    const Type own = this->columns()[columns[i]].type, other = keys.columns()[key_columns[i]].type;
    const bool are_alike = own.id == other.id && (own.id == TypeId::text || own == other);
    if (!are_alike && !(own.is_integer() && other.is_integer())) return with_chunks(chunks_);
  }
  ChunkList part;
  for (const size_t chunk :
       chunks_with_keys(context, *storage_.memory, chunks_, columns, keys.chunks_, key_columns))
    part.push_back(chunks_[chunk]);
  return with_chunks(std::move(part));
}

Table::Conflicts Table::find_conflicts(OperatorContext& context, std::span<const std::vector<size_t>> keys,
                                       const Table& proposed) const {
  KeyConflicts found = find_key_conflicts(context, *storage_.memory, keys, chunks_, proposed.chunks_);
  auto definition = std::make_shared<TableDefinition>(TableDefinition{"proposed", columns()});
  definition->columns.push_back({"conflict", TypeId::bigint});
  definition->columns.push_back({"partner", TypeId::bigint});
  return {std::make_shared<Table>(context.memory(), std::move(definition), std::move(found.rows)),
          with_chunks(std::move(found.partners)), found.repeats_key};
}

void Table::check_constraints(OperatorContext& context, const ChunkList& checked, const ChunkList& fresh,
                              std::span<const size_t> written_columns) const {
  for (const size_t column : written_columns) {
    if (columns()[column].not_null) check_not_null(*definition_, column, fresh);
  }
  for (const IndexDefinition& index : definition_->indexes) {
    if (index.is_unique() &&
        std::ranges::find_first_of(index.columns, written_columns) != index.columns.end())
      check_unique(context, *storage_.memory, *definition_, index, checked, fresh);
  }
}

Table::Written Table::written(OperatorContext& context, ChangedChunks changed,
                              std::span<const size_t> written_columns) const {
  TableSurvey survey = survey_;
  survey.rows_changed_since += changed.rows;
  for (const size_t column : written_columns.first(survey.columns.empty() ? 0 : written_columns.size()))
    survey.columns[column].unique = false;
  TablePtr table =
      std::make_shared<Table>(storage_, definition_, std::move(changed.chunks), std::move(survey));
  if (table->survey_.rows_changed_since >= table->survey_.rows / stale_share)
    table = table->analyzed(context);
  return {table, changed.rows, with_chunks(std::move(changed.before)),
          table->with_chunks(std::move(changed.after))};
}

Table::Written Table::append(OperatorContext& context, Stream& rows) const {
  assert(std::ranges::equal(rows.schema(), types(), [](const Field& field, Type type) {
    return field.type.physical() == type.physical();
  }));
  const ChunkList added = load_chunks(context, storage_, rows);
  std::vector<size_t> all(columns().size());
  std::iota(all.begin(), all.end(), 0);
  check_constraints(context, chunks_, added, all);
  ChunkList chunks = chunks_;
  chunks.insert(chunks.end(), added.begin(), added.end());
  return written(context,
                 {join_short_chunks(context, storage_, types(), chunks), count_rows(added), {}, added}, all);
}

// `chunks` are this version's, with those that have changed in their places.
ChunkList Table::finish_update(OperatorContext& context, const ChunkList& chunks, const ChunkList& overgrown,
                               std::span<const size_t> columns) const {
  const std::unordered_set<ChunkPtr> old(chunks_.begin(), chunks_.end()),
      large(overgrown.begin(), overgrown.end());
  std::vector<size_t> all(this->columns().size());
  std::iota(all.begin(), all.end(), 0);
  ChunkList same, fresh, result;
  for (const ChunkPtr& chunk : chunks) {
    (old.contains(chunk) ? same : fresh).push_back(chunk);
    if (large.contains(chunk)) {
      const TablePtr part = with_chunks({chunk});
      std::ranges::copy(load_chunks(context, storage_, *part->scan(context, {all})),
                        std::back_inserter(result));
    } else {
      result.push_back(chunk);
    }
  }
  check_constraints(context, same, fresh, columns);
  return result;
}

Table::Written Table::update(OperatorContext& context, const std::vector<size_t>& columns,
                             Stream& rows) const {
  ChangedChunks changed = update_rows(context, storage_, chunks_, columns, rows);
  changed.chunks = finish_update(context, changed.chunks, changed.overgrown, columns);
  return written(context, std::move(changed), columns);
}

std::pair<Table::Written, Table::Written> Table::update_and_erase(OperatorContext& context,
                                                                  const std::vector<size_t>& columns,
                                                                  Stream& updated, Stream& erased) const {
  ChangedChunks changed = update_rows(context, storage_, chunks_, columns, updated);
  ChangedChunks rest = erase_rows(context, storage_, types(), changed.chunks, erased);
  const uint64_t updated_rows = std::exchange(changed.rows, changed.rows + rest.rows);
  changed.chunks = join_short_chunks(context, storage_, types(),
                                     finish_update(context, rest.chunks, changed.overgrown, columns));
  Written update = written(context, std::move(changed), columns);
  update.rows = updated_rows;
  const TablePtr last = update.table;
  // Until the deletion, an updated key may be there twice.
  const auto part = [&](ChunkList chunks) {
    return last->with_chunks(std::move(chunks))->redefined([](TableDefinition& table) {
      table.indexes.clear();
    });
  };
  update.after = part(update.after->chunks_);
  return {std::move(update), {last, rest.rows, part(std::move(rest.before)), part(std::move(rest.after))}};
}

Table::Written Table::erase(OperatorContext& context, Stream& rows) const {
  assert(rows.schema().size() == 1);
  ChangedChunks changed = erase_rows(context, storage_, types(), chunks_, rows);
  changed.chunks = join_short_chunks(context, storage_, types(), changed.chunks);
  return written(context, std::move(changed), {});
}

TablePtr Table::truncated() const {
  return std::make_shared<Table>(storage_, definition_, ChunkList{});
}

TablePtr Table::analyzed(OperatorContext& context) const {
  TableSurvey survey;
  if (rows_ >= Chunk::max_rows) {
    survey = {rows_, 0, std::vector<ColumnSurvey>(columns().size())};
    context.phase("analyze", columns().size(), [&](Worker&, size_t column) {
      survey.columns[column] = survey_column(chunks_, column, columns()[column].type,
                                             {sample_memory(), storage_.file}, *storage_.memory);
    });
  }
  return std::make_shared<Table>(storage_, definition_, chunks_, std::move(survey));
}

std::shared_ptr<const TableDefinition> Table::changed_definition(
    const std::function<void(TableDefinition&)>& change) const {
  auto definition = std::make_shared<TableDefinition>(*definition_);
  change(*definition);
  definition->check_columns();
  return definition;
}

TablePtr Table::redefined(const std::function<void(TableDefinition&)>& change) const {
  return std::make_shared<Table>(storage_, changed_definition(change), chunks_, survey_);
}

TablePtr Table::with_column(OperatorContext& context, ColumnDefinition column, ColumnRules rules,
                            const Value& value) const {
  const auto definition = changed_definition([&](TableDefinition& table) {
    table.columns.push_back(column);
    table.rules.push_back(std::move(rules));
  });
  const ChunkList chunks = add_column(context, storage_, chunks_, column.type, value.cell());
  const size_t added = columns().size();
  if (column.not_null) check_not_null(*definition, added, chunks);
  TableSurvey survey = survey_;
  if (!survey.columns.empty()) {
    // The value is the same in whichever rows the other samples hold, but their number must be kept.
    const auto sample = std::make_shared<Chunk>(Chunk{survey.columns[0].sample->facts().rows, {}});
    const Storage samples(sample_memory(), storage_.file);
    survey.columns.push_back(
        {1, false, add_column(context, samples, {sample}, column.type, value.cell())[0]->columns[0]});
  }
  return std::make_shared<Table>(storage_, definition, chunks, std::move(survey));
}

TablePtr Table::without_column(size_t column) const {
  TableSurvey survey = survey_;
  if (!survey.columns.empty()) survey.columns.erase(survey.columns.begin() + static_cast<ptrdiff_t>(column));
  return std::make_shared<Table>(
      storage_, changed_definition([&](TableDefinition& table) { table.remove_column(column); }),
      drop_column(chunks_, column), std::move(survey));
}

TablePtr Table::with_not_null(size_t column) const {
  check_not_null(*definition_, column, chunks_);
  return redefined([&](TableDefinition& table) { table.columns[column].not_null = true; });
}

TablePtr Table::with_index(OperatorContext& context, IndexDefinition index) const {
  const TablePtr indexed = redefined([&](TableDefinition& table) { table.add_index(std::move(index)); });
  const TableDefinition& table = indexed->definition();
  const IndexDefinition& added = table.indexes.back();
  for (const size_t column : added.columns) {
    if (table.columns[column].not_null) check_not_null(table, column, chunks_);
  }
  if (added.is_unique()) check_unique(context, *storage_.memory, table, added, {}, chunks_);
  if (added.method == IndexMethod::hash && storage_.file == nullptr)
    indexed->hash_index(context, added.columns);
  return indexed;
}

}  // namespace tenon::engine
