#include "runtime/types/nested.h"

#include <algorithm>
#include <bit>
#include <cassert>
#include <type_traits>
#include <vector>

#include "runtime/base/statement_scope.h"
#include "runtime/types/nested_layout.h"

namespace tenon::engine {

using namespace nested_layout;

void nested_layout::write_escaped_text(char* out, std::string_view text) {
  for (const char c : text) {
    if (is_escaped(c)) *out++ = 1;
    *out++ = is_escaped(c) ? static_cast<char>(c + 1) : c;
  }
  *out++ = 0;
  out += text.copy(out, text.size());
  const auto size = static_cast<uint32_t>(text.size());
  std::memcpy(out, &size, sizeof size);
  out[sizeof size] = 1;
}

Cell NestedView::operator[](size_t i) const {
  assert(i < size_);
  std::string_view payload = encoded(i);
  if (payload[0] == null_tag) return {};
  payload.remove_prefix(1);
  const Type type = type_at(i);
  if (type.is_nested()) return Cell::of(String(payload));
  return visit_physical(type.physical(), [&]<class T>(T) { return Cell::of(read_payload<T>(payload)); });
}

bool has_valid_keys(const NestedView& map) {
  std::vector<std::string_view> keys;
  keys.reserve(map.size());
  for (size_t i = 0; i < map.size(); ++i) {
    if (map.is_null(i) || map.child(i).is_null(0)) return false;
    keys.push_back(map.child(i).encoded(0));
  }
  std::ranges::sort(keys);
  return std::ranges::adjacent_find(keys) == keys.end();
}

bool holds_interval(Type type) {
  return type.id == TypeId::interval ||
         std::ranges::any_of(type.fields(), holds_interval, &StructField::type);
}

Type NestedBuilder::next_type() const {
  const Type type = level().type;
  if (type.has_elements()) return type.element();
  assert(ends_.size() - level().first_end < type.fields().size());
  return type.fields()[ends_.size() - level().first_end].type;
}

char* NestedBuilder::extend(size_t size) {
  const size_t used = bytes_.size();
  if (used + size > bytes_.capacity() || used + size > String::max_size) {
    check_text_size(used + size);
    poll_statement();
  }
  bytes_.resize(used + size);
  return bytes_.data() + used;
}

void NestedBuilder::end_child() {
  if (level().stride == 0) ends_.push_back(static_cast<uint32_t>(bytes_.size() - level().start));
}

void NestedBuilder::add(const Cell& cell) {
  if (cell.is_null) return add_null();
  const Type type = next_type();
  if (type.has_bytes_elsewhere()) return add_text(cell.string().view());
  char* out = extend(1 + payload_width(type));
  *out = NestedView::value_tag;
  visit_physical(type.physical(), [&]<class T>(T) { write_payload(out + 1, cell.as<T>()); });
  end_child();
}

void NestedBuilder::add_null() {
  const size_t size = std::max<size_t>(level().stride, 1);
  char* out = extend(size);
  std::memset(out, 0, size);
  *out = NestedView::null_tag;
  end_child();
}

void NestedBuilder::add_text(std::string_view text) {
  assert(next_type().has_bytes_elsewhere());
  *extend(1) = NestedView::value_tag;
  if (next_type().is_nested()) {
    text.copy(extend(text.size()), text.size());
  } else {
    const size_t size = text_size(text);
    write_text(extend(size), text, size);
  }
  end_child();
}

void NestedBuilder::add_from(const NestedView& source, size_t i) {
  if (source.is_null(i)) return add_null();
  const std::string_view child = source.encoded(i);
  append(child.data(), child.size());
  end_child();
}

void NestedBuilder::open() {
  const Type type = next_type();
  assert(type.is_nested());
  *extend(1) = NestedView::value_tag;
  levels_.push_back({type, bytes_.size(), ends_.size(), stride_of(type)});
}

void NestedBuilder::end_level() {
  const Level ended = level();
  const auto count = static_cast<uint32_t>(ends_.size() - ended.first_end);
  assert(ended.type.has_elements() || count == ended.type.fields().size());
  if (ended.type.has_elements()) *extend(1) = 0;
  append(ends_.data() + ended.first_end, count * sizeof(uint32_t));
  if (ended.type.has_elements() && ended.stride == 0) append(&count, sizeof count);
  ends_.resize(ended.first_end);
}

void NestedBuilder::close() {
  assert(levels_.size() > 1);
  end_level();
  levels_.resize(levels_.size() - 1);
  end_child();
}

std::string_view NestedBuilder::finish() {
  assert(levels_.size() == 1);
  end_level();
  const std::string_view value(bytes_.data(), bytes_.size());
  bytes_.clear();
  return value;
}

void NestedBuilder::clear() {
  bytes_.clear();
  ends_.clear();
  levels_.clear();
  levels_.push_back({type_, 0, 0, stride_of(type_)});
}

}  // namespace tenon::engine
