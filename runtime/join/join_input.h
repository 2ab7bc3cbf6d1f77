#pragma once

#include <atomic>

#include "runtime/join/record_join.h"
#include "runtime/records/clusters.h"
#include "runtime/records/radix_sort.h"
#include "runtime/spill/spilled_clusters.h"
#include "runtime/spill/spilled_entries.h"

namespace tenon::engine {

// One side of a running join: its rows as records. Those with a NULL key never reach the algorithm.
class JoinInput {
 public:
  JoinInput(OperatorContext& context, PackedInput& input, const KeyCoding& coding, Side side = Side::left,
            MultiwayJoin arrival = MultiwayJoin::sequential, const RunNumbers* runs = nullptr);
  ~JoinInput() { input_.release_buffers(); }

  struct Algorithm {
    // Reads the inputs, and gives no pair before all are clustered.
    std::function<void()> run;
    std::function<void()> forget;  // Frees what a run has left.
  };
  // Runs the algorithm once if what it clusters fits in memory. Otherwise it is stopped, all inputs go to
  // disk, and it is run for one part of them after another. No stream is run twice.
  static void run_within_memory(std::span<JoinInput* const> inputs, const Algorithm& algorithm);

  Side side() const { return side_; }
  size_t words() const { return layout().words(); }
  const RecordLayout& layout() const { return input_.layout; }
  MultiwayJoin arrival() const { return arrival_; }
  Stream& stream() const { return *input_.stream; }

  // What a batch of stream() stands for. Valid until this worker's next batch; what they point to lasts until
  // release_text().
  Records records_of(Worker& worker, const Batch& batch);
  void release_text(const Worker& worker) { input_.buffer(worker).text.reset(); }
  size_t text_bytes(const Worker& worker) { return input_.buffer(worker).text.held_bytes(); }
  // Runs the input, and passes on each batch as records.
  void feed(const std::function<void(Worker&, Records)>& take);

  // Runs the input. Each worker clusters what it reads. Runs from another join keep their order: each piece
  // of a cluster is then sorted.
  void cluster(unsigned bits);
  // The same for an algorithm that works on one cluster after another, through for_each_round(). Once memory
  // is short, what is held stays, and only later records go to disk.
  void cluster_with_overflow(unsigned bits);
  // Passes all clusters of such inputs in order. Only those of the present round have all their pieces.
  static void for_each_round(std::span<JoinInput* const> inputs,
                             const std::function<void(size_t first, size_t end)>& body);
  PerWorker<Clusters>& clusters() { return clusters_; }
  // A phase in which each worker frees its clusters. If the algorithm may yet have to go to disk, it holds
  // their records in `sorted`.
  void free_clusters(std::string_view phase, std::vector<Records> sorted = {});
  // Of all workers.
  std::vector<Records> pieces_of(size_t cluster) const;
  // A phase that counts the records of each cluster. They are also the workers' tuples in it.
  std::vector<size_t> histogram(std::string_view phase, size_t clusters) const;
  // What all workers hold of one run of the join below, by their first keys.
  std::vector<Records> pieces_of_run(size_t cluster, unsigned run) const;

  // Sorts pieces of one cluster, or merges them if they are sorted.
  void sort(const Worker& worker, RadixSorter& sorter, std::span<const Records> pieces, KeyBits key,
            uint64_t* out) const;

  // If the input keeps rows with a NULL key, this gets them as they are read.
  std::function<void(Worker&, const uint64_t* records, std::span<const uint32_t> positions)> take_null_keys;
  // Of another join's result, the records that did not come in the order of this join's key.
  size_t records_out_of_order = 0;

 private:
  struct Overflow {
    struct Share {
      explicit Share(Arena text) : kept_text(std::move(text)) {}
      Arena kept_text;  // Of the worker's clusters in memory.
      std::optional<Clusters> latest;
    };
    Overflow(OperatorContext& context, const RecordLayout& layout, unsigned bits)
        : disk(context, layout, bits, std::min(bits, spill_partition_bits)), shares(context) {}

    SpilledClusters disk;
    PerWorker<Share> shares;  // Of the workers whose memory has run short.
  };

  size_t remove_null_keys(Worker& worker, PackedInput::Buffer& buffer, size_t count) const;

  // input_spilling.cpp
  size_t held_bytes(const Worker& worker);
  bool is_outgrowing(const Worker& worker);
  void write(const Worker& worker, std::span<const Records> pieces);
  void spill(const Worker& worker);
  void write_overflow(const Worker& worker);
  void stop_if_spilled();
  void spill_what_is_held();
  void spill_unread();
  void replay(const std::function<void(Worker&, Records)>& take);
  static void join_partitions(std::span<JoinInput* const> inputs,
                              std::span<const SpilledEntries* const> spilled, const Algorithm& algorithm);

  OperatorContext& context_;
  PackedInput& input_;
  const KeyCoding& coding_;
  Side side_;
  MultiwayJoin arrival_;
  const RunNumbers* runs_;
  PerWorker<Clusters> clusters_;
  std::vector<Records> sorted_;

  std::unique_ptr<Overflow> overflow_;
  std::unique_ptr<SpilledEntries> spilled_;  // Null if what does not fit is to be paged.
  std::atomic<bool> has_spilled_ = false;
  bool was_read_ = false;
  // If set, these partitions stand for the stream.
  const SpilledEntries* replayed_ = nullptr;
  PartitionRange replayed_partitions_;
  std::vector<Block> loaded_;
};

}  // namespace tenon::engine
