#include "runtime/stream/stream.h"

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <map>
#include <mutex>

#include "runtime/base/topology.h"
#include "runtime/parallel/worker_threads.h"
#include "runtime/stream/row_buffer.h"
#include "runtime/stream/slices.h"

namespace tenon::engine {
namespace {

// About two morsels of narrow rows, so that a worker seldom waits for the one before it.
constexpr size_t buffer_bytes_per_worker = size_t{4} << 20;
// The buffers take no more than this fraction of the memory that is free.
constexpr size_t buffer_share = 16;
// Cancellation cannot notify, since it may come from a signal handler. A long wait, as behind a result that
// nobody reads, looks up less and less often.
constexpr std::chrono::milliseconds shortest_pause{2}, longest_pause{250};

// Each morsel draws a ticket. The worker whose ticket is called delivers its batches directly, and then
// those of the morsels that have finished behind it.
class OrderingSink final : public Sink {
 public:
  OrderingSink(OperatorContext& context, const Schema& schema,
               const std::function<void(Worker&, const Batch&)>& body)
      : memory_(context.memory()),
        schema_(schema),
        body_(body),
        max_buffered_(
            std::min(buffer_bytes_per_worker * context.worker_count(), memory_.available() / buffer_share)),
        morsels_(context.worker_count()) {}

  void begin_morsel(Worker& worker) override { morsels_[worker.id].ticket = next_ticket_++; }

  void consume(Worker& worker, const Batch& batch) override {
    if (batch.size == 0) return;
    Morsel& morsel = morsels_[worker.id];
    const auto may_go_on = [&] { return called_ == morsel.ticket || buffered_ < max_buffered_; };
    for (auto pause = shortest_pause; !may_go_on(); pause = std::min(2 * pause, longest_pause)) {
      worker.poll();
      const LendCore lent;
      std::unique_lock lock(mutex_);
      if (!may_go_on()) progress_.wait_for(lock, has_failed_ ? shortest_pause : pause);
    }
    if (called_ == morsel.ticket) {
      deliver(worker, std::move(morsel.rows));
      pass_on(worker, batch);
      return;
    }
    if (morsel.rows == nullptr) morsel.rows = std::make_unique<RowBuffer>(memory_, schema_);
    const size_t before = weight(*morsel.rows);
    morsel.rows->append(batch);
    buffered_ += weight(*morsel.rows) - before;
  }

  void end_morsel(Worker& worker) override {
    Morsel& morsel = morsels_[worker.id];
    std::unique_lock lock(mutex_);
    finished_.emplace(morsel.ticket, std::move(morsel.rows));
    if (called_ != morsel.ticket) return;
    while (auto next = finished_.extract(called_)) {
      lock.unlock();
      deliver(worker, std::move(next.mapped()));
      lock.lock();
      ++called_;
      progress_.notify_all();
    }
  }

 private:
  struct Morsel {
    uint64_t ticket = 0;
    std::unique_ptr<RowBuffer> rows;
  };

  // Rows without columns count too.
  static size_t weight(const RowBuffer& rows) { return rows.bytes() + rows.row_count(); }

  void pass_on(Worker& worker, const Batch& batch) {
    try {
      body_(worker, batch);
    } catch (...) {
      const std::lock_guard lock(mutex_);
      has_failed_ = true;
      progress_.notify_all();
      throw;
    }
  }

  void deliver(Worker& worker, std::unique_ptr<RowBuffer> rows) {
    if (rows == nullptr) return;
    for (size_t index = 0; index < rows->batch_count(); ++index) {
      worker.poll();
      pass_on(worker, rows->batch(index));
    }
    buffered_ -= weight(*rows);
  }

  MemoryBudget& memory_;
  const Schema& schema_;
  const std::function<void(Worker&, const Batch&)>& body_;
  const size_t max_buffered_;
  std::vector<Morsel> morsels_;
  std::atomic<uint64_t> next_ticket_ = 0;
  std::atomic<uint64_t> called_ = 0;
  std::atomic<size_t> buffered_ = 0;
  std::mutex mutex_;
  std::condition_variable progress_;
  bool has_failed_ = false;
  std::map<uint64_t, std::unique_ptr<RowBuffer>> finished_;
};

}  // namespace

void run_morsels(OperatorContext& context, std::string_view phase, size_t count, Sink& sink,
                 const std::function<void(Worker&, size_t)>& body) {
  std::mutex mutex;
  size_t next = 0;
  context.phase(phase, count, [&](Worker& worker, size_t /*task*/) {
    std::unique_lock lock(mutex);
    const size_t morsel = next++;
    sink.begin_morsel(worker);
    lock.unlock();
    body(worker, morsel);
    sink.end_morsel(worker);
  });
}

void run_local_morsels(OperatorContext& context, std::string_view phase, std::span<const unsigned> nodes,
                       Sink& sink, const std::function<void(Worker&, size_t)>& body) {
  if (!sink.ignores_order()) return run_morsels(context, phase, nodes.size(), sink, body);
  struct alignas(64) Queue {
    std::vector<size_t> morsels;
    std::atomic<size_t> next = 0;
  };
  std::vector<Queue> queues(context.query().topology().node_count());
  for (size_t morsel = 0; morsel < nodes.size(); ++morsel) queues[nodes[morsel]].morsels.push_back(morsel);
  // There are as many tasks as morsels, so each finds one.
  const auto take = [&](size_t node) {
    for (;; node = (node + 1) % queues.size()) {
      if (const size_t index = queues[node].next++; index < queues[node].morsels.size())
        return queues[node].morsels[index];
    }
  };
  context.phase(phase, nodes.size(), [&](Worker& worker, size_t /*task*/) {
    sink.begin_morsel(worker);
    body(worker, take(worker.node));
    sink.end_morsel(worker);
  });
}

void run_in_order(OperatorContext& context, Stream& stream,
                  const std::function<void(Worker&, const Batch&)>& body) {
  OrderingSink sink(context, stream.schema(), body);
  run_in_slices(stream, sink);
}

}  // namespace tenon::engine
