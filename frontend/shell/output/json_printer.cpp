#include <fmt/core.h>

#include <cmath>
#include <unordered_set>

#include "frontend/shell/output/display_text.h"
#include "frontend/shell/output/printer.h"

namespace tenon::shell {
namespace {

bool is_plain(char c) {
  return c >= ' ' && c <= '~' && c != '"' && c != '\\';
}

void append_special(std::string_view text, Character character, std::string& out) {
  switch (character.code_point) {
    case '"': out += "\\\""; return;
    case '\\': out += "\\\\"; return;
    case '\n': out += "\\n"; return;
    case '\r': out += "\\r"; return;
    case '\t': out += "\\t"; return;
    case Character::invalid: out += "\\ufffd"; return;
  }
  constexpr int32_t end_of_controls = 0xa0;
  if (character.code_point < end_of_controls) {
    out += fmt::format("\\u{:04x}", character.code_point);
  } else {
    out += text.substr(0, character.bytes);
  }
}

void append_string(std::string_view text, std::string& out) {
  out += '"';
  while (true) {
    size_t plain = 0;
    while (plain < text.size() && is_plain(text[plain])) ++plain;
    out += text.substr(0, plain);
    text.remove_prefix(plain);
    if (text.empty()) break;
    const Character character = first_character(text);
    append_special(text, character, out);
    text.remove_prefix(character.bytes);
  }
  out += '"';
}

void append_nested(const RowBatch& inner, const ResultColumn& type, std::string& out);

void append_value(const RowBatch& batch, size_t row, size_t column, const ResultColumn& type,
                  std::string& out) {
  if (batch.is_null(row, column)) {
    out += "null";
    return;
  }
  switch (type.type) {
    case ColumnType::boolean: out += batch.get_bool(row, column) ? "true" : "false"; return;
    case ColumnType::list:
    case ColumnType::structure:
    case ColumnType::map: return append_nested(*batch.get_nested(row, column), type, out);
    case ColumnType::json:
    case ColumnType::text: return append_string(batch.get_string(row, column), out);
    case ColumnType::bytea: return append_string(batch.text(row, column), out);
    case ColumnType::smallint:
    case ColumnType::integer:
    case ColumnType::bigint: return batch.append_text(row, column, out);
    case ColumnType::real:
    case ColumnType::double_precision:
      if (std::isfinite(batch.get_double(row, column))) return batch.append_text(row, column, out);
      [[fallthrough]];
    case ColumnType::numeric:
    case ColumnType::date:
    case ColumnType::time:
    case ColumnType::timestamp:
    case ColumnType::timestamptz:
    case ColumnType::uuid:
    case ColumnType::interval:
      out += '"';
      batch.append_text(row, column, out);
      out += '"';
  }
}

void append_nested(const RowBatch& inner, const ResultColumn& type, std::string& out) {
  const bool is_struct = type.type == ColumnType::structure;
  out += type.type == ColumnType::list ? '[' : '{';
  for (size_t i = 0, size = is_struct ? type.children.size() : inner.size(); i < size; ++i) {
    if (i > 0) out += ',';
    if (type.type != ColumnType::list) {
      append_string(is_struct ? type.children[i].name : inner.text(i, 0), out);
      out += ':';
    }
    const size_t column = is_struct ? i : type.children.size() - 1;
    append_value(inner, is_struct ? 0 : i, column, type.children[column], out);
  }
  out += type.type == ColumnType::list ? ']' : '}';
}

void append_error(const Error& error, std::string& out) {
  out += R"("error":{"code":)";
  append_string(error.code(), out);
  out += R"(,"message":)";
  append_string(error.message(), out);
  if (!error.hint().empty()) {
    out += R"(,"hint":)";
    append_string(error.hint(), out);
  }
  if (error.position()) out += fmt::format(R"(,"position":{})", *error.position());
  out += '}';
}

class JsonPrinter final : public Printer {
 public:
  JsonPrinter(const Columns& columns, Output& output) : columns_(columns), output_(output) {
    std::string& out = output.buffer();
    out += R"({"columns":[)";
    for (const ResultColumn& column : columns) {
      out += &column == columns.data() ? R"({"name":)" : R"(,{"name":)";
      append_string(column.name, out);
      out += R"(,"type":)";
      append_string(column.type_name, out);
      out += '}';
    }
    out += R"(],"rows":[)";
  }

  void add(const RowBatch& batch) override {
    std::string& out = output_.buffer();
    for (size_t row = 0, size = batch.size(); row < size; ++row) {
      if (std::exchange(has_rows_, true)) out += ',';
      out += '[';
      for (size_t column = 0; column < columns_.size(); ++column) {
        if (column > 0) out += ',';
        append_value(batch, row, column, columns_[column], out);
      }
      out += ']';
      output_.flush_if_full();
    }
  }

  void finish() override { output_.buffer() += "]}\n"; }

  void fail(const Error& error) override {
    output_.buffer() += "],";
    append_error(error, output_.buffer());
    output_.buffer() += "}\n";
  }

 private:
  const Columns& columns_;
  Output& output_;
  bool has_rows_ = false;
};

class JsonLinesPrinter final : public Printer {
 public:
  JsonLinesPrinter(const Columns& columns, Output& output) : columns_(columns), output_(output) {
    // A reader would keep only one of two equal keys, so a repeated name gets a number. The result is not the
    // name of any other column.
    std::unordered_set<std::string> taken, seen;
    for (const ResultColumn& column : columns) taken.insert(column.name);
    for (const ResultColumn& column : columns) {
      std::string name = column.name;
      if (!seen.insert(name).second) {
        for (int n = 2; !taken.insert(name).second; ++n) name = fmt::format("{}_{}", column.name, n);
      }
      std::string& key = keys_.emplace_back(keys_.empty() ? "{" : ",");
      append_string(name, key);
      key += ':';
    }
  }

  void add(const RowBatch& batch) override {
    std::string& out = output_.buffer();
    for (size_t row = 0, size = batch.size(); row < size; ++row) {
      for (size_t column = 0; column < columns_.size(); ++column) {
        out += keys_[column];
        append_value(batch, row, column, columns_[column], out);
      }
      out += "}\n";
      output_.flush_if_full();
    }
  }

 private:
  const Columns& columns_;
  Output& output_;
  std::vector<std::string> keys_;  // With the punctuation around them.
};

}  // namespace

std::unique_ptr<Printer> make_json_printer(const Columns& columns, Output& output) {
  return std::make_unique<JsonPrinter>(columns, output);
}

std::unique_ptr<Printer> make_json_lines_printer(const Columns& columns, Output& output) {
  return std::make_unique<JsonLinesPrinter>(columns, output);
}

void print_json_error(const Error& error, Output& output) {
  output.buffer() += '{';
  append_error(error, output.buffer());
  output.buffer() += "}\n";
}

}  // namespace tenon::shell
