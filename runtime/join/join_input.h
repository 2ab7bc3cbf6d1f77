#pragma once

#include "runtime/join/runtime_join.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/records/clusters.h"
#include "runtime/records/radix_sort.h"
#include "runtime/spill/spill_buffer.h"

namespace tenon::engine {

// How a join's keys become the high bits of its records. Algorithms look only at a sort key of at most 32
// bits, so that 16 of them fit in a vector register.
class KeyCoding {
 public:
  enum class Form : uint8_t {
    ordered,    // Integers whose ranges take at most 32 bits. They are the sort key.
    scrambled,  // At most 64 bits, mixed one to one. The sort key is their upper half.
    hashed
  };

  KeyCoding(const Schema& left, const Schema& right, std::span<const NullKeys> keys);

  Form form() const { return form_; }
  // Of the first word; the rest may hold payload.
  unsigned bits() const {
    return form_ == Form::ordered ? ordered_bits_ : form_ == Form::scrambled ? 64 : 32;
  }
  // The sort key is the first word shifted right by this.
  unsigned shift() const { return 64 - std::min(bits(), 32U); }
  std::span<const RecordLayout::KeyPart> readable_parts() const {
    return std::span(parts_).first(form_ == Form::ordered ? parts_.size() : 0);
  }

  void add_keys(const Schema& schema, const Batch& batch, uint64_t* records, size_t stride) const;

 private:
  size_t key_count_;
  Form form_ = Form::hashed;
  unsigned ordered_bits_ = 1;
  std::vector<RecordLayout::KeyPart> parts_;
};

// One side of a running join: its rows as records. Those with a NULL key are dropped, or set aside if the
// result needs them.
class JoinInput {
 public:
  JoinInput(OperatorContext& context, Stream& stream, const JoinSpecification& join, Side side,
            const KeyCoding& coding);

  Side side() const { return side_; }
  size_t words() const { return layout_.words(); }
  const RecordLayout& layout() const { return layout_; }
  MultiwayJoin arrival() const { return arrival_; }
  Stream& stream() const { return stream_; }

  // Valid until this worker's next call. What they point to lasts until release_text().
  Records pack(Worker& worker, const Batch& batch);
  void release_text(const Worker& worker) { packer(worker).text.reset(); }
  size_t text_bytes(const Worker& worker) { return packer(worker).budget.used(); }
  // Runs the input, and passes on each batch as records.
  void feed(const std::function<void(Worker&, Records)>& take);

  // Runs the input. Each worker clusters what it reads. Runs from another join keep their order: each piece
  // of a cluster is then sorted.
  void cluster(unsigned bits);
  PerWorker<Clusters>& clusters() { return clusters_; }
  // Of all workers.
  std::vector<Records> pieces_of(size_t cluster) const;
  size_t records_in(size_t cluster) const;

  // Sorts pieces of one cluster, or merges them if they are sorted.
  void sort(const Worker& worker, RadixSorter& sorter, std::span<const Records> pieces, KeyBits key,
            uint64_t* out) const;

  SpillBuffer& unkeyed_rows() { return unkeyed_; }

 private:
  struct Packer {
    Packer(MemoryBudget& parent, size_t words)
        : budget(&parent), records(parent, batch_capacity * words * sizeof(uint64_t)), text(budget) {}
    MemoryBudget budget;
    Block records;
    Arena text;
  };
  Packer& packer(const Worker& worker) { return packers_.of(worker, context_.memory(), words()); }
  size_t remove_unkeyed(Worker& worker, const Batch& batch, uint64_t* records);

  OperatorContext& context_;
  Stream& stream_;
  Side side_;
  MultiwayJoin arrival_;
  const KeyCoding& coding_;
  RecordLayout layout_;
  bool keeps_unkeyed_;
  std::vector<size_t> nullable_keys_;  // Those in which NULL has no partner.
  PerWorker<Packer> packers_;
  PerWorker<Clusters> clusters_;
  SpillBuffer unkeyed_;
};

}  // namespace tenon::engine
