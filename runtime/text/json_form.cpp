#include "runtime/text/json_form.h"

#include <fmt/core.h>

#include "runtime/text/text_form.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

void append_as_json_string(std::string& out, Type type, const Cell& cell, const TimeZone& zone) {
  if (type.id == TypeId::text) return append_json_string(out, cell.string().view());
  std::string text;
  append_text_form(text, type, cell, zone);
  append_json_string(out, text);
}

void append_json_children(std::string& out, const NestedView& value, const TimeZone& zone) {
  const Type type = value.type();
  out += type.id == TypeId::list ? '[' : '{';
  for (size_t i = 0; i < value.size(); ++i) {
    if (i > 0) out += ',';
    if (type.id == TypeId::map) {
      const NestedView entry = value.child(i);
      append_as_json_string(out, entry.type_at(0), entry[0], zone);
      out += ':';
      append_json_form(out, entry.type_at(1), entry[1], zone);
      continue;
    }
    if (type.id == TypeId::structure) {
      append_json_string(out, type.fields()[i].name);
      out += ':';
    }
    append_json_form(out, value.type_at(i), value[i], zone);
  }
  out += type.id == TypeId::list ? ']' : '}';
}

}  // namespace

void append_json_string(std::string& out, std::string_view text) {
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
void append_json_form(std::string& out, Type type, const Cell& cell, const TimeZone& zone) {
  if (cell.is_null) {
    out += "null";
  } else if (type.id == TypeId::boolean) {
    out += cell.as<bool>() ? "true" : "false";
  } else if (type.is_number() || type.id == TypeId::json) {
    append_text_form(out, type, cell);
  } else if (type.is_nested()) {
    append_json_children(out, {type, cell.string().view()}, zone);
  } else {
    append_as_json_string(out, type, cell, zone);
  }
}

}  // namespace tenon::engine
