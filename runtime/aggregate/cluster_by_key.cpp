#include "runtime/aggregate/cluster_by_key.h"

#include <atomic>
#include <numeric>
#include <string>

#include "runtime/base/distinct_sketch.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/records/unpack.h"
#include "runtime/spill/clustered_records.h"
#include "runtime/spill/partitions.h"
#include "runtime/spill/pressure.h"
#include "runtime/stream/row_hash.h"
#include "runtime/stream/slices.h"

namespace tenon::engine {
namespace {

// A group and its share of the directory take about this many words, all of which should be in the cache.
constexpr size_t words_per_group = 8;
// Groups are few if a worker's table would hold them in the cache, and each has this many of its rows.
constexpr double most_few_groups = 100'000;
constexpr double least_rows_per_few_group = 16;
constexpr const char* outgrown = "not clustered, since the rows outgrew memory";

std::vector<size_t> all_columns(const Schema& schema) {
  std::vector<size_t> columns(schema.size());
  std::iota(columns.begin(), columns.end(), 0);
  return columns;
}

class Clustering {
 public:
  Clustering(Aggregation& aggregation, const Schema& schema, unsigned bits,
             std::span<const size_t> lasting_text, Sink& sink)
      : aggregation_(aggregation),
        context_(aggregation.context),
        bits_(bits),
        layout_(schema, all_columns(schema), bits),
        sink_(sink),
        records_(context_, layout_, {bits, std::min(bits, spill_partition_bits), true}),
        key_counts_(context_) {
    for (const size_t column : lasting_text) layout_.borrow_text(column);
  }

  void run(Stream& input) {
    FunctionSink collect([&](Worker& worker, const Batch& batch) {
      if (!is_given_up()) return add(worker, batch);
      pass_on_share(worker);
      sink_.consume(worker, batch);
    });
    run_in_slices(input, collect);
    if (records_.largest_part_bytes() > room_for_reloading(context_)) give_up(outgrown);
    if (!is_given_up()) return give_clusters();
    context_.profile().details = {{"method", std::string(reason_.load())}};
    context_.phase("group_clusters", [&](Worker& worker) { pass_on_share(worker); });
  }

 private:
  struct KeyCount {
    DistinctSketch keys;
    size_t next_count_at = 0;  // The records after which the keys are counted, unless they were many.
  };

  bool is_given_up() const { return aggregation_.group_end == GroupEnd::with_input; }

  void give_up(const char* reason) {
    reason_ = reason;
    aggregation_.group_end = GroupEnd::with_input;
  }

  void add(Worker& worker, const Batch& batch) {
    uint64_t hashes[batch_capacity];
    hash_rows(layout_.schema(), batch, aggregation_.layout.identifying_keys, 0, hashes);
    const bool fits = records_.add(worker, batch, [&](uint64_t* records) {
      const size_t words = layout_.words(), shift = 64 - bits_;
      for (size_t row = 0; row < batch.size; ++row) records[row * words] |= hashes[row] << shift;
    });
    if (has_few_groups(worker, {hashes, batch.size}))
      give_up("not clustered, since the groups proved to be few");
    if (!fits) give_up(outgrown);
  }

  bool has_few_groups(const Worker& worker, std::span<const uint64_t> hashes) {
    KeyCount& own = key_counts_.of(worker);
    if (own.next_count_at == SIZE_MAX) return false;
    for (const uint64_t hash : hashes) own.keys.add_hash(hash);
    const size_t records = records_.records_of(worker);
    if (records < std::max(own.next_count_at, context_.settings().morsel_rows)) return false;
    const double groups = own.keys.estimate();
    own.next_count_at = groups > most_few_groups ? SIZE_MAX : records + records / 2;
    return groups <= most_few_groups && groups * least_rows_per_few_group < static_cast<double>(records);
  }

  void give(Worker& worker, std::span<const Records> pieces) {
    unpack_all(worker, layout_, pieces, rows_.of(worker, context_.memory(), layout_.schema()),
               [&](const Batch& batch) { sink_.consume(worker, batch); });
  }

  void pass_on_share(Worker& worker) {
    records_.drain(worker, [&](std::span<const Records> pieces) { give(worker, pieces); });
  }

  void give_clusters() {
    records_.for_each_round([&](size_t first, size_t end) {
      run_morsels(context_, "group_clusters", end - first, sink_, [&](Worker& worker, size_t index) {
        std::vector<Records> pieces;
        records_.list(first + index, pieces);
        give(worker, pieces);
        worker.counters->tuples += count_records(pieces);
      });
    });
  }

  Aggregation& aggregation_;
  OperatorContext& context_;
  unsigned bits_;
  RecordLayout layout_;
  Sink& sink_;
  ClusteredRecords records_;
  PerWorker<KeyCount> key_counts_;
  PerWorker<BatchBuffer> rows_{context_};
  std::atomic<const char*> reason_ = nullptr;
};

class ClusteredStream final : public Stream {
 public:
  ClusteredStream(std::shared_ptr<Aggregation> aggregation, StreamPtr input, unsigned bits,
                  std::vector<size_t> lasting_text)
      : Stream(input->schema()),
        aggregation_(std::move(aggregation)),
        input_(std::move(input)),
        bits_(bits),
        lasting_text_(std::move(lasting_text)) {}

  void run(Sink& sink) override {
    Clustering(*aggregation_, schema(), bits_, lasting_text_, sink).run(*input_);
  }

 private:
  std::shared_ptr<Aggregation> aggregation_;
  StreamPtr input_;
  unsigned bits_;
  std::vector<size_t> lasting_text_;
};

}  // namespace

StreamPtr cluster_by_key(std::shared_ptr<Aggregation> aggregation, StreamPtr input, double estimated_groups,
                         std::vector<size_t> lasting_text) {
  const unsigned bits =
      Clusters::bits_for(estimated_groups, words_per_group, aggregation->context.worker_count());
  return std::make_unique<ClusteredStream>(std::move(aggregation), std::move(input), bits,
                                           std::move(lasting_text));
}

}  // namespace tenon::engine
