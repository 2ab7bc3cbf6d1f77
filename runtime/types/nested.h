#pragma once

#include <fmt/format.h>

#include <cstdint>
#include <cstring>
#include <string_view>

#include "runtime/types/nested_layout.h"

// A list, struct or map is a String of canonical bytes, whose bytewise order is SQL's. So whatever compares,
// hashes, sorts, stores or spills text does the same for nested values.
//
//   child      1 and a payload, or 2 for NULL, which so comes last
//   payload    a number, big-endian and with its sign turned; text and a 0; or a nested value
//   struct     its children, then the end of each
//   list, map  its children and a 0, then the end of each and their count
//
// No payload is the start of another, so two values that differ do so before their ends, which are 32-bit
// offsets. A list of elements of fixed width pads its NULLs, and has neither ends nor count.
namespace tenon::engine {

// Reads a nested value, each child in constant time. A short String holds its bytes itself, and must then
// outlive this.
class NestedView {
 public:
  NestedView(Type type, std::string_view bytes) : NestedView(type, nested_layout::stride_of(type), bytes) {}
  // For one who reads many values of a type.
  NestedView(Type type, size_t stride, std::string_view bytes)
      : type_(type), data_(bytes.data()), stride_(stride) {
    if (stride > 0) {
      size_ = static_cast<uint32_t>(bytes.size() - 1) / static_cast<uint32_t>(stride);
      return;
    }
    const char* end = data_ + bytes.size();
    uint32_t count = 0;
    if (type.has_elements()) {
      std::memcpy(&count, end -= sizeof count, sizeof count);
    } else {
      count = static_cast<uint32_t>(type.fields().size());
    }
    size_ = count;
    ends_ = end - size_ * sizeof(uint32_t);
  }

  Type type() const { return type_; }
  // Elements, entries or fields.
  size_t size() const { return size_; }
  Type type_at(size_t i) const { return type_.has_elements() ? type_.element() : type_.fields()[i].type; }
  bool is_null(size_t i) const { return data_[start_of(i)] == null_tag; }
  // A long String points into the viewed bytes.
  Cell operator[](size_t i) const;
  // Of a nested child that is not NULL.
  NestedView child(size_t i) const { return {type_at(i), encoded(i).substr(1)}; }
  // Bytes that are equal, and ordered, as the children of one type are. NULL equals NULL, and is last.
  std::string_view encoded(size_t i) const { return {data_ + start_of(i), start_of(i + 1) - start_of(i)}; }

  static constexpr char value_tag = 1;
  static constexpr char null_tag = 2;

 private:
  size_t start_of(size_t i) const {
    if (stride_ > 0 || i == 0) return i * stride_;
    uint32_t end = 0;
    std::memcpy(&end, ends_ + (i - 1) * sizeof end, sizeof end);
    return end;
  }

  Type type_;
  const char* data_;
  const char* ends_ = nullptr;
  size_t size_ = 0;
  size_t stride_ = 0;
};

// Whether no key of a map is NULL or repeated.
bool has_valid_keys(const NestedView& map);

// Whether the type is an interval or has one inside. Only there can equal values have different bytes, as
// those of '1 day' and '24 hours' do.
bool holds_interval(Type type);

// Makes values of one nested type, one after another. A struct needs all its fields, in order.
class NestedBuilder {
 public:
  explicit NestedBuilder(Type type) : type_(type) { clear(); }

  // The type of the element or field that comes next.
  Type next_type() const;
  void add(const Cell& cell);
  void add_null();
  // For any type that is a String.
  void add_text(std::string_view text);
  // Copies a child of that type.
  void add_from(const NestedView& source, size_t i);
  // What is added between these two makes a nested child. A map's entry is one, of its key and value.
  void open();
  void close();

  // Ends the value, and gets ready for another. The bytes are valid until more is added.
  std::string_view finish();
  template <class Keeper>
  String finish(Keeper& arena) {
    return arena.keep(finish());
  }
  // Drops an unfinished value.
  void clear();

 private:
  struct Level {
    Type type;
    size_t start;      // In bytes_.
    size_t first_end;  // In ends_.
    size_t stride;     // Of elements of fixed width, or else 0.
  };

  const Level& level() const { return levels_[levels_.size() - 1]; }
  char* extend(size_t size);
  void append(const void* data, size_t size) { std::memcpy(extend(size), data, size); }
  void end_child();
  void end_level();

  Type type_;
  fmt::basic_memory_buffer<char, 256> bytes_;
  fmt::basic_memory_buffer<uint32_t, 32> ends_;
  fmt::basic_memory_buffer<Level, 3> levels_;
};

}  // namespace tenon::engine
