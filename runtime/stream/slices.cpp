#include "runtime/stream/slices.h"

#include "runtime/stream/vectors.h"

namespace tenon::engine {

SlicingSink::SlicingSink(const Schema& schema, Sink& sink) : ForwardingSink(sink), schema_(schema) {
  for (size_t column = 0; column < schema.size(); ++column) {
    if (schema[column].type.has_bytes_elsewhere()) text_columns_.push_back(column);
  }
}

void SlicingSink::consume(Worker& worker, const Batch& batch) {
  if (text_bytes(batch, 0, batch.size) <= most_batch_text_bytes) return next().consume(worker, batch);
  std::vector<Vector> storage;
  for (size_t first = 0, end = 0; first < batch.size; first = end) {
    for (size_t bytes = 0; end < batch.size && bytes < most_batch_text_bytes; ++end)
      bytes += text_bytes(batch, end, end + 1);
    worker.poll();
    next().consume(worker, slice(batch, schema_, first, end - first, storage));
  }
}

size_t SlicingSink::text_bytes(const Batch& batch, size_t first, size_t end) const {
  size_t bytes = 0;
  for (const size_t column : text_columns_) {
    const Vector& texts = batch.columns[column];
    for (size_t row = first; row < end; ++row)
      bytes += texts.is_null(row) ? 0 : texts.as<String>()[row].size();
  }
  return bytes;
}

void run_in_slices(Stream& stream, Sink& sink) {
  SlicingSink slicing(stream.schema(), sink);
  stream.run(slicing);
}

}  // namespace tenon::engine
