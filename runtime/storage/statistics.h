#pragma once

#include <vector>

#include "runtime/scan/data_source.h"
#include "runtime/storage/chunk.h"

namespace tenon::engine {

// What only a pass over a column's values can tell.
struct ColumnSurvey {
  double distinct = 0;
  bool unique = false;  // A promise, which a write to the column withdraws.
  SegmentPtr sample;    // Of rows that depend only on the chunks' lengths. Null if there are no rows.
};

// The surveys of all a large table's columns. Later versions keep them, until much has changed.
struct TableSurvey {
  uint64_t rows = 0;
  uint64_t rows_changed_since = 0;
  std::vector<ColumnSurvey> columns;  // Empty if there is no survey.
};

Order column_order(const ChunkList& chunks, size_t column);

// The sample goes to `samples`. Proving that unordered integers are unique takes a bitmap from `budget`, if
// that has room.
ColumnSurvey survey_column(const ChunkList& chunks, size_t column, Type type, const Storage& samples,
                           MemoryBudget& budget);

// Its promises are derived from these very chunks, so no write can make them untrue. The survey was made when
// there were `surveyed_rows`.
ColumnStatistics column_statistics(const ChunkList& chunks, size_t column, Type type,
                                   const ColumnSurvey& survey, uint64_t surveyed_rows);

}  // namespace tenon::engine
