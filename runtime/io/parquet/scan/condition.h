#pragma once

#include <memory>
#include <vector>

#include "runtime/io/parquet/read/bounds.h"
#include "runtime/io/parquet/read/column_cursor.h"
#include "runtime/memory/arena.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine::parquet {

// One worker's use of a filter, a join filter or a top-N's bound on one column.
class Condition {
 public:
  // Those that the request has; it outlives them.
  static std::vector<std::unique_ptr<Condition>> all_of(const ScanRequest& request, const File& file,
                                                        MemoryBudget& budget);
  virtual ~Condition() = default;

  size_t column() const { return column_; }
  // Whether it can rule out any values by their bounds.
  virtual bool is_bounded() const { return true; }
  // If only a few values pass, which.
  virtual std::vector<Cell> sought_values() const { return {}; }
  bool may_pass(const Bounds& bounds);

  void begin_morsel(const Bounds& bounds, uint64_t rows);
  // Whether refine() may drop a row.
  bool is_worth_testing();
  // The work for each row that it drops, as far as that can be foreseen.
  double rank(const ColumnCursor& cursor) const;
  // The rows that pass, of a stride of `stride_rows`. They may be listed in `positions`, as `rows` may.
  Selection refine(ColumnCursor& cursor, const Selection& rows, size_t stride_rows, uint32_t* positions);

 protected:
  enum class Kind : uint8_t {
    exact,     // No row that fails may be kept.
    optional,  // It only saves work.
    changing   // It only saves work, and becomes stricter during a morsel.
  };

  Condition(size_t column, Type type, Kind kind, MemoryBudget& budget);

  // Takes note of the current state. False if everything passes for now.
  virtual bool refresh() { return true; }
  virtual bool passes_null() const = 0;
  virtual bool may_pass_value(const Bounds& bounds) const = 0;
  virtual bool passes_every_value(const Bounds& /*bounds*/) const { return false; }
  // Lists the places of the values that pass, of at most a batch, and returns how many. `passed` is padded.
  virtual size_t select(const void* values, size_t count, uint32_t* passed) = 0;

  const Type type_;

 private:
  void judge_dictionary(const ColumnCursor::Dictionary& dictionary);
  size_t refine_by_dictionary(ColumnCursor& cursor, const Selection& rows, uint32_t* positions) const;
  size_t refine_by_values(ColumnCursor& cursor, const Selection& rows, uint32_t* positions);

  size_t column_;
  Kind kind_;
  uint64_t tested_ = 0, passed_ = 0;
  unsigned rest_ = 0;  // Morsels until it is tried again.

  uint64_t morsel_rows_ = 0;
  bool passes_all_ = false;
  Buffer verdict_buffer_;
  uint8_t* verdicts_ = nullptr;  // For each entry of the dictionary, and then for NULL.
  bool any_entry_passes_ = false;
};

// Some of the rows of a selection that is not masked.
Selection part_of(const Selection& rows, size_t first, size_t count);

}  // namespace tenon::engine::parquet
