#pragma once

#include "runtime/database/file_segment.h"
#include "runtime/storage/table.h"

namespace tenon::engine {

// A version of a table as a database file holds it: a record, which names pages, which name segments.
struct SavedTable {
  struct Page {
    ChunkList chunks;
    FileExtentPtr extent;
  };

  TablePtr table;
  FileExtentPtr extent;
  std::vector<std::shared_ptr<const Page>> pages;
};

// Reads no segment. Throws bad_file_format for a malformed record.
SavedTable load_table(ExtentFile& file, const ExtentAddress& address, const Storage& storage,
                      SegmentCache& cache);

// Writes only the pages that `previous` lacks, which may be null. `referenced` gets all that the new records
// name.
SavedTable save_table(ExtentFile& file, TablePtr table, const SavedTable* previous,
                      std::vector<const FileExtent*>& referenced);

// Reads and decodes each segment.
void check_table(const Table& table, const std::function<void()>& poll);

// Of the extents that end after `line`, this copies the segments towards the file's start, and lets the next
// save_table() write the records again. It gives the same table if there are none.
TablePtr move_table_before(uint64_t line, const SavedTable& saved, SegmentCache& cache,
                           const std::function<void()>& poll);

}  // namespace tenon::engine
