#pragma once

#include <vector>

#include "runtime/io/csv/layout.h"

// The first rows of a file, from which its layout is guessed.
namespace tenon::engine {

struct SampleRow {
  std::vector<std::string> cells;
  std::vector<bool> is_quoted;
  size_t filled = 0;  // The cells that are not empty.
  size_t start = 0, end = 0;
};
using Sample = std::span<const SampleRow>;

// Whether it would give a column another type than text.
bool is_typed(const std::string& cell);
// Of the column's first values.
SpellingEvidence evidence_of(Sample rows, size_t column);

struct HeaderGuess {
  bool is_header;
  std::string_view doubt;  // Empty if there is none.
};
// About the first of `rows`.
HeaderGuess guess_header(Sample rows, const CsvOptions& options);

}  // namespace tenon::engine
