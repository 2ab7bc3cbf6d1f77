// ORDER BY with a small LIMIT. Each worker keeps its best rows, and drops a row at once if it is no better
// than the worst of those.
#include <algorithm>
#include <atomic>

#include "runtime/base/poller.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/sort/row_order.h"
#include "runtime/spill/pressure.h"
#include "runtime/spill/spill_buffer.h"
#include "runtime/stream/row_buffer.h"
#include "runtime/stream/scan_kernels.h"
#include "runtime/stream/slices.h"

namespace tenon::engine {
namespace {

enum class Kept : uint8_t { in_any_order, in_order };

class BestRows {
 public:
  BestRows(MemoryBudget& budget, const Schema& schema, std::span<const SortColumn> keys, size_t limit)
      : budget_(budget), schema_(schema), keys_(keys), limit_(limit), rows_(budget, schema) {}

  void add(const Batch& batch) {
    uint32_t wanted[batch_capacity];
    size_t count = 0;
    const size_t candidates = thin_out(batch, {wanted, list_candidates(batch, wanted)});
    for (const uint32_t row : std::span(wanted, candidates)) {
      if (worst_.empty() || compare_rows(schema_, keys_, BatchRow{schema_, batch, row},
                                         [&](size_t column) { return worst_[column]; }) < 0)
        wanted[count++] = row;
    }
    rows_.append(batch, {wanted, count});
    if (rows_.row_count() >= 2 * limit_ + 256) keep_best(Kept::in_any_order);
  }

  const RowBuffer& rows() const { return rows_; }

  void keep_best(Kept kept) {
    struct Place {
      uint32_t batch, row;
    };
    std::vector<Place> places;
    for (uint32_t batch = 0; batch < rows_.batch_count(); ++batch) {
      for (uint32_t row = 0; row < rows_.batch(batch).size; ++row) places.push_back({batch, row});
    }
    const auto row_at = [&](Place place) { return BatchRow{schema_, rows_.batch(place.batch), place.row}; };
    Poller poll;
    const auto is_better = [&](Place a, Place b) {
      poll();
      return compare_rows(schema_, keys_, row_at(a), row_at(b)) < 0;
    };
    if (places.size() >= limit_) {
      std::nth_element(places.begin(), places.begin() + static_cast<ptrdiff_t>(limit_) - 1, places.end(),
                       is_better);
      places.resize(limit_);
    }
    if (kept == Kept::in_order) std::ranges::sort(places, is_better);
    RowBuffer best(budget_, schema_);
    for (const Place& place : places) best.append(rows_.batch(place.batch), {&place.row, 1});
    rows_ = std::move(best);
    worst_.clear();
    if (places.size() < limit_) return;
    const Batch last = rows_.batch(rows_.batch_count() - 1);
    for (size_t column = 0; column < schema_.size(); ++column)
      worst_.push_back(BatchRow{schema_, last, last.size - 1}(column));
  }

 private:
  // Rules out most rows by their first key alone.
  size_t list_candidates(const Batch& batch, uint32_t* rows) const {
    size_t count = 0;
    const auto keep_unless = [&](auto is_worse) {
      for (uint32_t row = 0; row < batch.size; ++row) {
        rows[count] = row;
        count += is_worse(row) ? 0 : 1;
      }
    };
    const size_t column = keys_[0].column;
    visit_physical(schema_[column].type.physical(), [&]<class T>(T) {
      if constexpr (std::is_arithmetic_v<T>) {
        if (!worst_.empty() && !worst_[column].is_null) {
          const Vector& values = batch.columns[keys_[0].column];
          return keep_unless([&, bound = worst_[keys_[0].column].as<T>(),
                              descending = keys_[0].order.descending](uint32_t row) {
            return !values.is_null(row) &&
                   (descending ? values.as<T>()[row] < bound : values.as<T>()[row] > bound);
          });
        }
      }
      keep_unless([](uint32_t) { return false; });
    });
    return count;
  }

  // Where rows come from the worst to the best, all are candidates. Those that enough others of their own
  // batch beat need not be copied. Returns how many are left.
  size_t thin_out(const Batch& batch, std::span<uint32_t> rows) const {
    const Type type = schema_[keys_[0].column].type;
    if (limit_ == 0 || rows.size() <= 4 * limit_ || !type.fits_int64()) return rows.size();
    const Vector& values = batch.columns[keys_[0].column];
    return scan_kernels::visit_integer_width(type.width(), [&]<class T>(T) {
      const auto badness = [&](uint32_t row) {
        const int64_t value = values.as<T>()[row];
        return keys_[0].order.descending ? ~value : value;
      };
      int64_t keys[batch_capacity];
      size_t count = 0;
      for (const uint32_t row : rows) {
        keys[count] = badness(row);
        count += values.is_null(row) ? 0 : 1;
      }
      if (count < limit_) return rows.size();
      std::nth_element(keys, keys + limit_ - 1, keys + count);
      const auto is_beaten = [&](uint32_t row) {
        return !values.is_null(row) && badness(row) > keys[limit_ - 1];
      };
      return rows.size() - std::ranges::remove_if(rows, is_beaten).size();
    });
  }

  MemoryBudget& budget_;
  const Schema& schema_;
  std::span<const SortColumn> keys_;
  size_t limit_;
  RowBuffer rows_;
  std::vector<Cell> worst_;  // Empty until there are `limit_` rows.
};

}  // namespace

Sorted sort_top(OperatorContext& context, Stream& input, std::span<const SortColumn> keys, size_t limit,
                Sink& sink, SpillBuffer& spilled) {
  PerWorker<BestRows> locals(context);
  std::atomic<bool> has_outgrown = context.settings().plan_for_disk && limit > batch_capacity;
  const auto unload = [&](Worker& worker) {
    const BestRows* own = locals.find(worker.id);
    if (own == nullptr) return;
    FunctionSink append([&](Worker&, const Batch& batch) { spilled.append(worker, batch); });
    SlicingSink slicing(input.schema(), append);
    for (size_t i = 0; i < own->rows().batch_count(); ++i) slicing.consume(worker, own->rows().batch(i));
    locals.release(worker.id);
  };
  FunctionSink collect([&](Worker& worker, const Batch& batch) {
    if (has_outgrown) {
      unload(worker);
      return spilled.append(worker, batch);
    }
    BestRows& own = locals.of(worker, context.memory(), input.schema(), keys, limit);
    own.add(batch);
    // Choosing the best rows copies them.
    if (!is_outgrowing(context, own.rows().bytes(), 1)) return;
    if (own.rows().row_count() < 2 * limit) {
      has_outgrown = true;
    } else {
      own.keep_best(Kept::in_any_order);
    }
  });
  run_in_slices(input, collect);
  if (has_outgrown) {
    context.phase("spill", unload);
    spilled.finish();
    return Sorted::spilled;
  }
  run_morsels(context, "top", 1, sink, [&](Worker& worker, size_t) {
    BestRows best(context.memory(), input.schema(), keys, limit);
    for (const BestRows* local : locals.all()) {
      worker.poll();
      for (size_t i = 0; i < local->rows().batch_count(); ++i) best.add(local->rows().batch(i));
    }
    best.keep_best(Kept::in_order);
    for (size_t i = 0; i < best.rows().batch_count(); ++i) sink.consume(worker, best.rows().batch(i));
  });
  return Sorted::given;
}

}  // namespace tenon::engine
