#pragma once

#include <utility>

#include "runtime/io/parquet/format/bytes.h"

// Thrift's compact protocol, in which Parquet writes its metadata.
namespace tenon::engine::parquet {

enum class Wire : uint8_t { stop, yes, no, i8, i16, i32, i64, f64, binary, list, set, map, structure, uuid };

// Stands before one value, which each of these functions takes. A value of another type is damage.
class ThriftReader {
 public:
  // The bytes begin with a structure.
  explicit ThriftReader(ByteReader& bytes) : bytes_(bytes) {}

  bool boolean();
  int64_t integer();
  // One that is not negative and fits 31 bits.
  uint32_t count();
  // One that is not negative.
  uint64_t offset();
  std::string_view binary();

  // Calls `field(id)` before each field's value. One that it does not take is skipped.
  template <class Field>
  void structure(const Field& field) {
    enter(Wire::structure);
    for (int id = 0; next_field(id);) {
      field(id);
      skip();
    }
    --depth_;
  }

  // Calls `element()` before each element, likewise.
  template <class Element>
  void list(const Element& element) {
    const auto [type, size] = enter_list();
    for (uint64_t i = 0; i < size; ++i) {
      stand_before_element(type);
      element();
      skip();
    }
    --depth_;
  }

 private:
  void take(Wire type);
  void enter(Wire type);
  std::pair<Wire, uint64_t> enter_list();
  void stand_before_element(Wire type);
  bool next_field(int& id);
  void skip();

  ByteReader& bytes_;
  Wire next_ = Wire::structure;  // `stop` once the value has been taken.
  unsigned depth_ = 0;
};

// Writes the fields of one structure, in ascending order of their ids.
class ThriftWriter {
 public:
  // Appends the structure whose fields `body(writer)` writes.
  template <class Body>
  static void append(std::string& out, const Body& body) {
    ThriftWriter writer(out);
    body(writer);
    out += '\0';
  }

  void boolean(int id, bool value) { begin_field(id, value ? Wire::yes : Wire::no); }
  void i8(int id, int8_t value);
  template <class T>
  void i32(int id, T value) {
    begin_field(id, Wire::i32);
    append_zigzag(out_, static_cast<int32_t>(value));
  }
  void i64(int id, uint64_t value);
  void binary(int id, std::string_view value);

  template <class Body>
  void structure(int id, const Body& body) {
    begin_field(id, Wire::structure);
    append(out_, body);
  }
  void empty_structure(int id) {
    structure(id, [](ThriftWriter&) {});
  }

  // The caller then appends `size` elements to the result.
  std::string& list(int id, Wire type, size_t size);

 private:
  explicit ThriftWriter(std::string& out) : out_(out) {}
  void begin_field(int id, Wire type);

  std::string& out_;
  int last_id_ = 0;
};

}  // namespace tenon::engine::parquet
