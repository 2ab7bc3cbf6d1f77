#include "runtime/io/parquet/format/thrift.h"

#include <cassert>

namespace tenon::engine::parquet {
namespace {

// Parquet's own structures are less than ten deep.
constexpr unsigned max_depth = 32;
constexpr unsigned long_list = 15;

Wire wire_of(unsigned code) {
  if (code == 0 || code > static_cast<unsigned>(Wire::uuid)) throw_damaged("the metadata is malformed");
  return static_cast<Wire>(code);
}

}  // namespace

void ThriftReader::take(Wire type) {
  if (std::exchange(next_, Wire::stop) != type) throw_damaged("the metadata is malformed");
}

void ThriftReader::enter(Wire type) {
  take(type);
  if (++depth_ > max_depth) throw_damaged("the metadata is nested too deeply");
}

bool ThriftReader::boolean() {
  const bool value = next_ == Wire::yes;
  take(value ? Wire::yes : Wire::no);
  return value;
}

int64_t ThriftReader::integer() {
  const Wire type = next_;
  take(type == Wire::i8 || type == Wire::i16 || type == Wire::i32 ? type : Wire::i64);
  return type == Wire::i8 ? bytes_.take<int8_t>() : bytes_.take_zigzag();
}

uint64_t ThriftReader::offset() {
  const int64_t value = integer();
  if (value < 0) throw_damaged("the metadata has a negative size");
  return static_cast<uint64_t>(value);
}

uint32_t ThriftReader::count() {
  const uint64_t value = offset();
  if (value > INT32_MAX) throw_damaged("the metadata has too large a size");
  return static_cast<uint32_t>(value);
}

std::string_view ThriftReader::binary() {
  take(Wire::binary);
  return bytes_.take(bytes_.take_varint());
}

std::pair<Wire, uint64_t> ThriftReader::enter_list() {
  enter(next_ == Wire::set ? Wire::set : Wire::list);
  const auto header = bytes_.take<uint8_t>();
  const uint64_t size = header >> 4 == long_list ? bytes_.take_varint() : header >> 4;
  return {size == 0 ? Wire::stop : wire_of(header & 15), size};
}

// A boolean is a byte in a list, and a part of the field's header in a structure.
void ThriftReader::stand_before_element(Wire type) {
  const bool is_boolean = type == Wire::yes || type == Wire::no;
  next_ = !is_boolean ? type : bytes_.take<uint8_t>() == 1 ? Wire::yes : Wire::no;
}

bool ThriftReader::next_field(int& id) {
  const auto header = bytes_.take<uint8_t>();
  if (header == 0) return false;
  next_ = wire_of(header & 15);
  id = static_cast<int16_t>(header >> 4 == 0 ? bytes_.take_zigzag() : id + (header >> 4));
  return true;
}

void ThriftReader::skip() {
  switch (next_) {
    case Wire::stop:
    case Wire::yes:
    case Wire::no: break;
    case Wire::i8:
    case Wire::i16:
    case Wire::i32:
    case Wire::i64: integer(); break;
    case Wire::f64: bytes_.take(8); break;
    case Wire::uuid: bytes_.take(16); break;
    case Wire::binary: binary(); break;
    case Wire::list:
    case Wire::set: list([] {}); break;
    case Wire::structure: structure([](int) {}); break;
    case Wire::map: {
      enter(Wire::map);
      const uint64_t size = bytes_.take_varint();
      const unsigned types = size == 0 ? 0 : bytes_.take<uint8_t>();
      for (uint64_t i = 0; i < size; ++i) {
        for (const unsigned type : {types >> 4, types & 15}) {
          stand_before_element(wire_of(type));
          skip();
        }
      }
      --depth_;
    }
  }
  next_ = Wire::stop;
}

void ThriftWriter::begin_field(int id, Wire type) {
  assert(id > last_id_ && id - last_id_ <= 15);
  out_ += static_cast<char>((id - std::exchange(last_id_, id)) << 4 | static_cast<int>(type));
}

void ThriftWriter::i8(int id, int8_t value) {
  begin_field(id, Wire::i8);
  append_raw(out_, value);
}

void ThriftWriter::i64(int id, uint64_t value) {
  begin_field(id, Wire::i64);
  append_zigzag(out_, static_cast<int64_t>(value));
}

void ThriftWriter::binary(int id, std::string_view value) {
  begin_field(id, Wire::binary);
  append_varint(out_, value.size());
  out_ += value;
}

std::string& ThriftWriter::list(int id, Wire type, size_t size) {
  begin_field(id, Wire::list);
  out_ += static_cast<char>((size < long_list ? size : long_list) << 4 | static_cast<size_t>(type));
  if (size >= long_list) append_varint(out_, size);
  return out_;
}

}  // namespace tenon::engine::parquet
