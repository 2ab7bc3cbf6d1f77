#include <fmt/core.h>

#include <algorithm>
#include <deque>

#include "frontend/shell/output/display_text.h"
#include "frontend/shell/output/printer.h"

namespace tenon::shell {
namespace {

// A bar and two spaces.
constexpr size_t column_overhead = 3;
// Narrower text says too little; leaving out columns is better.
constexpr size_t narrowest_cut = 14;

struct Cell {
  std::string text;
  bool is_null = false;
};
using Row = std::vector<Cell>;

struct ShownColumn {
  std::optional<size_t> source;  // None for the column that stands for those left out.
  size_t width;
  size_t least_width;  // Only text is cut: a part of a number or a date would mislead.
};
using Layout = std::vector<ShownColumn>;

size_t total_width(const Layout& layout, size_t ShownColumn::* width) {
  size_t total = 1;
  for (const ShownColumn& column : layout) total += column.*width + column_overhead;
  return total;
}

// Keeps as many of the first and the last columns as fit.
Layout leave_out_middle(const Layout& all, size_t room) {
  const ShownColumn gap{std::nullopt, 1, 1};
  Layout front = {all.front(), gap}, back;
  size_t used = total_width(front, &ShownColumn::least_width);
  for (size_t left = 1, right = all.size(); left < right;) {
    const bool from_back = back.size() < left - 1;
    const ShownColumn& next = from_back ? all[--right] : all[left++];
    used += next.least_width + column_overhead;
    if (used > room) break;
    from_back ? back.insert(back.begin(), next) : front.insert(front.end() - 1, next);
  }
  front.insert(front.end(), back.begin(), back.end());
  return front;
}

// Narrows the widest columns first.
Layout fit(Layout layout, size_t room) {
  if (layout.size() > 1 && total_width(layout, &ShownColumn::least_width) > room) {
    layout = leave_out_middle(layout, room);
  }
  for (size_t cap = room; cap > 0 && total_width(layout, &ShownColumn::width) > room; --cap) {
    for (ShownColumn& column : layout) column.width = std::clamp(cap, column.least_width, column.width);
  }
  return layout;
}

// On a terminal the box fits the screen, and holds only the first and the last rows.
class BoxPrinter final : public Printer {
 public:
  BoxPrinter(const Columns& columns, const Style& style, Output& output)
      : columns_(columns),
        output_(output),
        palette_(output.is_terminal()),
        has_header_(style.has_header),
        last_limit_(output.is_terminal() ? style.max_rows / 2 : 0),
        first_limit_(output.is_terminal() ? style.max_rows - last_limit_ : SIZE_MAX) {
    for (const ResultColumn& column : columns) {
      names_.push_back({printable(column.name)});
      types_.push_back({short_type_name(column)});
    }
  }

  void add(const RowBatch& batch) override {
    const size_t size = batch.size();
    size_t row = 0;
    for (; row < size && first_rows_.size() < first_limit_; ++row) first_rows_.push_back(read(batch, row));
    for (row = std::max(row, size - std::min(size, last_limit_)); row < size; ++row) {
      last_rows_.push_back(read(batch, row));
      if (last_rows_.size() > last_limit_) last_rows_.pop_front();
    }
    row_count_ += size;
  }

  void finish() override {
    layout_ = output_.is_terminal() ? fit(measure(), output_.terminal_width()) : measure();
    print_rule("┌", "┬", "┐");
    if (has_header_) {
      print_row(names_, &Palette::bold);
      print_row(types_, &Palette::faint);
      if (row_count_ > 0) print_rule("├", "┼", "┤");
    }
    for (const Row& row : first_rows_) print_row(row);
    if (shown_rows() < row_count_) print_row(Row(columns_.size(), {"⋮"}), &Palette::faint);
    for (const Row& row : last_rows_) print_row(row);
    print_rule("└", "┴", "┘");
    if (has_header_) print_footer();
  }

 private:
  using Paint = std::string (Palette::*)(std::string_view) const;

  static std::string short_type_name(const ResultColumn& column) {
    if (column.type == ColumnType::double_precision) return "double";
    if (column.type == ColumnType::timestamptz) return "timestamptz";
    return printable(column.type_name);  // A struct's has the names of its fields.
  }

  size_t shown_rows() const { return first_rows_.size() + last_rows_.size(); }

  Row read(const RowBatch& batch, size_t row) const {
    Row cells;
    for (size_t column = 0; column < columns_.size(); ++column) {
      cells.push_back({shown_value(batch, row, column, columns_[column].type), batch.is_null(row, column)});
    }
    return cells;
  }

  Layout measure() const {
    Layout layout;
    for (size_t column = 0; column < columns_.size(); ++column) {
      size_t values = 0;
      for (const auto* rows : {&first_rows_, &last_rows_}) {
        for (const Row& row : *rows) values = std::max(values, display_width(row[column].text));
      }
      const size_t width =
          std::max({values, display_width(names_[column].text), display_width(types_[column].text)});
      const ColumnType type = columns_[column].type;
      const bool may_cut = type == ColumnType::text || type == ColumnType::bytea ||
                           type == ColumnType::json || type == ColumnType::list ||
                           type == ColumnType::structure || type == ColumnType::map;
      layout.push_back({column, width, std::max(may_cut ? 0 : values, std::min(width, narrowest_cut))});
    }
    return layout;
  }

  void print_rule(std::string_view left, std::string_view middle, std::string_view right) {
    std::string rule;
    for (const ShownColumn& column : layout_) {
      rule += rule.empty() ? left : middle;
      for (size_t i = 0; i < column.width + 2; ++i) rule += "─";
    }
    output_.buffer() += palette_.faint(rule.append(right)) + '\n';
  }

  void print_row(const Row& row, Paint paint = nullptr) {
    std::string& out = output_.buffer();
    const std::string bar = palette_.faint("│");
    const Cell gap{"…", true};
    for (const ShownColumn& column : layout_) {
      const Cell& cell = column.source ? row[*column.source] : gap;
      std::string text = shortened(cell.text, column.width);
      const size_t padding = column.width - display_width(text);
      if (Paint chosen = cell.is_null ? &Palette::faint : paint) text = (palette_.*chosen)(text);
      const size_t left = column.source && is_number(columns_[*column.source].type) ? padding : 0;
      out.append(bar).append(1 + left, ' ').append(text).append(1 + padding - left, ' ');
    }
    out.append(bar) += '\n';
    output_.flush_if_full();
  }

  void print_footer() {
    std::string footer = counted(row_count_, "row");
    if (shown_rows() < row_count_) footer += fmt::format(" ({} shown; \\maxrows shows more)", shown_rows());
    const size_t shown_columns = std::ranges::count_if(layout_, [](auto& c) { return c.source.has_value(); });
    if (shown_columns < columns_.size()) {
      footer +=
          fmt::format(", {} ({} shown; \\x shows all)", counted(columns_.size(), "column"), shown_columns);
    }
    output_.buffer() += palette_.faint(footer) + '\n';
  }

  const Columns& columns_;
  Output& output_;
  Palette palette_;
  bool has_header_;
  size_t last_limit_;
  size_t first_limit_;
  Row names_, types_;
  std::deque<Row> first_rows_, last_rows_;
  uint64_t row_count_ = 0;
  Layout layout_;
};

}  // namespace

std::unique_ptr<Printer> make_box_printer(const Columns& columns, const Style& style, Output& output) {
  return std::make_unique<BoxPrinter>(columns, style, output);
}

}  // namespace tenon::shell
