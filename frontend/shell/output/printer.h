#pragma once

#include <array>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "frontend/api/tenon.h"
#include "frontend/shell/output/output.h"

namespace tenon::shell {

enum class Format { box, csv, json, jsonl, markdown, unaligned };
constexpr std::array<std::string_view, 6> format_names = {"box",   "csv",      "json",
                                                          "jsonl", "markdown", "unaligned"};
std::optional<Format> format_named(std::string_view name);

// How results are shown.
struct Style {
  std::optional<Format> format;  // By default a box on a terminal, and CSV elsewhere.
  bool has_header = true;        // With the count of rows, where there is one.
  bool is_plan_tree = false;     // Its lines may be wrapped.
  bool expanded = false;         // In place of a box, a line for each value.
  size_t max_rows = 40;          // Of a box on a terminal.
};

using Columns = std::vector<ResultColumn>;

// Writes one result: add() for each batch, then finish() or fail().
class Printer {
 public:
  virtual ~Printer() = default;

  virtual void add(const RowBatch& batch) = 0;
  virtual void finish() {}
  virtual void fail(const Error&) {}
};

// The output and the result must outlive the printer.
std::unique_ptr<Printer> make_printer(const Result& result, const Style& style, Output& output);

std::unique_ptr<Printer> make_box_printer(const Columns& columns, const Style& style, Output& output);
// EXPLAIN's text. On a terminal, a tree is fitted to its width.
std::unique_ptr<Printer> make_plan_printer(const Style& style, Output& output);
std::unique_ptr<Printer> make_json_printer(const Columns& columns, Output& output);
std::unique_ptr<Printer> make_json_lines_printer(const Columns& columns, Output& output);

// The line of `--format json` for a statement that failed before it had a result.
void print_json_error(const Error& error, Output& output);

bool is_number(ColumnType type);

// A value for people to read: printable, and with words for NULL and booleans.
std::string shown_value(const RowBatch& batch, size_t row, size_t column, ColumnType type);

}  // namespace tenon::shell
