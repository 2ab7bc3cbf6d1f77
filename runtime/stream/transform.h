#pragma once

#include "runtime/stream/stream.h"

namespace tenon::engine {

// Turns one batch into any number, which it gives to `sink.consume`. All workers call it at once.
using BatchTransform = std::function<void(Worker&, const Batch&, Sink& sink)>;

// For the first columns of a transform, the input column whose values each has, if any.
using ColumnOrigins = std::vector<std::optional<size_t>>;

// Keeps the order and the morsels of `input`.
StreamPtr make_transform(StreamPtr input, Schema schema, BatchTransform transform);
// The same for a transform with state, which `start` makes afresh for each run.
StreamPtr make_transform(StreamPtr input, Schema schema, std::function<BatchTransform()> start,
                         ColumnOrigins origins = {});

// Shows each batch to `observe`, and passes it on.
StreamPtr make_observer(StreamPtr input, std::function<void(const Batch&)> observe);

// Stands for `stream`, which outlives the result.
StreamPtr borrow(Stream& stream);

// Runs a stream that fills a table as it goes, and drops its rows.
void run_for_effect(Stream& stream);

}  // namespace tenon::engine
