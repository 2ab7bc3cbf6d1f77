// The survey's inner loops. After a column's first values, only one spelling is usually still in question,
// and a value in its plain form needs just a look at its shape.
#include <algorithm>
#include <bit>

#include "runtime/base/text_reader.h"
#include "runtime/io/csv/surveyor.h"
#include "runtime/io/values/plain_values.h"

namespace tenon::engine {
namespace {

using Question = SpellingEvidence::Question;
using Bytes = RowIndex::Column::Bytes;
using Rows = std::span<const uint32_t>;

class Observer {
 public:
  Observer(const RowIndex& index, size_t column, const CsvOptions& options, ColumnEvidence& evidence)
      : index_(index), number_(column), options_(options), evidence_(evidence) {}

  void observe(Rows rows) {
    while (!rows.empty()) {
      if (!tries_formats()) rows = rows.subspan(take_plain(rows));
      if (rows.empty()) break;
      take_any(index_.field(rows[0], number_));
      rows = rows.subspan(1);
    }
  }

 private:
  bool tries_formats() const {
    return (options_.date_format && !evidence_.misfits_date_format) ||
           (options_.timestamp_format && !evidence_.misfits_timestamp_format);
  }

  void take_any(const CsvField& field) {
    const std::string_view text = field.is_quoted ? TextReader::trim(field.text()) : field.text();
    evidence_.has_value |= !field.is_missing();
    if (TextReader::trim(text).empty() || text == options_.null_text) {
      evidence_.has_empty = true;
      return;
    }
    evidence_.spellings.add(text);
    if (!tries_formats() || is_null_marker(text)) return;
    evidence_.has_formatted = true;
    evidence_.misfits_date_format |= !options_.date_format || !options_.date_format->read(text);
    evidence_.misfits_timestamp_format |=
        !options_.timestamp_format || !options_.timestamp_format->read(text);
  }

  // These give the number of rows before the first that needs a closer look.
  size_t take_plain(Rows rows) {
    switch (evidence_.spellings.question()) {
      case Question::integers: return take_integers(rows);
      case Question::decimal_point: return take_numbers(rows, '.');
      case Question::decimal_comma: return take_numbers(rows, ',');
      case Question::year_first: return take_times(rows, plain_values::Moment::local);
      case Question::with_offset: return take_times(rows, plain_values::Moment::with_offset);
      case Question::none: return take_text(rows);
      case Question::several: break;
    }
    return take_while(rows, [](Bytes /*field*/) { return false; }).rows;
  }

  struct Taken {
    size_t rows, values;
  };

  template <class Accept>
  [[gnu::always_inline]] Taken take_while(Rows rows, Accept accept) {
    const RowIndex::Column column = index_.column(number_);
    const std::string_view null_text = options_.null_text ? std::string_view(*options_.null_text) : "";
    size_t row = 0, empty = 0;
    for (; row < rows.size(); ++row) {
      const Bytes field = column.bare(rows[row]);
      if (field.is(null_text)) [[unlikely]] {
        ++empty;
      } else if (!accept(field)) [[unlikely]] {
        break;
      }
    }
    evidence_.has_empty |= empty > 0;
    return {row, row - empty};
  }

  // Most integers are short and have no sign. With their bytes reversed they compare as their values do.
  size_t take_integers(Rows rows) {
    using namespace plain_values;
    uint64_t least = UINT64_MAX, greatest = 0;
    const Taken taken = take_while(rows, [&](Bytes field) {
      if (field.size - 1 >= sizeof(uint64_t)) return false;
      const uint64_t word = load_word(field.data), digits = align_digits(word, field.size);
      if (!are_digits(digits) || ((word & 0xFF) == '0' ? field.size : 0) > 1) return false;
      least = std::min(least, __builtin_bswap64(digits));
      greatest = std::max(greatest, __builtin_bswap64(digits));
      return true;
    });
    if (taken.values > 0) {
      const auto value = [](uint64_t reversed) {
        return static_cast<int64_t>(add_up(__builtin_bswap64(reversed)));
      };
      const auto digits = static_cast<unsigned>(std::bit_width(greatest | 1) + 7) / 8;
      evidence_.spellings.add_numbers({.whole_digits = digits, .range = {value(least), value(greatest)}},
                                      taken.values);
    }
    return taken.rows + take_numbers(rows.subspan(taken.rows), '0');  // No digit is taken for a point.
  }

  size_t take_numbers(Rows rows, char point) {
    uint32_t whole_digits = 0, scale = 0;
    IntegerRange range = no_integers;
    const Taken taken = take_while(rows, [&](Bytes field) {
      plain_values::Number number;
      if (!number.read(field.data, field.size, point)) return false;
      // One test, since the number of digits and the first digit are each hard to predict.
      if ((*number.digits == '0' ? number.whole_digits : 0) > 1) return false;
      if (number.scale == 0 && number.whole_digits <= max_int64_precision) {
        const auto value = number.unscaled<int64_t>();
        range = hull(range, {value, value});
      } else if (number.scale > 0 && number.whole_digits + number.scale > NumberShape::safe_float_digits) {
        const uint32_t zeros = *number.digits != '0' ? 0 : number.digits[2] != '0' ? 1 : 2;
        if (number.whole_digits >= NumberShape::least_identifier_digits ||
            number.whole_digits + number.scale - zeros > NumberShape::printed_float_digits)
          return false;
      }
      whole_digits = std::max(whole_digits, number.whole_digits);
      scale = std::max(scale, number.scale);
      return true;
    });
    NumberShape shape{.whole_digits = whole_digits,
                      .scale = scale,
                      .range = range,
                      .is_long = whole_digits > NumberShape::printed_float_digits};
    shape.exceeds_float = shape.has_huge_integer();
    evidence_.spellings.add_numbers(shape, taken.values);
    return taken.rows;
  }

  size_t take_times(Rows rows, plain_values::Moment wanted) {
    IntegerRange days = no_integers;
    bool has_time = false;
    const Taken taken = take_while(rows, [&](Bytes field) {
      if (int32_t day = 0; field.size == plain_values::date_size && wanted == plain_values::Moment::local &&
                           plain_values::read_date(field.data, day)) {
        days = hull(days, {day, day});
        return true;
      }
      int64_t time = 0;
      if (plain_values::read_timestamp(field.data, field.size, time) != wanted) return false;
      return has_time = true;
    });
    evidence_.spellings.add_dates(days, has_time && wanted == plain_values::Moment::local, taken.values);
    return taken.rows;
  }

  // All that is left to learn is whether there is a NULL.
  size_t take_text(Rows rows) {
    if (evidence_.has_empty) return rows.size();
    return take_while(rows,
                      [](Bytes field) { return static_cast<int32_t>(field.size) > 0 && !field.is_padded(); })
        .rows;
  }

  const RowIndex& index_;
  size_t number_;
  const CsvOptions& options_;
  ColumnEvidence& evidence_;
};

}  // namespace

void observe_column(const RowIndex& index, size_t column, const CsvOptions& options,
                    ColumnEvidence& evidence) {
  Observer(index, column, options, evidence).observe(index.rows());
}

}  // namespace tenon::engine
