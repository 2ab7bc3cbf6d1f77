#pragma once

#include <optional>
#include <string>
#include <vector>

#include "runtime/io/json/indexer.h"
#include "runtime/io/json/json.h"

namespace tenon::engine {

// Reads the rows that start within a stretch of a file, for one worker.
class JsonPieceReader {
 public:
  JsonPieceReader(MemoryBudget& budget, const Settings& settings, const JsonOptions& options);

  // A row starts at `start`, or else the file does. Malformed text is an Error, unless it may be skipped.
  JsonPiece read(const Worker& worker, const TextFile& file, bool is_array, uint64_t start, uint64_t limit);
  // From the first place at or after `from` that looks like the start of a row. Nothing if that fails.
  std::optional<JsonPiece> guess(const Worker& worker, const TextFile& file, bool is_array,
                                 const RowMark& mark, uint64_t from, uint64_t limit);
  // The text that a piece's index refers to, until the next call.
  const char* text_of(const TextFile& file, const JsonPiece& piece);
  // The same for the piece that read() has just given.
  const char* text() const { return buffer_.as<char>(); }

 private:
  struct Loaded {
    std::span<char> text;
    bool reaches_end;
  };

  Loaded load(const TextFile& file, uint64_t start, uint64_t end);
  Loaded load_rows(const TextFile& file, uint64_t start, uint64_t limit, size_t ahead);

  MemoryBudget& budget_;
  JsonIndexer indexer_;
  Block buffer_;
  size_t usual_lookahead_;
};

}  // namespace tenon::engine
