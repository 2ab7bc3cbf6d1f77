#pragma once

#include <functional>
#include <vector>

#include "runtime/memory/arena.h"
#include "runtime/scan/column_data.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {

// Applies a scan's filters to encoded data, for one worker. Filters that SIMD can test on every row come
// first, and make a bit mask. The others then see only the decoded values of the rows that are left.
class RowSelector {
 public:
  using Columns = std::function<const ColumnData&(size_t column)>;
  // Gets at least one row and at most batch_capacity.
  using Emit = std::function<void(const Selection&)>;

  // `request` outlives this.
  RowSelector(MemoryBudget& budget, const ScanRequest& request, size_t max_rows);

  // A further condition for one call. A NULL may pass it or not.
  struct Within {
    size_t column;
    IntegerRange range;
  };

  // Emits the rows that pass, of `rows` rows from `first`.
  void select(const Columns& columns, size_t first, size_t rows, const Emit& emit,
              const std::optional<Within>& within = {});

 private:
  struct LateFilter {
    const ColumnData* data;
    const ColumnFilter* filter;
  };
  struct JoinFilterUse {
    size_t column;
    const JoinFilter* filter;
    const ColumnData* data = nullptr;
    uint64_t tested = 0;
    uint64_t passed = 0;
    unsigned rest = 0;  // Morsels until it is tried again.

    double pass_rate() const { return (static_cast<double>(passed) + 1) / (static_cast<double>(tested) + 2); }
  };

  uint64_t* mask();
  void apply(const ColumnData& data, const ColumnFilter& filter);
  void keep_flagged(const ColumnData& data, int64_t null_flag);
  void keep_within(const ColumnData& data, IntegerRange range);
  void keep_members(const ColumnData& data, const ColumnFilter& filter);
  void keep_satisfying(const ColumnData& data, const ColumnFilter& filter);
  void keep_looked_up(const ColumnData& data);
  void prepare_join_filters(const Columns& columns);

  template <class Body>
  void for_each_batch(const Body& body);
  Selection refine(const JoinFilterUse& use, const Selection& selection, uint32_t* out);
  Selection refine(const LateFilter& late, const Selection& selection, uint32_t* out);
  size_t apply_late_filters(Selection selection, uint32_t* out);

  const ScanRequest& request_;
  Arena arena_;
  Block mask_;
  Block positions_;
  std::vector<JoinFilterUse> join_filters_;

  // Of the current call.
  size_t first_ = 0;
  size_t rows_ = 0;
  bool masked_ = false;
  bool none_pass_ = false;
  std::vector<uint8_t> passes_;  // For each value in a column's range.
  std::vector<LateFilter> late_filters_;
  std::vector<JoinFilterUse*> active_join_filters_;
};

// Decodes selected rows into a batch, for one worker. Plain values of consecutive rows are not copied.
class BatchDecoder {
 public:
  BatchDecoder(MemoryBudget& budget, const Schema& schema);

  void decode(size_t column, const ColumnData& data, const Selection& selection);
  // Gives a bigint column each selected row's position plus `base`.
  void number(size_t column, int64_t base, const Selection& selection);
  // For a column that the caller fills.
  const Vector& room_for(size_t column) { return vectors_[column] = buffer_[column]; }
  Batch batch(size_t size) const { return {size, vectors_}; }

 private:
  BatchBuffer buffer_;
  std::vector<Vector> vectors_;
};

// What is certain of a column's values after the request's filters, given what is certain before them.
Field filtered_field(Field field, size_t column, const ScanRequest& request);

}  // namespace tenon::engine
