#include "runtime/text/json_form.h"

#include <cmath>

#include "runtime/text/text_form.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

void make_iso_timestamp(std::string& text, Type type) {
  text[text.find(' ')] = 'T';
  const size_t end = std::min(text.find(' '), text.size());
  const bool has_only_hours = text[end - 3] == '+' || text[end - 3] == '-';
  if (type.id == TypeId::timestamptz && has_only_hours) text.insert(end, ":00");
}

bool is_json_number(Type type, const Cell& cell) {
  if (!type.is_float()) return type.is_number();
  return std::isfinite(type.id == TypeId::real ? cell.as<float>() : cell.as<double>());
}

struct JsonFormWriter {
  void write(Type type, const Cell& cell) const {
    if (cell.is_null) {
      out += "null";
    } else if (type.id == TypeId::boolean) {
      out += cell.as<bool>() ? "true" : "false";
    } else if (type.id == TypeId::json && manner == JsonManner::file) {
      append_compact_json(out, JsonView(cell.string().view()));
    } else if (type.id == TypeId::json ||
               (manner == JsonManner::file ? type.is_number() : is_json_number(type, cell))) {
      append_text_form(out, type, cell);
    } else if (type.is_nested()) {
      write_children({type, cell.string().view()});
    } else {
      write_string(type, cell);
    }
  }

  void write_string(Type type, const Cell& cell) const {
    if (type.id == TypeId::text) return append_json_string(out, cell.string().view());
    std::string text;
    append_text_form(text, type, cell, zone);
    if (manner == JsonManner::postgres && type.is_point_in_time() && type.has_seconds())
      make_iso_timestamp(text, type);
    append_json_string(out, text);
  }

  void write_children(const NestedView& value) const {
    const Type type = value.type();
    out += type.id == TypeId::list ? '[' : '{';
    for (size_t i = 0; i < value.size(); ++i) {
      if (i > 0) out += ',';
      if (type.id == TypeId::map) {
        const NestedView entry = value.child(i);
        write_string(entry.type_at(0), entry[0]);
        out += ':';
        write(entry.type_at(1), entry[1]);
        continue;
      }
      if (type.id == TypeId::structure) {
        append_json_string(out, type.fields()[i].name);
        out += ':';
      }
      write(value.type_at(i), value[i]);
    }
    out += type.id == TypeId::list ? ']' : '}';
  }

  std::string& out;
  const TimeZone& zone;
  JsonManner manner;
};

}  // namespace

void append_json_form(std::string& out, Type type, const Cell& cell, const TimeZone& zone,
                      JsonManner manner) {
  JsonFormWriter{out, zone, manner}.write(type, cell);
}

}  // namespace tenon::engine
