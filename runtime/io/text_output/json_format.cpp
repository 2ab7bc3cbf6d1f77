#include "runtime/io/text_output/text_format.h"
#include "runtime/text/json_form.h"

namespace tenon::engine {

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
    append_json_string(key, names[i]);
    format.columns.push_back(
        {.type = type,
         .before = key + ":",
         .quote = type.is_number() ? '\0' : '"',
         .append = [=](std::string& out, const Cell& cell) { append_json_form(out, type, cell, zone); }});
  }
  return format;
}

}  // namespace tenon::engine
