#include <fmt/format.h>

#include "runtime/io/text_output/text_format.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

void append_string(std::string& out, std::string_view text) {
  out += '"';
  for (const char c : text) {
    if (static_cast<unsigned char>(c) < ' ') {
      out += fmt::format("\\u{:04x}", static_cast<int>(c));
      continue;
    }
    if (c == '"' || c == '\\') out += '\\';
    out += c;
  }
  out += '"';
}

// JSON has no NaN or Infinity. Python and DuckDB write and read them bare, while a string would be text.
void append_value(std::string& out, Type type, const Cell& cell, const TimeZone& zone) {
  if (type.id == TypeId::boolean) {
    out += cell.as<bool>() ? "true" : "false";
  } else if (type.is_number()) {
    append_text_form(out, type, cell);
  } else {
    std::string text;
    append_text_form(text, type, cell, zone);
    append_string(out, text);
  }
}

}  // namespace

TextFormat json_format(FileOptions& options, const std::vector<std::string>& names, const Schema& schema,
                       const TimeZone& zone) {
  const bool is_array = options.flag("array").value_or(false);
  TextFormat format = is_array
                          ? TextFormat{.header = "[", .between_rows = ",", .row_end = "}", .footer = "\n]\n"}
                          : TextFormat{.row_end = "}\n"};
  format.null_text = "null";
  format.mark("\"\\", TextFormat::special);
  for (char control = 0; control < ' '; ++control) format.mark({&control, 1}, TextFormat::special);
  for (size_t i = 0; i < schema.size(); ++i) {
    const Type type = schema[i].type;
    std::string key = i > 0 ? "," : is_array ? "\n{" : "{";
    append_string(key, names[i]);
    format.columns.push_back(
        {.type = type,
         .before = key + ":",
         .quote = type.is_number() ? '\0' : '"',
         .append = [=](std::string& out, const Cell& cell) { append_value(out, type, cell, zone); }});
  }
  return format;
}

}  // namespace tenon::engine
