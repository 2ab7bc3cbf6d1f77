#include "runtime/aggregate/cluster_by_key.h"

#include <numeric>

#include "runtime/parallel/per_worker.h"
#include "runtime/records/clusters.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/stream/row_hash.h"

namespace tenon::engine {
namespace {

// A group and its share of the directory take about this many words, all of which should be in the cache.
constexpr size_t words_per_group = 8;

std::vector<size_t> all_columns(const Schema& schema) {
  std::vector<size_t> columns(schema.size());
  std::iota(columns.begin(), columns.end(), 0);
  return columns;
}

class ClusterReader final : public MorselReader {
 public:
  ClusterReader(OperatorContext& context, Stream& input, size_t key_count, unsigned bits,
                std::span<const size_t> lasting_text)
      : context_(context),
        bits_(bits),
        layout_(input.schema(), all_columns(input.schema()), bits),
        shares_(context) {
    for (const size_t column : lasting_text) layout_.borrow_text(column);
    FunctionSink sink([&](Worker& worker, const Batch& batch) {
      Share& own = share_of(worker);
      auto* records = own.records.as<uint64_t>();
      layout_.pack(batch, records, own.text);
      uint64_t hashes[batch_capacity];
      hash_rows(layout_.schema(), batch, key_count, 0, hashes);
      const size_t words = layout_.words();
      for (size_t row = 0; row < batch.size; ++row) records[row * words] |= hashes[row] << (64 - bits);
      own.clusters.scatter({records, batch.size});
    });
    input.run(sink);
    writers_ = shares_.all();
  }

  size_t morsel_count() const override { return size_t{1} << bits_; }

  void read(Worker& worker, size_t cluster, Sink& sink) override {
    std::vector<Records> pieces;
    for (const Share* writer : writers_) writer->clusters.list(cluster, pieces);
    const BatchBuffer& rows = share_of(worker).rows;
    for (const Records& piece : pieces) {
      if (&piece != &pieces.back()) prefetch((&piece)[1], layout_.words());
      for (size_t done = 0; done < piece.count; done += batch_capacity) {
        worker.poll();
        const size_t count = std::min(batch_capacity, piece.count - done);
        for (size_t column = 0; column < layout_.schema().size(); ++column)
          layout_.unpack(column, piece.words + done * layout_.words(), nullptr, count, rows[column]);
        sink.consume(worker, rows.batch(count));
      }
      worker.counters->tuples += piece.count;
    }
  }

 private:
  struct Share {
    Share(MemoryBudget& memory, const RecordLayout& layout, unsigned bits)
        : records(memory, batch_capacity * layout.words() * sizeof(uint64_t)),
          text(memory),
          clusters(memory, layout.words(), bits),
          rows(memory, layout.schema()) {}
    Block records;
    Arena text;
    Clusters clusters;
    BatchBuffer rows;
  };
  Share& share_of(const Worker& worker) { return shares_.of(worker, context_.memory(), layout_, bits_); }

  OperatorContext& context_;
  unsigned bits_;
  RecordLayout layout_;
  PerWorker<Share> shares_;
  std::vector<Share*> writers_;
};

}  // namespace

StreamPtr cluster_by_key(OperatorContext& context, StreamPtr input, size_t key_count, double estimated_rows,
                         std::vector<size_t> lasting_text) {
  const unsigned bits = Clusters::bits_for(estimated_rows, words_per_group, context.worker_count());
  const std::shared_ptr<Stream> rows = std::move(input);
  return make_morsel_stream(context, "group_clusters", rows->schema(),
                            [&context, rows, key_count, bits, lasting = std::move(lasting_text)] {
                              return std::make_unique<ClusterReader>(context, *rows, key_count, bits,
                                                                     lasting);
                            });
}

}  // namespace tenon::engine
