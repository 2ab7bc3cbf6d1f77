#pragma once

#include <vector>

#include "runtime/stream/stream.h"

namespace tenon::engine {

// About the most text that should be made or copied for one batch. Rows of up to 512 bytes fill a batch
// first.
inline constexpr size_t most_batch_text_bytes = size_t{1} << 20;

// Stands before a sink that copies text. A batch that points to more than most_batch_text_bytes is passed on
// in slices, down to single rows.
class SlicingSink final : public ForwardingSink {
 public:
  SlicingSink(const Schema& schema, Sink& sink);

  void consume(Worker& worker, const Batch& batch) override;

 private:
  size_t text_bytes(const Batch& batch, size_t first, size_t end) const;

  const Schema& schema_;
  std::vector<size_t> text_columns_;
};

// Runs `stream` into `sink` through one.
void run_in_slices(Stream& stream, Sink& sink);

}  // namespace tenon::engine
