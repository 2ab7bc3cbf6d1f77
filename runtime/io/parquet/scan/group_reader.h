#pragma once

#include "runtime/io/parquet/read/nested_cursor.h"
#include "runtime/io/parquet/scan/condition.h"

namespace tenon::engine::parquet {

// Rows of one row group.
struct Morsel {
  size_t group;
  uint64_t first, end;
};

// One worker's part in a scan. The conditions come first, cheapest first, and each sees only the rows that
// are left. The other columns are decoded for the rows that pass, and their pages without one are not read.
class GroupReader {
 public:
  // The arguments outlive it. `schema` is what the scan has promised.
  GroupReader(OperatorContext& context, const File& file, const ScanRequest& request, const Schema& schema);

  // Calls `begin` first, unless the row group's statistics or Bloom filters rule it out.
  void read(Worker& worker, const Morsel& morsel, Sink& sink, const std::function<void()>& begin);

 private:
  struct Output {
    size_t position;  // In the batches.
    size_t column;    // Of the file.
    size_t cursor = 0;
  };

  std::vector<Morsel> unskipped_rows(OpenFile& open, const Morsel& morsel);
  void read_rows(Worker& worker, OpenFile& open, std::span<const Morsel> stretches, Sink& sink);
  Selection select(std::span<ColumnCursor> cursors, size_t rows);
  void decode(ColumnCursor& cursor, const Output& output, const Selection& rows) const;

  OperatorContext& context_;
  const File& file_;
  const Schema& schema_;
  std::vector<size_t> columns_;  // Of the file, ascending: the flat ones that have a cursor.
  std::vector<Output> outputs_, nested_outputs_;

  struct Test {
    std::unique_ptr<Condition> condition;
    size_t cursor;
    double rank = 0;
  };
  std::vector<Test> tests_;
  size_t stride_;
  Buffer positions_;
  BatchBuffer batch_;
};

}  // namespace tenon::engine::parquet
