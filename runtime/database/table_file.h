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

enum class Move : uint8_t {
  forward,  // What ends after the line goes to earlier holes, where there are any.
  to_end    // What starts before the line goes to the file's end, so that the holes between it join.
};
// This copies the segments, and lets the next save_table() write the records again. It gives the same table
// if nothing is to move.
TablePtr move_table(Move move, uint64_t line, const SavedTable& saved, SegmentCache& cache,
                    const std::function<void()>& poll);

}  // namespace tenon::engine
