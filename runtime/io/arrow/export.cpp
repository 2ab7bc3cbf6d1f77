#include <fmt/format.h>

#include <algorithm>
#include <deque>
#include <memory>

#include "runtime/base/error.h"
#include "runtime/io/arrow/columns.h"
#include "runtime/stream/split_column.h"
#include "runtime/stream/vectors.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {
namespace {

// What one structure owns.
template <class Structure>
struct Holdings {
  std::deque<std::string> texts;  // Names, or buffers. A long string's bytes are aligned well enough.
  std::vector<const void*> buffers;
  std::deque<Owned<Structure>> children;
  std::vector<Structure*> child_pointers;

  static Holdings& attach(Structure& out) {
    out = {};
    out.release = [](Structure* done) {
      delete static_cast<Holdings*>(done->private_data);
      done->release = nullptr;
    };
    return *static_cast<Holdings*>(out.private_data = new Holdings);
  }

  Structure& add_child(Structure& parent) {
    child_pointers.push_back(&children.emplace_back());
    parent.children = child_pointers.data();
    ++parent.n_children;
    return children.back();
  }

  template <class T>
  T* add_buffer(ArrowArray& array, size_t count) {
    auto* data =
        reinterpret_cast<T*>(texts.emplace_back(count * sizeof(T) + sizeof(std::string), '\0').data());
    buffers.push_back(data);
    array.buffers = buffers.data();
    ++array.n_buffers;
    return data;
  }
};

// A uuid goes as the bytes that it is in a file, and json as text.
std::string format_of(Type type) {
  if (type.id == TypeId::uuid) return format_of(TypeId::bytea);
  return type.id == TypeId::numeric ? fmt::format("d:{},{}", type.precision, type.scale)
                                    : std::string(traits_of(type.id).arrow_format);
}

// One pair of metadata.
std::string mark_of(Type type) {
  std::string bytes;
  const auto add_number = [&](size_t number) {
    bytes.append(reinterpret_cast<const char*>(&number), sizeof(int32_t));
  };
  add_number(1);
  for (const std::string& text : {std::string(sql_type_key), type.name()}) {
    add_number(text.size());
    bytes += text;
  }
  return bytes;
}

void export_type(Type type, const std::string& name, ArrowSchema& out) {
  auto& holdings = Holdings<ArrowSchema>::attach(out);
  out.format = holdings.texts.emplace_back(format_of(type)).c_str();
  out.name = holdings.texts.emplace_back(name).c_str();
  out.flags = ARROW_FLAG_NULLABLE;
  if (type.id == TypeId::uuid || type.id == TypeId::json)
    out.metadata = holdings.texts.emplace_back(mark_of(type)).c_str();
  if (type.has_elements()) {
    export_type(type.element(), type.id == TypeId::map ? "entries" : "item", holdings.add_child(out));
    if (type.id == TypeId::map) out.children[0]->flags = out.children[0]->children[0]->flags = 0;
    return;
  }
  for (const StructField& field : type.fields()) export_type(field.type, field.name, holdings.add_child(out));
}

void export_column(Type type, const Vector& column, size_t count, ArrowArray& out);

void export_parts(Type type, const Vector& column, size_t count, Holdings<ArrowArray>& holdings,
                  ArrowArray& out) {
  const auto export_child = [&](Type child, size_t size, const auto& take) {
    std::vector<Int128> values(size * child.width() / sizeof(Int128) + 1);
    std::vector<uint8_t> nulls(size + 1);
    const Vector taken{values.data(), nulls.data()};
    take(taken);
    export_column(child, taken, size, holdings.add_child(out));
  };
  if (!type.has_elements()) {
    for (size_t i = 0; i < type.fields().size(); ++i)
      export_child(type.fields()[i].type, count,
                   [&](const Vector& field) { take_field(type, column, count, i, field); });
    return;
  }
  auto* offsets = holdings.add_buffer<uint32_t>(out, count + 1);
  size_t total = 0;
  for (size_t i = 0; i < count; ++i)
    offsets[i + 1] = static_cast<uint32_t>(total += count_elements(type, column, i));
  if (total > INT32_MAX)
    throw Error(sqlstate::program_limit_exceeded,
                "the lists of 2048 neighbouring rows are too long for Arrow");
  export_child(type.element(), total, [&, width = type.element().width()](const Vector& elements) {
    for (size_t i = 0; i < count; ++i) take_elements(type, column, i, skip_rows(elements, width, offsets[i]));
  });
}

void export_strings(const Vector& column, size_t count, Holdings<ArrowArray>& holdings, ArrowArray& out) {
  auto* offsets = holdings.add_buffer<uint32_t>(out, count + 1);
  size_t total = 0;
  for (size_t i = 0; i < count; ++i)
    offsets[i + 1] = static_cast<uint32_t>(total += column.is_null(i) ? 0 : column.as<String>()[i].size());
  if (total > INT32_MAX)
    throw Error(sqlstate::program_limit_exceeded, "the values of 2048 neighbouring rows exceed 2 GiB");
  char* bytes = holdings.add_buffer<char>(out, total);
  for (size_t i = 0; i < count; ++i) {
    if (!column.is_null(i))
      std::memcpy(bytes + offsets[i], column.as<String>()[i].data(), offsets[i + 1] - offsets[i]);
  }
}

void export_column(Type type, const Vector& column, size_t count, ArrowArray& out) {
  auto& holdings = Holdings<ArrowArray>::attach(out);
  out.length = static_cast<int64_t>(count);
  const auto add_bits = [&](auto is_set) {
    auto* bits = holdings.add_buffer<uint8_t>(out, count / 8 + 1);
    for (size_t i = 0; i < count; ++i) bits[i / 8] |= is_set(i) ? 1 << i % 8 : 0;
  };
  add_bits([&](size_t i) { return !column.is_null(i); });
  for (size_t i = 0; i < count; ++i) out.null_count += column.is_null(i) ? 1 : 0;
  if (type.id == TypeId::boolean) return add_bits([&](size_t i) { return column.as<uint8_t>()[i] != 0; });
  if (type.is_nested()) return export_parts(type, column, count, holdings, out);
  if (type.has_bytes_elsewhere()) return export_strings(column, count, holdings, out);
  // Parquet keeps this time, but those who take Arrow would read it as 00:00:00.
  for (size_t i = 0; type.id == TypeId::time && i < count; ++i) {
    if (!column.is_null(i) && column.as<int64_t>()[i] == microseconds_per_day)
      throw Error(sqlstate::datetime_overflow, "Arrow has no time 24:00:00");
  }
  if (type.id == TypeId::numeric && type.fits_int64()) {
    std::copy_n(column.as<int64_t>(), count, holdings.add_buffer<Int128>(out, count));
  } else if (type.id == TypeId::interval) {
    struct MonthsDaysNanoseconds {
      int32_t months, days;
      int64_t nanoseconds;
    };
    auto* values = holdings.add_buffer<MonthsDaysNanoseconds>(out, count);
    for (size_t i = 0; i < count; ++i) {
      const Interval span = column.is_null(i) ? Interval{} : column.as<Interval>()[i];
      values[i] = {span.months, span.days, 0};
      if (__builtin_mul_overflow(span.microseconds, 1000, &values[i].nanoseconds))
        throw Error(sqlstate::datetime_overflow, "an interval is too long for Arrow");
    }
  } else {
    std::memcpy(holdings.add_buffer<char>(out, count * type.width()), column.values, count * type.width());
  }
}

}  // namespace

void export_schema(const std::vector<std::string>& names, const Schema& schema, ArrowSchema& out) {
  auto& holdings = Holdings<ArrowSchema>::attach(out);
  out.format = "+s";
  for (size_t i = 0; i < schema.size(); ++i) export_type(schema[i].type, names[i], holdings.add_child(out));
}

void export_batch(const Schema& schema, const Batch& batch, ArrowArray& out) {
  auto& holdings = Holdings<ArrowArray>::attach(out);
  out.length = static_cast<int64_t>(batch.size);
  holdings.add_buffer<uint8_t>(out, 0);
  holdings.buffers[0] = nullptr;
  for (size_t i = 0; i < schema.size(); ++i)
    export_column(schema[i].type, batch.columns[i], batch.size, holdings.add_child(out));
}

}  // namespace tenon::engine
