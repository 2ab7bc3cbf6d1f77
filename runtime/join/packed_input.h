#pragma once

#include <array>
#include <memory>

#include "runtime/parallel/per_worker.h"
#include "runtime/records/record_layout.h"
#include "runtime/stream/stream.h"

// What the joins of records exchange with the generated steps on both sides of them.
namespace tenon::engine {

// An input whose last step packs its rows into records. The stream's batches have no columns: each says how
// many records the step has written to its worker's buffer.
class PackedInput {
 public:
  struct Buffer {
    Buffer(MemoryBudget& parent, size_t words)
        : records(parent, batch_capacity * words * sizeof(uint64_t)), text(parent) {}

    Block records;
    Arena text;                                        // And rows that are too wide for a record.
    std::array<uint8_t, batch_capacity> has_null_key;  // Written only if `keeps_null_keys`.
  };

  PackedInput(OperatorContext& context, RecordLayout record_layout)
      : layout(std::move(record_layout)), context_(context), buffers_(context) {}

  Buffer& buffer(const Worker& worker) { return buffers_.of(worker, context_.memory(), layout.words()); }
  void release_buffers() { buffers_.clear(); }

  const RecordLayout layout;
  StreamPtr stream;
  // Whether there can be rows whose NULL key leaves them without a partner, and which the result needs.
  bool keeps_null_keys = false;

 private:
  OperatorContext& context_;
  PerWorker<Buffer> buffers_;
};
using PackedInputPtr = std::unique_ptr<PackedInput>;

// One input's part in a batch of matches. Such a batch has a vector for each input, which points to one of
// these. Its stream has no schema, since only the step that was generated for it can read it.
struct MatchedRecords {
  const uint64_t* records = nullptr;
  const uint32_t* positions = nullptr;  // Among `records`, for each row.
  // For each row, 0 if this input has no part in it, and the record is blank. The mark of a mark join is that
  // of its right input. Inner joins leave it unread.
  const uint8_t* is_present = nullptr;
};

}  // namespace tenon::engine
