#include "frontend/shell/output/printer.h"

#include <fmt/core.h>

#include <algorithm>

#include "frontend/shell/output/display_text.h"

namespace tenon::shell {
namespace {

// The text forms of the other types need neither quotes nor escapes.
bool holds_any_text(ColumnType type) {
  return type == ColumnType::text || type == ColumnType::json || type == ColumnType::list ||
         type == ColumnType::structure || type == ColumnType::map;
}

// For a statement that returns no rows.
class SilentPrinter final : public Printer {
 public:
  void add(const RowBatch&) override {}
};

// A printer that needs no look ahead.
class RowPrinter : public Printer {
 public:
  RowPrinter(const Columns& columns, Output& output)
      : columns_(columns), output_(output), out_(output.buffer()) {}

  void add(const RowBatch& batch) final {
    for (size_t row = 0, size = batch.size(); row < size; ++row) {
      print_row(batch, row);
      output_.flush_if_full();
    }
  }

 protected:
  virtual void print_row(const RowBatch& batch, size_t row) = 0;

  const Columns& columns_;
  Output& output_;
  std::string& out_;
};

// As PostgreSQL's COPY writes it: NULL is nothing, and the empty string is quoted.
class CsvPrinter final : public RowPrinter {
 public:
  CsvPrinter(const Columns& columns, const Style& style, Output& output) : RowPrinter(columns, output) {
    if (!style.has_header) return;
    for (const ResultColumn& column : columns) {
      append_field(column.name);
      out_ += ',';
    }
    out_.back() = '\n';
  }

 private:
  void print_row(const RowBatch& batch, size_t row) override {
    for (size_t column = 0; column < columns_.size(); ++column) {
      const ColumnType type = columns_[column].type;
      if (!holds_any_text(type) || batch.is_null(row, column)) {
        batch.append_text(row, column, out_);
      } else if (type == ColumnType::text) {
        append_field(batch.get_string(row, column));
      } else {
        append_field(batch.text(row, column));
      }
      out_ += ',';
    }
    out_.back() = '\n';
  }

  void append_field(std::string_view text) {
    if (output_.is_terminal()) return append_quoted_if_needed(printable(text, LineBreaks::keep));
    append_quoted_if_needed(text);
  }

  void append_quoted_if_needed(std::string_view text) {
    bool needs_quotes = text.empty();
    for (char c : text) needs_quotes |= (c == ',') | (c == '"') | (c == '\n') | (c == '\r');
    if (!needs_quotes) {
      out_ += text;
      return;
    }
    out_ += '"';
    for (size_t quote; (quote = text.find('"')) != text.npos; text.remove_prefix(quote + 1)) {
      out_.append(text.substr(0, quote + 1)) += '"';
    }
    out_.append(text) += '"';
  }
};

// As psql -A writes it: bars between the values, and no quotes.
class UnalignedPrinter final : public RowPrinter {
 public:
  UnalignedPrinter(const Columns& columns, const Style& style, Output& output) : RowPrinter(columns, output) {
    if (!style.has_header) return;
    for (const ResultColumn& column : columns) append_value(column.name);
    out_.back() = '\n';
  }

 private:
  void print_row(const RowBatch& batch, size_t row) override {
    for (size_t column = 0; column < columns_.size(); ++column) append_value(batch.text(row, column));
    out_.back() = '\n';
  }

  void append_value(const std::string& text) {
    out_.append(output_.is_terminal() ? printable(text, LineBreaks::keep) : text) += '|';
  }
};

class MarkdownPrinter final : public RowPrinter {
 public:
  MarkdownPrinter(const Columns& columns, const Style& style, Output& output) : RowPrinter(columns, output) {
    if (!style.has_header) return;
    for (const ResultColumn& column : columns) append_cell(printable(column.name));
    out_ += "|\n";
    for (const ResultColumn& column : columns) out_ += is_number(column.type) ? "| ---: " : "| --- ";
    out_ += "|\n";
  }

 private:
  void print_row(const RowBatch& batch, size_t row) override {
    for (size_t column = 0; column < columns_.size(); ++column) {
      append_cell(shown_value(batch, row, column, columns_[column].type));
    }
    out_ += "|\n";
  }

  void append_cell(std::string_view text) {
    out_ += "| ";
    for (size_t i = 0; i < text.size(); ++i) {
      if (is_markup(text, i)) out_ += '\\';
      out_ += text[i];
    }
    out_ += ' ';
  }

  static bool is_markup(std::string_view text, size_t i) {
    // Inside a word, as in most column names, an underscore is plain text.
    const auto is_in_word = [&](size_t j) { return j < text.size() && std::isalnum(uint8_t(text[j])); };
    if (text[i] == '_') return !(is_in_word(i - 1) && is_in_word(i + 1));
    return std::string_view("|\\`*[<&~").find(text[i]) != text.npos;
  }
};

// A line for each value, for rows too wide to read in a box.
class ExpandedPrinter final : public RowPrinter {
 public:
  ExpandedPrinter(const Columns& columns, Output& output) : RowPrinter(columns, output) {
    size_t width = 0;
    for (const ResultColumn& column : columns) {
      labels_.push_back(printable(column.name));
      width = std::max(width, display_width(labels_.back()));
    }
    for (std::string& label : labels_) label.append(width - display_width(label), ' ') += " │ ";
  }

  void finish() override { out_ += counted(rows_, "row") + '\n'; }

 private:
  void print_row(const RowBatch& batch, size_t row) override {
    out_ += fmt::format("── row {} ──\n", ++rows_);
    for (size_t column = 0; column < columns_.size(); ++column) {
      out_ += labels_[column] + shown_value(batch, row, column, columns_[column].type) + '\n';
    }
  }

  std::vector<std::string> labels_;
  uint64_t rows_ = 0;
};

}  // namespace

std::optional<Format> format_named(std::string_view name) {
  const auto* found = std::find(format_names.begin(), format_names.end(), name);
  if (found == format_names.end()) return std::nullopt;
  return static_cast<Format>(found - format_names.begin());
}

std::unique_ptr<Printer> make_printer(const Result& result, const Style& style, Output& output) {
  const Columns& columns = result.columns();
  if (style.format == Format::json) return make_json_printer(columns, output);
  if (columns.empty()) return std::make_unique<SilentPrinter>();
  if (result.command() == "EXPLAIN" && style.format.value_or(Format::box) == Format::box) {
    return make_plan_printer(style, output);
  }
  switch (style.format.value_or(output.is_terminal() || style.expanded ? Format::box : Format::csv)) {
    case Format::csv: return std::make_unique<CsvPrinter>(columns, style, output);
    case Format::unaligned: return std::make_unique<UnalignedPrinter>(columns, style, output);
    case Format::jsonl: return make_json_lines_printer(columns, output);
    case Format::markdown: return std::make_unique<MarkdownPrinter>(columns, style, output);
    case Format::json: return make_json_printer(columns, output);
    case Format::box: break;
  }
  if (style.expanded) return std::make_unique<ExpandedPrinter>(columns, output);
  return make_box_printer(columns, style, output);
}

bool is_number(ColumnType type) {
  return type >= ColumnType::smallint && type <= ColumnType::numeric;
}

std::string shown_value(const RowBatch& batch, size_t row, size_t column, ColumnType type) {
  if (batch.is_null(row, column)) return "NULL";
  if (type == ColumnType::boolean) return batch.get_bool(row, column) ? "true" : "false";
  return holds_any_text(type) ? printable(batch.text(row, column)) : batch.text(row, column);
}

}  // namespace tenon::shell
