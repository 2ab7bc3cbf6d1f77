#include "runtime/scan/column_data.h"

#include <cstring>
#include <numeric>

namespace tenon::engine {
namespace {

using scan_kernels::Integers;

// Any value of 16 bytes.
struct [[gnu::may_alias]] Wide {
  uint64_t words[2];
};

void decode_with_base(Integers stored, int64_t base, const Selection& selection, void* out,
                      size_t out_width) {
  if (selection.kind == Selection::Kind::listed) {
    scan_kernels::gather(stored, {selection.positions, selection.count}, base, out, out_width);
    return;
  }
  Integers values = stored.from(selection.first);
  alignas(64) int64_t packed[batch_capacity + scan_kernels::slack];
  if (selection.kind == Selection::Kind::masked) {
    values = scan_kernels::compress(values, selection.rows, selection.mask, packed);
  }
  scan_kernels::convert(values, selection.count, base, out, out_width);
  prefetch_after(stored, selection);
}

template <class Index>
void look_up(const Wide* entries, const Index* indexes, size_t count, Wide* out) {
  for (size_t i = 0; i < count; ++i) out[i] = entries[indexes[i]];
}

template <class Code>
void decode_dictionary(const Wide* entries, const Code* codes, const Selection& selection, Wide* out) {
  switch (selection.kind) {
    case Selection::Kind::all: look_up(entries, codes + selection.first, selection.count, out); break;
    case Selection::Kind::masked: {
      alignas(64) int32_t packed[batch_capacity + scan_kernels::slack];
      scan_kernels::compress({codes + selection.first, sizeof(Code)}, selection.rows, selection.mask, packed);
      look_up(entries, packed, selection.count, out);
      break;
    }
    case Selection::Kind::listed:
      for (size_t i = 0; i < selection.count; ++i) out[i] = entries[codes[selection.positions[i]]];
  }
}

void decode_wide(const Wide* values, const Selection& selection, Wide* out) {
  switch (selection.kind) {
    case Selection::Kind::all:
      std::memcpy(out, values + selection.first, selection.count * sizeof(Wide));
      break;
    case Selection::Kind::masked: {
      uint32_t positions[batch_capacity + scan_kernels::slack];
      selection.list(positions);
      look_up(values, positions, selection.count, out);
      break;
    }
    case Selection::Kind::listed: look_up(values, selection.positions, selection.count, out);
  }
}

}  // namespace

void prefetch_after(Integers values, const Selection& selection) {
  if (selection.kind != Selection::Kind::all) return;
  const auto next = reinterpret_cast<uintptr_t>(values.from(selection.first + selection.count).data);
  for (size_t at = 0; at < selection.count * values.width; at += 64)
    __builtin_prefetch(reinterpret_cast<const void*>(next + at), 0, 2);
}

void Selection::list(uint32_t* out) const {
  switch (kind) {
    case Kind::all: std::iota(out, out + count, static_cast<uint32_t>(first)); break;
    case Kind::masked: scan_kernels::list_positions(mask, scan_kernels::mask_words(rows), first, out); break;
    case Kind::listed: std::memmove(out, positions, count * sizeof *out);
  }
}

ColumnData ColumnData::plain(Type type, const Vector& vector) {
  ColumnData data{.width = type.width(), .values = {vector.values, type.width()}, .nulls = vector.nulls};
  if (type.fits_int64()) data.range = range_of_width(type.width());
  return data;
}

Cell ColumnData::get(size_t row) const {
  if (nulls != nullptr && nulls[row] != 0) return {};
  if (values.width == sizeof(Wide)) return Cell::of(static_cast<const Wide*>(values.data)[row]);
  const int64_t value = base + scan_kernels::visit_integer_width(values.width, [&]<class T>(T) -> int64_t {
                          return static_cast<const T*>(values.data)[row];
                        });
  return dictionary != nullptr ? Cell::of(dictionary[value]) : Cell::of_integer(value);
}

void ColumnData::decode(const Selection& selection, void* out) const {
  auto* wide = static_cast<Wide*>(out);
  if (width != sizeof(Wide)) {
    decode_integers(selection, out, width);  // Floats are copied as the integers with their bits.
  } else if (dictionary == nullptr) {
    decode_wide(static_cast<const Wide*>(values.data), selection, wide);
  } else if (const auto* entries = reinterpret_cast<const Wide*>(dictionary + base); values.width == 1) {
    decode_dictionary(entries, static_cast<const int8_t*>(values.data), selection, wide);
  } else {
    decode_dictionary(entries, static_cast<const int16_t*>(values.data), selection, wide);
  }
}

void ColumnData::decode_nulls(const Selection& selection, uint8_t* out) const {
  if (nulls == nullptr) {
    std::memset(out, 0, selection.count);
  } else {
    decode_with_base({nulls, 1}, 0, selection, out, 1);
  }
}

void ColumnData::decode_integers(const Selection& selection, void* out, size_t out_width) const {
  decode_with_base(values, base, selection, out, out_width);
}

}  // namespace tenon::engine
