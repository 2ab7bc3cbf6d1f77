#pragma once

#include <map>

#include "runtime/catalog/catalog.h"
#include "runtime/database/table_file.h"

namespace tenon::engine {

// The schemas that one file holds. Thread-safe. The budget and the cache outlive it and its tables.
class DatabaseFile {
 public:
  // Reads only the catalog, and writes nothing.
  DatabaseFile(std::unique_ptr<Disk> disk, const std::string& name, FileAccess access, MemoryBudget& budget,
               SegmentCache& cache);
  static std::shared_ptr<DatabaseFile> open(const std::string& path, FileAccess access, MemoryBudget& budget,
                                            SegmentCache& cache);
  ~DatabaseFile();

  const std::string& path() const { return file_->name(); }
  FileAccess access() const { return file_->access(); }
  // For its tables.
  const Storage& storage() const { return storage_; }

  Schemas committed() const;
  // Once this returns, they last. If it throws, the file holds these or the last ones.
  void commit(const Schemas& schemas);
  // Commits again if a sequence has moved.
  void save_sequences();

  // The committed schemas, with what lies on the wrong side of the length without holes moved.
  Schemas moved(Move move, const std::function<void()>& poll) const;
  // Whether so much lies in holes that it is worth copying the whole file twice.
  bool is_scattered() const;
  // Moves the catalog's own record, and cuts off the unused tail.
  void shorten();
  // Throws unless every checksum holds and every segment can be read.
  void check(const std::function<void()>& poll) const;

 private:
  struct Saved {
    Schemas schemas{{std::string(Place::default_schema), {}}};
    std::map<std::pair<std::string, std::string>, SavedTable> tables;  // By schema and name.
    std::vector<SequencePosition> positions;
    FileExtentPtr extent;
  };

  void load(const ExtentAddress& root);
  void save(const Schemas& schemas);

  std::shared_ptr<ExtentFile> file_;
  SegmentCache& cache_;
  Storage storage_;
  mutable Turn turn_;
  Saved saved_;  // It keeps the extents of the last commit from being reused.
};

}  // namespace tenon::engine
