#include "runtime/operators/recursion.h"

#include <algorithm>
#include <array>
#include <bit>
#include <deque>
#include <mutex>
#include <numeric>

#include "runtime/base/poller.h"
#include "runtime/base/scope_guard.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/stream/slices.h"
#include "runtime/stream/vectors.h"

namespace tenon::engine {
namespace {

Cell cell_of(const Schema& schema, const Batch& batch, size_t column, size_t row) {
  return batch.columns[column].get(row, schema[column].type.width());
}

// Some of the rows seen so far, in an open-addressing table. Thread-safe.
class alignas(64) RowTable {
 public:
  RowTable(MemoryBudget& memory, const Schema& schema) : memory_(memory), schema_(schema), arena_(memory) {}

  // Adds these rows of `batch`, and appends the numbers of those that are new to `added`.
  void insert(const Batch& batch, std::span<const uint64_t> hashes, std::span<const uint32_t> rows,
              std::vector<uint32_t>& added) {
    const std::lock_guard lock(mutex_);
    reserve(size_ + rows.size());
    for (const uint32_t row : rows) __builtin_prefetch(&slot(hashes[row]));
    for (const uint32_t row : rows) {
      size_t place = hashes[row];
      while (slot(place).cells != nullptr &&
             !(slot(place).hash == hashes[row] && equal(slot(place).cells, batch, row)))
        ++place;
      if (slot(place).cells != nullptr) continue;
      slot(place) = {hashes[row], keep(batch, row)};
      added.push_back(row);
      ++size_;
    }
  }

 private:
  struct Slot {
    uint64_t hash;
    const Cell* cells;
  };

  size_t capacity() const { return slots_.size() / sizeof(Slot); }
  Slot& slot(size_t place) const { return slots_.as<Slot>()[place & (capacity() - 1)]; }

  bool equal(const Cell* cells, const Batch& batch, size_t row) const {
    for (size_t column = 0; column < schema_.size(); ++column) {
      if (compare(schema_[column].type.physical(), cells[column], cell_of(schema_, batch, column, row)) != 0)
        return false;
    }
    return true;
  }

  const Cell* keep(const Batch& batch, size_t row) {
    auto* cells =
        reinterpret_cast<Cell*>(arena_.allocate(std::max<size_t>(schema_.size(), 1) * sizeof(Cell)));
    for (size_t column = 0; column < schema_.size(); ++column) {
      const Cell value = cell_of(schema_, batch, column, row);
      const bool is_string = !value.is_null && schema_[column].type.has_bytes_elsewhere();
      cells[column] = is_string ? Cell::of(arena_.keep(value.string())) : value;
    }
    return cells;
  }

  void reserve(size_t rows) {
    if (2 * rows <= capacity()) return;
    const Block old = std::exchange(slots_, Block(memory_, std::bit_ceil(2 * rows) * sizeof(Slot)));
    std::memset(slots_.data(), 0, slots_.size());
    Poller poll;
    for (const Slot& entry : std::span(old.as<Slot>(), old.size() / sizeof(Slot))) {
      poll();
      if (entry.cells == nullptr) continue;
      size_t place = entry.hash;
      while (slot(place).cells != nullptr) ++place;
      slot(place) = entry;
    }
  }

  MemoryBudget& memory_;
  const Schema& schema_;
  std::mutex mutex_;
  Arena arena_;
  Block slots_;
  size_t size_ = 0;
};

// Every row seen so far. The highest bits of a row's hash choose its table, so that workers seldom meet.
class RowSet {
 public:
  RowSet(MemoryBudget& memory, const Schema& schema, unsigned workers) : schema_(schema) {
    const size_t count = workers == 1 ? 1 : std::min(size_t{4} * workers, most_tables);
    while (tables_.size() < count) tables_.emplace_back(memory, schema);
  }

  // Adds the rows of `batch`, and returns the numbers of those that are new, in ascending order.
  std::vector<uint32_t> insert(const Worker& worker, const Batch& batch) {
    std::vector<uint64_t> hashes(batch.size);
    for (size_t column = 0; column < schema_.size(); ++column) {
      for (size_t row = 0; row < batch.size; ++row) {
        hashes[row] = std::rotl(hashes[row], 21) * 5 +
                      hash(schema_[column].type.physical(), cell_of(schema_, batch, column, row));
      }
    }
    const size_t count = tables_.size();
    const auto table_of = [&](uint64_t row_hash) { return (row_hash >> 32) * count >> 32; };
    std::array<uint32_t, most_tables + 1> starts{};
    for (const uint64_t row_hash : hashes) ++starts[table_of(row_hash)];
    std::inclusive_scan(starts.begin(), starts.begin() + count + 1, starts.begin());
    std::vector<uint32_t> rows(batch.size), added;
    for (auto row = static_cast<uint32_t>(batch.size); row-- > 0;)
      rows[--starts[table_of(hashes[row])]] = row;

    for (size_t step = 0; step < count; ++step) {
      const size_t table = (step + size_t{4} * worker.id) % count;
      const std::span own(rows.data() + starts[table], rows.data() + starts[table + 1]);
      if (!own.empty()) tables_[table].insert(batch, hashes, own, added);
    }
    // `rows` now marks them, which puts them in order without a sort.
    std::ranges::fill(rows, 0);
    for (const uint32_t row : added) rows[row] = 1;
    for (uint32_t row = 0, kept = 0; kept < added.size(); kept += rows[row++]) added[kept] = row;
    return added;
  }

 private:
  static constexpr size_t most_tables = 128;

  const Schema& schema_;
  std::deque<RowTable> tables_;
};

class RecursionStream final : public Stream {
 public:
  RecursionStream(OperatorContext& context, std::shared_ptr<WorkingTable> table, StreamPtr seed,
                  StreamPtr step, RepeatedRows repeated)
      : Stream(table->schema),
        context_(context),
        table_(std::move(table)),
        seed_(std::move(seed)),
        step_(std::move(step)),
        repeated_(repeated) {}

  void run(Sink& sink) override {
    const ScopeGuard clearing([&] { table_->rows.reset(); });
    MemoryBudget seen_memory(&context_.memory());
    seen_memory.overflow_at_half();
    RowSet seen(seen_memory, schema(), context_.worker_count());
    for (Stream* source = seed_.get();; source = step_.get()) {
      table_->rows = run_round(*source, seen);
      if (table_->rows->row_count() == 0) return;
      read_all(context_, "emit", *table_->rows->morsels(), sink);
    }
  }

 private:
  std::unique_ptr<SpillBuffer> run_round(Stream& source, RowSet& seen) {
    auto rows = std::make_unique<SpillBuffer>(context_, schema());
    FunctionSink collect([&](Worker& worker, const Batch& batch) {
      if (repeated_ == RepeatedRows::keep) return rows->append(worker, batch);
      const std::vector<uint32_t> added = seen.insert(worker, batch);
      const BatchBuffer buffer(context_.memory(), schema(), added.size());
      for (size_t column = 0; column < schema().size(); ++column) {
        gather_values(batch.columns[column], added, buffer[column], schema()[column].type.width());
      }
      rows->append(worker, buffer.batch(added.size()));
    });
    run_in_slices(source, collect);
    rows->finish();
    return rows;
  }

  OperatorContext& context_;
  std::shared_ptr<WorkingTable> table_;
  StreamPtr seed_;
  StreamPtr step_;
  RepeatedRows repeated_;
};

}  // namespace

StreamPtr make_recursion(OperatorContext& context, std::shared_ptr<WorkingTable> table, StreamPtr seed,
                         StreamPtr step, RepeatedRows repeated) {
  return std::make_unique<RecursionStream>(context, std::move(table), std::move(seed), std::move(step),
                                           repeated);
}

StreamPtr make_recursion_scan(OperatorContext& context, const std::shared_ptr<WorkingTable>& table) {
  return make_morsel_stream(context, "read_round", table->schema, [table] { return table->rows->morsels(); });
}

}  // namespace tenon::engine
