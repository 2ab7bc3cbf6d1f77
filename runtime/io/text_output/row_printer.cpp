#include "runtime/io/text_output/row_printer.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

#include "runtime/text/type_text.h"
#include "runtime/types/calendar.h"
#include "runtime/types/numeric.h"

namespace tenon::engine {
namespace {

// For a value of fixed size with its quotes, and the whole words that are written beyond its end.
constexpr size_t value_bytes = 80;
constexpr uint64_t ascii_zeros = 0x3030'3030'3030'3030;
constexpr uint64_t eight_digits = 100'000'000;
constexpr int64_t first_plain_date = days_from_civil({1, 1, 1}),
                  last_plain_date = days_from_civil({9999, 12, 31});

// The eight digits of a number below 10^8, one in each byte, the first in the lowest.
uint64_t spread_digits(uint64_t value) {
  const uint64_t fours = value / 10'000 | (value % 10'000) << 32;
  const uint64_t high_pairs = (fours * 10'486 >> 20) & 0x0000'007F'0000'007F;
  const uint64_t pairs = high_pairs | (fours - high_pairs * 100) << 16;
  const uint64_t tens = (pairs * 103 >> 10) & 0x000F'000F'000F'000F;
  return tens | (pairs - tens * 10) << 8;
}

// The last `count` of the spread digits.
char* put_digits(char* out, uint64_t digits, unsigned count) {
  const uint64_t word = (digits | ascii_zeros) >> 8 * (8 - count);
  std::memcpy(out, &word, sizeof word);
  return out + count;
}

unsigned count_digits(uint64_t digits) {
  return 8 - static_cast<unsigned>(std::countr_zero(digits | uint64_t{1} << 56)) / 8;
}

// With zeros in front, up to `least` digits.
char* put_unsigned(char* out, uint64_t value, unsigned least) {
  const uint64_t digits = spread_digits(value % eight_digits);
  if (value < eight_digits && least <= 8)
    return put_digits(out, digits, std::max(least, count_digits(digits)));
  return put_digits(put_unsigned(out, value / eight_digits, std::max(least, 9U) - 8), digits, 8);
}

[[gnu::always_inline]] inline char* put_decimal(char* out, int64_t value, unsigned scale) {
  *out = '-';
  out += value < 0 ? 1 : 0;
  const uint64_t size = value < 0 ? -static_cast<uint64_t>(value) : static_cast<uint64_t>(value);
  if (size >= eight_digits || scale >= 8) {
    out = put_unsigned(out, size, scale + 1);
    if (scale == 0) return out;
    std::memmove(out - scale + 1, out - scale, scale);
    *(out - scale) = '.';
    return out + 1;
  }
  const uint64_t digits = spread_digits(size);
  out = put_digits(out, digits, std::max(scale + 1, count_digits(digits)));
  if (scale == 0) return out;
  *(out - scale) = '.';
  return put_digits(out - scale + 1, digits, scale);
}

char* put_date(char* out, int32_t days) {
  const CivilDate date = civil_from_days(days);
  const uint64_t digits =
      spread_digits(static_cast<uint64_t>(date.year * 10'000 + date.month * 100 + date.day)) | ascii_zeros;
  const uint64_t start =
      (digits & 0xFFFF'FFFF) | (digits >> 32 & 0xFFFF) << 40 | uint64_t{'-'} << 32 | uint64_t{'-'} << 56;
  const auto day = static_cast<uint16_t>(digits >> 48);
  std::memcpy(out, &start, sizeof start);
  std::memcpy(out + sizeof start, &day, sizeof day);
  return out + sizeof start + sizeof day;
}

char* put_timestamp(char* out, int64_t timestamp) {
  out = put_date(out, date_of(timestamp));
  const auto time = static_cast<uint64_t>(time_of(timestamp));
  const uint64_t seconds = time / microseconds_per_second, fraction = time % microseconds_per_second;
  // Each colon takes the place of a zero.
  *out++ = ' ';
  out =
      put_digits(out, spread_digits(seconds / 3600 * 1'000'000 + seconds / 60 % 60 * 1000 + seconds % 60), 8);
  out[-3] = out[-6] = ':';
  if (fraction == 0) return out;
  *out++ = '.';
  const uint64_t digits = spread_digits(fraction);
  return put_digits(out, digits, 6) - std::countl_zero(digits) / 8;
}

char* put(char* out, std::string_view text) {
  return std::ranges::copy(text, out).out;
}

}  // namespace

RowPrinter::Kind RowPrinter::kind_of(const TextFormat::Column& column) {
  if (!column.has_usual_form) return Kind::other;
  switch (column.type.id) {
    case TypeId::integer: return Kind::integer32;
    case TypeId::bigint: return Kind::integer64;
    case TypeId::numeric: return column.type.fits_int64() ? Kind::decimal : Kind::other;
    case TypeId::double_precision: return Kind::float64;
    case TypeId::date: return Kind::date;
    case TypeId::timestamp: return Kind::timestamp;
    case TypeId::text: return Kind::text;
    default: return Kind::other;
  }
}

RowPrinter::RowPrinter(MemoryBudget& budget, const TextFormat& format)
    : budget_(budget),
      format_(format),
      row_bytes_(format.between_rows.size() + format.row_end.size() + value_bytes) {
  for (const TextFormat::Column& column : format.columns) {
    Column& added = columns_.emplace_back(Column{kind_of(column),
                                                 column.quote,
                                                 static_cast<uint8_t>(column.type.scale),
                                                 column.before.size(),
                                                 {},
                                                 {}});
    column.before.copy(added.before.data(), added.before.size());
    row_bytes_ += column.before.size() + format.null_text.size() + value_bytes;
  }
}

// For so many bytes and then a whole row. Gives the place that `out` has moved to.
inline char* RowPrinter::make_room(char* out, size_t bytes) {
  const auto used = static_cast<size_t>(out - buffer_.as<char>());
  if (used + bytes + row_bytes_ <= buffer_.size()) [[likely]]
    return out;
  Block larger(budget_, 2 * (used + row_bytes_) + bytes);
  if (used > 0) std::memcpy(larger.data(), buffer_.data(), used);
  buffer_ = std::move(larger);
  return buffer_.as<char>() + used;
}

// These two give null, and leave the buffer where it is, for a value that needs more care. They write any
// opening quote, but not the column's closing one.
[[gnu::always_inline]] inline char* RowPrinter::print_text(char* out, const String& text, char column_quote) {
  const std::string_view bytes = text.view();
  if (bytes.empty() || bytes == format_.null_text) return nullptr;
  const auto marks_of = [marks = format_.marks.data()](char byte) {
    return marks[static_cast<uint8_t>(byte)];
  };
  unsigned marks = 0;
  size_t at = 0;
  for (; at + 4 <= bytes.size(); at += 4)
    marks |=
        marks_of(bytes[at]) | marks_of(bytes[at + 1]) | marks_of(bytes[at + 2]) | marks_of(bytes[at + 3]);
  // Three bytes at most are left, and some may be looked at twice.
  const size_t last = bytes.size() - 1;
  const unsigned first_marks = marks_of(bytes[0]), last_marks = marks_of(bytes[last]);
  marks |= marks_of(bytes[std::min(at, last)]) | marks_of(bytes[std::min(at + 1, last)]) | last_marks;
  if (((marks & TextFormat::special) | (first_marks & TextFormat::special_at_start)) != 0) return nullptr;
  bool is_quoted = ((marks & TextFormat::quoted) | (last_marks & TextFormat::quoted_at_end)) != 0;
  if ((first_marks & TextFormat::maybe_quoted_at_start) != 0) {
    for (const std::string_view start : format_.quoted_starts)
      is_quoted |= start[0] == bytes[0] && bytes.starts_with(start);
  }
  if (!text.is_inline()) out = make_room(out, bytes.size());
  *out = format_.quote;
  out += is_quoted || column_quote != 0 ? 1 : 0;
  if (text.is_inline()) {
    std::memcpy(out, bytes.data(), String::max_inline_size);
  } else {
    std::memcpy(out, bytes.data(), bytes.size());
  }
  out[bytes.size()] = format_.quote;
  return out + bytes.size() + (is_quoted && column_quote == 0 ? 1 : 0);
}

[[gnu::always_inline]] inline char* RowPrinter::print_value(char* out, const Column& column, size_t row) {
  *out = column.quote;
  char* const inside = out + (column.quote != 0 ? 1 : 0);
  const auto is_plain = [](int64_t days) { return days >= first_plain_date && days <= last_plain_date; };
  switch (column.kind) {
    case Kind::integer32: return put_decimal(inside, column.values.as<int32_t>()[row], 0);
    case Kind::integer64: return put_decimal(inside, column.values.as<int64_t>()[row], 0);
    case Kind::decimal: return put_decimal(inside, column.values.as<int64_t>()[row], column.scale);
    case Kind::float64:
      scratch_.clear();
      append_float(scratch_, column.values.as<double>()[row]);
      return put(inside, scratch_);
    case Kind::date: {
      const int32_t days = column.values.as<int32_t>()[row];
      return is_plain(days) ? put_date(inside, days) : nullptr;
    }
    case Kind::timestamp: {
      const int64_t time = column.values.as<int64_t>()[row];
      return is_plain(date_of(time)) ? put_timestamp(inside, time) : nullptr;
    }
    case Kind::text: return print_text(out, column.values.as<String>()[row], column.quote);
    case Kind::other: break;
  }
  return nullptr;
}

char* RowPrinter::print_any(char* out, size_t column, size_t row) {
  const TextFormat::Column& format = format_.columns[column];
  scratch_.clear();
  format.append(scratch_, columns_[column].values.get(row, format.type.width()));
  return put(make_room(out, scratch_.size()), scratch_);
}

std::string_view RowPrinter::print(const Batch& batch, size_t& row, size_t enough) {
  for (size_t i = 0; i < columns_.size(); ++i) columns_[i].values = batch.columns[i];
  const std::span<const Column> columns = columns_;
  char* out = buffer_.as<char>();
  size_t next = row;
  for (; next < batch.size && static_cast<size_t>(out - buffer_.as<char>()) < enough; ++next) {
    out = make_room(out, 0);
    if (next > row && !format_.between_rows.empty()) out = put(out, format_.between_rows);
    for (const Column& column : columns) {
      const auto number = static_cast<size_t>(&column - columns.data());
      std::memcpy(out, column.before.data(), column.before.size());
      if (column.before_size > column.before.size()) put(out, format_.columns[number].before);
      out += column.before_size;
      if (column.values.is_null(next)) {
        out = put(out, format_.null_text);
      } else if (char* const end = print_value(out, column, next); end != nullptr) {
        *end = column.quote;
        out = end + (column.quote != 0 ? 1 : 0);
      } else {
        out = print_any(out, number, next);
      }
    }
    for (const char byte : format_.row_end) *out++ = byte;
  }
  row = next;
  return {buffer_.as<char>(), out};
}

}  // namespace tenon::engine
