#include "runtime/text/json/writer.h"

#include <fmt/core.h>

#include <utility>

#include "runtime/base/poller.h"

namespace tenon::engine {
namespace {

class LayoutWriter {
 public:
  LayoutWriter(std::string& out, JsonLayout layout) : out_(out), layout_(layout) {}

  void write(JsonView value, size_t depth) {
    poll_();
    if (value.is_string()) return append_json_string(out_, value.content(buffer_));
    if (!value.is_container()) {
      out_ += value.text();
      return;
    }
    check_json_depth(depth + 1);
    out_ += value.text().front();
    size_t count = 0;
    if (value.is_object() && layout_.sorts_keys) {
      for (const JsonMember& member : sorted_members(value))
        write_member(member.key, member.value, depth, count);
    } else {
      for (JsonItems items(value); items.next();) {
        if (value.is_object()) {
          write_member(items.key().content(buffer_), items.value(), depth, count);
        } else {
          separate(depth, count);
          write(items.value(), depth + 1);
        }
      }
    }
    if (count > 0 || layout_.sorts_keys) start_line(depth);
    out_ += value.is_object() ? '}' : ']';
  }

 private:
  using Spaces = JsonLayout::Spaces;
  static constexpr size_t indentation = 4;

  void write_member(std::string_view key, JsonView value, size_t depth, size_t& count) {
    if (layout_.drops_null_members && value.is_null_or_absent()) return;
    separate(depth, count);
    append_json_string(out_, key);
    out_ += layout_.spaces == Spaces::none ? ":" : ": ";
    write(value, depth + 1);
  }

  void separate(size_t depth, size_t& count) {
    if (count++ > 0) out_ += layout_.spaces == Spaces::after_separators ? ", " : ",";
    start_line(depth + 1);
  }

  void start_line(size_t depth) {
    if (layout_.spaces != Spaces::indented) return;
    check_text_size(out_.size());
    out_.append("\n").append(depth * indentation, ' ');
  }

  std::string& out_;
  JsonLayout layout_;
  std::string buffer_;
  Poller poll_;
};

}  // namespace

void append_json_string(std::string& out, std::string_view text) {
  constexpr std::string_view escaped = "\"\\\b\f\n\r\t", letters = "\"\\bfnrt";
  out += '"';
  size_t written = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    const char c = text[i];
    if (static_cast<unsigned char>(c) >= ' ' && c != '"' && c != '\\') continue;
    out += text.substr(written, i - written);
    written = i + 1;
    if (const size_t known = escaped.find(c); known != std::string_view::npos) {
      out.append({'\\', letters[known]});
    } else {
      out += fmt::format("\\u{:04x}", static_cast<int>(c));
    }
  }
  out.append(text.substr(written)).push_back('"');
}

void append_compact_json(std::string& out, JsonView value) {
  const std::string_view text = value.text();
  size_t written = 0;
  bool is_in_string = false;
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '\\') {
      ++i;
    } else if (text[i] == '"') {
      is_in_string = !is_in_string;
    } else if (!is_in_string && static_cast<unsigned char>(text[i]) <= ' ') {
      out += text.substr(written, i - written);
      written = i + 1;
    }
  }
  out += text.substr(written);
}

void append_json_in_layout(std::string& out, JsonView value, JsonLayout layout) {
  LayoutWriter(out, layout).write(value, 0);
}

void JsonBuilder::add(std::string_view value) {
  if (text_.size() > 1) text_ += ',';
  text_ += value;
}

void JsonBuilder::add(std::string_view key, std::string_view value) {
  if (text_.size() > 1) text_ += ',';
  append_json_string(text_, key);
  text_.append(":").append(value);
}

std::string JsonBuilder::finish() && {
  text_ += text_[0] == '{' ? '}' : ']';
  return std::move(text_);
}

}  // namespace tenon::engine
