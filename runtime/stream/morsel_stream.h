#pragma once

#include "runtime/stream/stream.h"

namespace tenon::engine {

// How many pieces of at most `piece_size` there are in `size`.
constexpr size_t pieces_of(size_t size, size_t piece_size) {
  return size / piece_size + (size % piece_size == 0 ? 0 : 1);
}

// A stream that is no more than its morsels. `phase` is a literal.
StreamPtr make_morsel_stream(OperatorContext& context, std::string_view phase, Schema schema,
                             std::function<std::unique_ptr<MorselReader>()> open);

// Writes `count` rows, from row number `first` on, to `columns`.
using RowFiller = std::function<void(size_t first, size_t count, std::span<const Vector> columns)>;

// The morsels of `row_count` rows that can be computed from their numbers. `schema` outlives the result.
std::unique_ptr<MorselReader> numbered_rows(OperatorContext& context, const Schema& schema, size_t row_count,
                                            RowFiller fill);

// Passes all morsels to `sink`, in one phase.
void read_all(OperatorContext& context, std::string_view phase, MorselReader& reader, Sink& sink);

}  // namespace tenon::engine
