#include "runtime/io/parquet/write/row_groups.h"

#include <fmt/format.h>

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>

#include "runtime/base/error.h"
#include "runtime/io/parquet/write/file_writer.h"
#include "runtime/io/parquet/write/shredder.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/stream/row_buffer.h"
#include "runtime/stream/vectors.h"
#include "runtime/types/calendar.h"

namespace tenon::engine::parquet {
namespace {

// The rows of all row groups in the making get this share of the free memory.
constexpr size_t memory_share = 4;
constexpr size_t largest_group_bytes = size_t{512} << 20;
// A long morsel's rows are handed on in pieces, so many to a row group.
constexpr size_t pieces_per_group = 8;
// Cancellation cannot notify, since it may come from a signal handler.
constexpr std::chrono::milliseconds poll_interval{2};

using Piece = std::shared_ptr<const RowBuffer>;

void naming_column(const std::string& name, const std::function<void()>& body) try {
  body();
} catch (const Error& error) {
  if (error.state() != sqlstate::feature_not_supported) throw;
  throw Error(error.state(), fmt::format("column \"{}\": {}", name, error.message())).with_hint(error.hint());
}

// Rows that wait to be encoded.
struct Group {
  struct Slice {
    Piece piece;
    size_t batch, first, count;
  };

  size_t number = 0;
  std::vector<Slice> slices;
  size_t rows = 0, bytes = 0;
};

// Each morsel draws a ticket, and its rows join the open row group when the ticket is called. A full group is
// encoded by whichever worker ends a morsel next, or has to wait.
class GroupingSink final : public Sink {
 public:
  GroupingSink(OperatorContext& context, const std::vector<std::string>& names, const Schema& schema,
               const WriteOptions& options, FileWriter& writer)
      : context_(context),
        names_(names),
        schema_(schema),
        options_(options),
        writer_(writer),
        group_bytes_(std::min(context.memory().available() / memory_share / (context.worker_count() + 1),
                              largest_group_bytes)),
        locals_(context) {}

  void begin_morsel(Worker& worker) override { local(worker).ticket = next_ticket_++; }

  void consume(Worker& worker, const Batch& batch) override {
    Local& own = local(worker);
    // A batch of long texts may be more than a row group's worth.
    const size_t step = rows_per_piece(batch);
    for (size_t first = 0; first < batch.size; first += step) {
      if (own.rows == nullptr) own.rows = std::make_shared<RowBuffer>(context_.memory(), schema_);
      own.rows->append(slice(batch, schema_, first, std::min(step, batch.size - first), own.vectors));
      if (own.rows->bytes() >= group_bytes_ / pieces_per_group ||
          own.rows->row_count() >= options_.group_rows)
        hand_on(worker, Ending::piece);
    }
  }

  void end_morsel(Worker& worker) override { hand_on(worker, Ending::morsel); }

  uint64_t finish() {
    if (open_.rows > 0) close_group();
    if (!full_.empty())
      context_.phase("write_parquet", full_.size(),
                     [&](Worker& worker, size_t i) { encode(worker, std::move(full_[i])); });
    return rows_;
  }

  bool has_end_of_day() const { return has_end_of_day_; }

 private:
  enum class Ending : uint8_t { piece, morsel };
  struct Local {
    ChunkEncoder encoder;
    uint64_t ticket = 0;
    std::shared_ptr<RowBuffer> rows;
    std::vector<Vector> vectors;

    Local(MemoryBudget& budget, Codec codec) : encoder(budget, codec) {}
  };
  struct Queued {
    std::vector<Piece> pieces;
    bool is_complete = false;
  };

  Local& local(const Worker& worker) { return locals_.of(worker, context_.memory(), options_.codec); }

  size_t rows_per_piece(const Batch& batch) const {
    size_t bytes = 0;
    for (size_t i = 0; i < schema_.size(); ++i) {
      for (size_t row = 0; schema_[i].type.has_bytes_elsewhere() && row < batch.size; ++row)
        bytes += batch.columns[i].is_null(row) ? 0 : batch.columns[i].as<String>()[row].size();
    }
    return std::max<size_t>(1, batch.size / (1 + bytes * pieces_per_group / (group_bytes_ + 1)));
  }

  void hand_on(Worker& worker, Ending ending) {
    Local& own = local(worker);
    std::unique_lock lock(mutex_);
    Queued& queued = queue_[own.ticket];
    queued.is_complete = ending == Ending::morsel;
    if (own.rows != nullptr) {
      held_ += own.rows->bytes();
      queued.pieces.push_back(std::move(own.rows));
    }
    call_tickets();
    progress_.notify_all();
    // Within the morsel that all others wait for, its worker goes on while they can keep up.
    while (true) {
      const size_t room = (context_.worker_count() + 1) * std::max(usual_group_bytes_, group_bytes_ / 32);
      const bool is_awaited = ending == Ending::piece && own.ticket == called_;
      if (!full_.empty() && (!is_awaited || held_ > room || full_.size() >= context_.worker_count())) {
        Group group = std::move(full_.front());
        full_.pop_front();
        lock.unlock();
        const size_t released = encode(worker, std::move(group));
        lock.lock();
        held_ -= released;
        progress_.notify_all();
      } else if (held_ - open_.bytes > room) {
        // What is held beside the open group is on its way to the file, or waits for an earlier morsel.
        if (is_awaited && held_ - open_.bytes - queued_bytes() <= room) return;
        worker.poll();
        progress_.wait_for(lock, poll_interval);
      } else {
        return;
      }
    }
  }

  size_t queued_bytes() const {
    size_t bytes = 0;
    for (const auto& [ticket, queued] : queue_) {
      for (const Piece& piece : queued.pieces) bytes += piece->bytes();
    }
    return bytes;
  }

  void call_tickets() {
    for (auto next = queue_.find(called_); next != queue_.end(); next = queue_.find(++called_)) {
      for (const Piece& piece : std::exchange(next->second.pieces, {})) add_to_groups(piece);
      if (!next->second.is_complete) return;
      queue_.erase(next);
    }
  }

  void add_to_groups(const Piece& piece) {
    size_t rows_left = piece->row_count(), bytes_left = piece->bytes();
    for (size_t batch = 0; batch < piece->batch_count(); ++batch) {
      for (size_t first = 0, size = piece->batch(batch).size; first < size;) {
        const size_t count = std::min(size - first, options_.group_rows - open_.rows);
        const size_t bytes = bytes_left * count / rows_left;
        open_.slices.push_back({piece, batch, first, count});
        open_.rows += count;
        open_.bytes += bytes;
        first += count;
        rows_left -= count;
        bytes_left -= bytes;
        if (open_.rows == options_.group_rows || open_.bytes >= group_bytes_) close_group();
      }
    }
  }

  void close_group() {
    rows_ += open_.rows;
    usual_group_bytes_ = open_.bytes;
    full_.push_back(std::exchange(open_, {open_.number + 1}));
  }

  size_t encode(Worker& worker, Group group) {
    std::vector<EncodedChunk> chunks;
    for (size_t column = 0; column < schema_.size(); ++column) {
      const Type type = schema_[column].type;
      std::vector<ColumnSlice> slices;
      for (const auto& [piece, batch, first, count] : group.slices)
        slices.push_back({skip_rows(piece->batch(batch).columns[column], type.width(), first), count});
      const LeafVisitor encode_leaf = [&](Type leaf, std::span<const ColumnSlice> values,
                                          const Levels& levels) {
        const auto& bounds =
            chunks.emplace_back(local(worker).encoder.encode(worker, leaf, values, levels)).bounds;
        if (leaf.id == TypeId::time && bounds && load<int64_t>(bounds->second.data()) == microseconds_per_day)
          has_end_of_day_ = true;
      };
      naming_column(names_[column], [&] { shred(context_.memory(), type, slices, encode_leaf); });
    }
    group.slices.clear();
    return writer_.add(group.number, {group.rows, std::move(chunks)}, group.bytes);
  }

  OperatorContext& context_;
  const std::vector<std::string>& names_;
  const Schema& schema_;
  const WriteOptions& options_;
  FileWriter& writer_;
  const size_t group_bytes_;
  PerWorker<Local> locals_;
  std::atomic<uint64_t> next_ticket_ = 0;
  std::atomic<bool> has_end_of_day_ = false;

  std::mutex mutex_;
  std::condition_variable progress_;
  std::map<uint64_t, Queued> queue_;
  uint64_t called_ = 0;
  Group open_;
  std::deque<Group> full_;
  size_t held_ = 0;  // The bytes of all rows that have been handed on and not yet written.
  size_t usual_group_bytes_ = 0;
  uint64_t rows_ = 0;
};

}  // namespace

uint64_t write_rows(OperatorContext& context, const std::vector<std::string>& names, Stream& rows,
                    const WriteOptions& options, const Descriptor& file) {
  std::vector<SchemaElement> schema{{.name = "schema", .children = static_cast<uint32_t>(names.size())}};
  for (size_t i = 0; i < names.size(); ++i)
    naming_column(names[i], [&] { append_elements(schema, names[i], rows.schema()[i].type); });
  FileWriter writer(file, std::move(schema));
  GroupingSink sink(context, names, rows.schema(), options, writer);
  rows.run(sink);
  const uint64_t count = sink.finish();
  writer.finish();
  if (sink.has_end_of_day())
    context.query().add_notice(
        "the time 24:00:00 is written to Parquet, which other programs may not read as such");
  return count;
}

}  // namespace tenon::engine::parquet
