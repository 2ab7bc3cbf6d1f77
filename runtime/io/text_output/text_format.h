#pragma once

#include <array>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "runtime/io/file/options.h"
#include "runtime/stream/batch.h"
#include "runtime/types/time_zone.h"

namespace tenon::engine {

// How rows become text. CSV and JSON differ only in what they put here.
struct TextFormat {
  struct Column {
    Type type;
    std::string before;  // What stands before each of its values.
    char quote = 0;      // Around a value that is written in the usual way; zero for none.
    // Whether a number or a time may be written in PostgreSQL's form, and text as it is, with no further
    // look.
    bool has_usual_form = true;
    // For any value that is not NULL.
    std::function<void(std::string& out, const Cell& cell)> append;
  };

  // Text without a marked byte is written as it is, unless it is empty or equals `null_text`. Other text
  // gets quotes, or is left to its column's `append`.
  enum Mark : uint8_t {
    quoted = 1,
    quoted_at_end = 2,
    maybe_quoted_at_start = 4,
    special = 8,
    special_at_start = 16
  };
  void mark(std::string_view bytes, Mark where) {
    for (const char byte : bytes) marks[static_cast<uint8_t>(byte)] |= where;
  }

  std::string header, between_rows, row_end, footer;
  std::string null_text;
  std::vector<Column> columns;
  std::array<uint8_t, 256> marks{};
  char quote = '"';
  std::span<const std::string_view> quoted_starts;
};

// These take their own options.
TextFormat csv_format(const std::string& path, FileOptions& options, const std::vector<std::string>& names,
                      const Schema& schema, const TimeZone& zone);
TextFormat json_format(FileOptions& options, const std::vector<std::string>& names, const Schema& schema,
                       const TimeZone& zone);

}  // namespace tenon::engine
