#include "runtime/aggregate/cluster_by_key.h"

#include <atomic>
#include <numeric>
#include <string>

#include "runtime/base/distinct_sketch.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/records/clusters.h"
#include "runtime/records/unpack.h"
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
        shares_(context_) {
    for (const size_t column : lasting_text) layout_.borrow_text(column);
  }

  void run(Stream& input) {
    FunctionSink collect([&](Worker& worker, const Batch& batch) {
      if (!is_given_up()) return add(worker, batch);
      pass_on_share(worker);
      sink_.consume(worker, batch);
    });
    run_in_slices(input, collect);
    if (!is_given_up()) return give_clusters();
    context_.profile().details = {{"method", std::string(reason_.load())}};
    context_.phase("group_clusters", [&](Worker& worker) { pass_on_share(worker); });
  }

 private:
  struct Share {
    Share(MemoryBudget& memory, const RecordLayout& layout, unsigned bits)
        : records(memory, batch_capacity * layout.words() * sizeof(uint64_t)),
          text(memory),
          clusters(memory, layout.words(), bits) {}

    Block records;
    Arena text;
    Clusters clusters;
    DistinctSketch keys;
    size_t next_count_at = 0;  // The records after which the keys are counted, unless they were many.
  };

  bool is_given_up() const { return aggregation_.group_end == GroupEnd::with_input; }

  void give_up(const char* reason) {
    reason_ = reason;
    aggregation_.group_end = GroupEnd::with_input;
  }

  void add(Worker& worker, const Batch& batch) {
    Share& own = shares_.of(worker, context_.memory(), layout_, bits_);
    auto* records = own.records.as<uint64_t>();
    layout_.pack(batch, records, own.text);
    uint64_t hashes[batch_capacity];
    hash_rows(layout_.schema(), batch, aggregation_.layout.identifying_keys, 0, hashes);
    const size_t words = layout_.words();
    for (size_t row = 0; row < batch.size; ++row) records[row * words] |= hashes[row] << (64 - bits_);
    own.clusters.scatter({records, batch.size});
    if (has_few_groups(own, {hashes, batch.size}))
      give_up("not clustered, since the groups proved to be few");
    if (is_outgrowing(context_, own.clusters.records() * words * sizeof(uint64_t) + own.text.held_bytes()))
      give_up("not clustered, since the rows outgrew memory");
  }

  bool has_few_groups(Share& own, std::span<const uint64_t> hashes) const {
    if (own.next_count_at == SIZE_MAX) return false;
    for (const uint64_t hash : hashes) own.keys.add_hash(hash);
    const size_t records = own.clusters.records();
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
    const Share* own = shares_.find(worker.id);
    if (own == nullptr) return;
    give(worker, all_pieces(own->clusters));
    shares_.release(worker.id);
  }

  void give_clusters() {
    const std::vector<Share*> shares = shares_.all();
    run_morsels(context_, "group_clusters", size_t{1} << bits_, sink_, [&](Worker& worker, size_t cluster) {
      std::vector<Records> pieces;
      for (const Share* share : shares) share->clusters.list(cluster, pieces);
      give(worker, pieces);
      worker.counters->tuples += count_records(pieces);
    });
  }

  Aggregation& aggregation_;
  OperatorContext& context_;
  unsigned bits_;
  RecordLayout layout_;
  Sink& sink_;
  PerWorker<Share> shares_;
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
