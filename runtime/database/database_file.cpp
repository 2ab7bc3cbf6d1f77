#include "runtime/database/database_file.h"

#include "runtime/base/error.h"
#include "runtime/database/record_format.h"

namespace tenon::engine {
namespace {

// A commit shortens the file only for so much, since growing it again makes each sync slower.
constexpr uint64_t least_trimmed_tail = uint64_t{16} << 20;

// For work without which the file is still right.
void attempt(const std::function<void()>& work) noexcept {
  try {
    work();
  } catch (const std::exception&) {
    return;
  }
}

std::vector<SequencePosition> positions_in(const Schemas& schemas) {
  std::vector<SequencePosition> positions;
  for (const auto& [name, catalog] : schemas) {
    for (const auto& sequence : catalog.sequences()) positions.push_back(sequence.second->position());
  }
  return positions;
}

}  // namespace

std::shared_ptr<DatabaseFile> DatabaseFile::open(const std::string& path, FileAccess access,
                                                 MemoryBudget& budget, SegmentCache& cache) {
  return std::make_shared<DatabaseFile>(open_disk(path, access, ExtentFile::first_bytes()), path, access,
                                        budget, cache);
}

DatabaseFile::DatabaseFile(std::unique_ptr<Disk> disk, const std::string& name, FileAccess access,
                           MemoryBudget& budget, SegmentCache& cache)
    : file_(std::make_shared<ExtentFile>(std::move(disk), name, access)),
      cache_(cache),
      storage_(budget, segments_in(file_, cache)) {
  try {
    if (const std::optional<ExtentAddress> root = file_->root()) load(*root);
  } catch (const Error& error) {
    if (error.state() == sqlstate::data_corrupted || error.state() == sqlstate::io_error) throw;
    file_->throw_damaged("in its catalog, " + error.message());
  }
  file_->finish_claims();
}

DatabaseFile::~DatabaseFile() {
  attempt([&] {
    save_sequences();
    file_->trim(1);
  });
  file_->close();
}

void DatabaseFile::load(const ExtentAddress& root) {
  saved_.extent = file_->claim(root);
  CatalogRecord record;
  read_record(saved_.extent->read(), record);
  for (SchemaRecord& schema : record.schemas) {
    Catalog& catalog = saved_.schemas[schema.name];
    for (const ExtentAddress& address : schema.tables) {
      SavedTable table = load_table(*file_, address, storage_, cache_);
      catalog.put(table.table);
      const std::string name = table.table->name();
      saved_.tables[{schema.name, name}] = std::move(table);
    }
    for (View& view : schema.views) catalog.put(std::move(view));
    for (Macro& macro : schema.macros) catalog.put(std::move(macro));
    for (const auto& [sequence, position] : schema.sequences) catalog.put(sequence.restarted_at(position));
  }
  saved_.positions = positions_in(saved_.schemas);
}

Schemas DatabaseFile::committed() const {
  const std::lock_guard lock(turn_);
  return saved_.schemas;
}

void DatabaseFile::save(const Schemas& schemas) {
  Saved next{schemas};
  CatalogRecord record;
  std::vector<const FileExtent*> referenced;
  for (const auto& [schema_name, catalog] : schemas) {
    SchemaRecord& schema = record.schemas.emplace_back(SchemaRecord{schema_name});
    for (const auto& [name, table] : catalog.tables()) {
      const auto old = saved_.tables.find({schema_name, name});
      const SavedTable* previous = old == saved_.tables.end() ? nullptr : &old->second;
      const SavedTable& saved = next.tables[{schema_name, name}] =
          previous != nullptr && previous->table == table ? *previous
                                                          : save_table(*file_, table, previous, referenced);
      schema.tables.push_back(saved.extent->address());
    }
    for (const auto& view : catalog.views()) schema.views.push_back(*view.second);
    for (const auto& macro : catalog.macros()) schema.macros.push_back(*macro.second);
    for (const auto& [name, sequence] : catalog.sequences())
      schema.sequences.push_back({*sequence, next.positions.emplace_back(sequence->position())});
  }
  next.extent = file_->write(write_record(record));
  referenced.push_back(next.extent.get());
  file_->commit(*next.extent, referenced);
  saved_ = std::move(next);
}

void DatabaseFile::commit(const Schemas& schemas) {
  const std::lock_guard lock(turn_);
  save(schemas);
  attempt([&] { file_->trim(least_trimmed_tail); });
}

void DatabaseFile::save_sequences() {
  const std::lock_guard lock(turn_);
  if (positions_in(saved_.schemas) != saved_.positions) save(saved_.schemas);
}

Schemas DatabaseFile::moved(Move move, const std::function<void()>& poll) const {
  const std::lock_guard lock(turn_);
  Schemas schemas = saved_.schemas;
  const uint64_t line = file_->used_bytes();
  for (const auto& [name, table] : saved_.tables)
    schemas[name.first].put(move_table(move, line, table, cache_, poll));
  return schemas;
}

bool DatabaseFile::is_scattered() const {
  return file_->bytes_in_holes() > std::max(file_->used_bytes() / 8, uint64_t{1} << 20);
}

void DatabaseFile::shorten() {
  const std::lock_guard lock(turn_);
  if (saved_.extent == nullptr) return;
  save(saved_.schemas);
  file_->trim(1);
}

void DatabaseFile::check(const std::function<void()>& poll) const {
  std::unique_lock lock(turn_);
  const Saved saved = saved_;
  lock.unlock();
  if (saved.extent != nullptr) saved.extent->read();
  for (const auto& [name, table] : saved.tables) {
    try {
      table.extent->read();
      for (const auto& page : table.pages) page->extent->read();
      check_table(*table.table, poll);
    } catch (const Error& error) {
      throw Error(error.state(), error.message() + ", in table \"" + name.second + "\"")
          .with_hint(error.hint());
    }
  }
}

}  // namespace tenon::engine
