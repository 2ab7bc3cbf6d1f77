#include "runtime/io/csv/converter.h"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/io/file/decoders.h"
#include "runtime/io/values/plain_values.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

using Bytes = RowIndex::Column::Bytes;
using Rows = std::span<const uint32_t>;

// With their text and their index, so many fields stay in the second-level cache.
constexpr size_t fields_at_once = 16384, least_rows_at_once = 64;

// Padding follows the text, so whole words can be read and cut to size, which is faster than a copy.
String string_of(const char* data, uint32_t size) {
  UInt128 bytes;
  std::memcpy(&bytes, data, sizeof bytes);
  const UInt128 whole = bytes & ((UInt128{1} << 8 * std::min(size, String::max_inline_size)) - 1);
  const UInt128 pointing = static_cast<uint32_t>(bytes) | UInt128{reinterpret_cast<uintptr_t>(data)} << 32;
  return std::bit_cast<String>((size <= String::max_inline_size ? whole : pointing) << 32 | size);
}

bool read_boolean(std::string_view text, int8_t& value) {
  value = text == "true" || text == "t" ? 1 : 0;
  bool other = false;
  if (value == 1 || text == "false" || text == "f") return true;
  if (!try_parse_boolean(text, other)) return false;
  value = other ? 1 : 0;
  return true;
}

}  // namespace

CsvConverter::CsvConverter(OperatorContext& context, const CsvFile& file)
    : budget_(context.memory()),
      file_(file.text),
      layout_(file.layout),
      zone_(TimeZone::named(context.settings().time_zone)),
      most_rows_(
          std::min(std::clamp(fields_at_once / layout_.field_count, least_rows_at_once, batch_capacity),
                   static_cast<size_t>(layout_.rows) + least_rows_at_once)),
      index_(layout_.make_index(budget_, most_rows_)),
      text_(budget_) {}

void CsvConverter::for_each_batch(const Worker& worker, const CsvPiece& piece,
                                  const std::function<void(const RowIndex&)>& body) {
  const size_t size = piece.end - piece.start;
  if (bytes_.size() < size + RowIndex::padding) {
    bytes_ = {};
    bytes_ = Block(budget_, size + std::min(size / 16, size_t{1} << 16) + RowIndex::padding);
  }
  file_.read(start_ = piece.start, bytes_.as<char>(), size);
  std::memset(bytes_.data() + size, 0, RowIndex::padding);
  const auto read_stretch = [&](size_t from, size_t stop) {
    for (; from < stop; from = index_.end()) {
      worker.poll();
      if (index_.fill({bytes_.as<char>(), stop}, TextEnding::file_ends, from, stop) != RowOutcome::row)
        throw file_changed(file_.path());
      if (!index_.rows().empty()) body(index_);
      text_.reset();
    }
  };
  size_t from = 0;
  for (const CsvPiece::Gap& gap : piece.gaps) {
    read_stretch(from, std::min(gap.start - start_, size));
    from = gap.end - start_;
  }
  read_stretch(from, size);
}

// `quick` writes the value if it can. It sees no field that is empty or stands for NULL.
template <class T, class Quick>
void CsvConverter::convert_with(size_t column, Rows rows, const Vector& out, Quick quick) {
  const RowIndex::Column fields = index_.column(column);
  const std::string_view null_text = layout_.null_text ? std::string_view(*layout_.null_text) : "";
  T* const values = out.as<T>();
  uint8_t* const nulls = out.nulls;
  if (nulls != nullptr) std::memset(nulls, 0, rows.size());
  for (size_t i = 0; i < rows.size(); ++i) {
    const Bytes field = fields.bare(rows[i]);
    if (static_cast<int32_t>(field.size) > 0 && !field.is(null_text) && quick(field, values[i])) [[likely]]
      continue;
    if (field.size == 0 && null_text.empty() && nulls != nullptr) {
      nulls[i] = 1;
      values[i] = T{};
    } else {
      out.set(i, sizeof(T), convert_slowly(rows[i], column));
    }
  }
}

template <class T>
void CsvConverter::convert_exact_numbers(size_t column, Rows rows, const Vector& out) {
  using Wide = std::conditional_t<std::is_same_v<T, Int128>, Int128, int64_t>;
  const Type type = layout_.definitions[column].type;
  const unsigned scale = type.scale,
                 whole_digits = (type.is_integer() ? max_int64_precision : type.precision) - scale;
  convert_with<T>(
      column, rows, out, [=, point = point_of(layout_.columns[column].spelling)](Bytes field, T& value) {
        const auto [data, size, was_quoted] = field;
        plain_values::Number number;
        if (!number.read(data, size, point) || number.whole_digits > whole_digits || number.scale > scale)
          return false;
        const Wide wide = number.unscaled<Wide>() * static_cast<Wide>(powers_of_ten[scale - number.scale]);
        value = static_cast<T>(wide);
        return value == wide;
      });
}

void CsvConverter::convert_times(size_t column, Rows rows, const Vector& out) {
  using plain_values::Moment;
  const TypeId type = layout_.definitions[column].type.id;
  const std::optional<DateOrder> order = date_order_of(layout_.columns[column].spelling);
  const auto read_written = [order](const char* data, uint32_t size) {
    const std::optional<WrittenDate> written = order ? split_date({data, size}, *order) : std::nullopt;
    return written ? written->timestamp() : std::nullopt;
  };
  if (type == TypeId::date) {
    return convert_with<int32_t>(column, rows, out, [&](Bytes field, int32_t& value) {
      const auto [data, size, was_quoted] = field;
      if (size == plain_values::date_size && plain_values::read_date(data, value)) return true;
      const std::optional<int64_t> time =
          std::memchr(data, ':', size) == nullptr ? read_written(data, size) : std::nullopt;
      value = date_of(time.value_or(0));
      return time.has_value();
    });
  }
  convert_with<int64_t>(column, rows, out, [&](Bytes field, int64_t& value) {
    const auto [data, size, was_quoted] = field;
    const Moment moment = plain_values::read_timestamp(data, size, value);
    if (moment != Moment::none || type == TypeId::timestamptz)
      return moment == (type == TypeId::timestamp ? Moment::local : Moment::with_offset);
    const std::optional<int64_t> time = read_written(data, size);
    value = time.value_or(0);
    return time.has_value();
  });
}

void CsvConverter::convert_text(size_t column, Rows rows, const Vector& out) {
  const uint32_t limit = layout_.definitions[column].type.max_length;
  const CsvDialect dialect = layout_.dialect;
  convert_with<String>(
      column, rows, out,
      [=, most = limit == 0 ? String::max_size : limit, may_escape = index_.may_have_escapes(),
       is_recoded = layout_.is_windows_1252](Bytes field, String& value) {
        const auto [data, size, was_quoted] = field;
        value = string_of(data, size);
        if (size > most || (dialect.trims && field.is_padded())) return false;
        if (may_escape &&
            (std::memchr(data, dialect.quote, size) != nullptr ||
             (dialect.escape != dialect.quote && std::memchr(data, dialect.escape, size) != nullptr)))
          return false;
        if (size == 2 && *data == dialect.quote && dialect.quote != 0) value = String{};
        return !is_recoded || is_ascii({data, size});
      });
}

void CsvConverter::convert(size_t column, Rows rows, const Vector& out) {
  const Type type = layout_.definitions[column].type;
  const CsvLayout::Column& how = layout_.columns[column];
  if (type.id == TypeId::text) return convert_text(column, rows, out);
  if (type.is_point_in_time() && !how.format) return convert_times(column, rows, out);
  visit_physical(type.physical(), [&]<class T>(T) {
    if constexpr (std::is_integral_v<T> || std::is_same_v<T, Int128>) {
      if (type.is_number()) return convert_exact_numbers<T>(column, rows, out);
    }
    convert_with<T>(column, rows, out, [&](Bytes field, T& value) {
      const auto [data, size, was_quoted] = field;
      if constexpr (std::is_same_v<T, double>) {
        return how.spelling != Spelling::decimal_comma && try_parse_double({data, size}, value);
      } else if constexpr (std::is_same_v<T, int8_t>) {
        return read_boolean({data, size}, value);
      } else {
        return false;
      }
    });
  });
}

Cell CsvConverter::read_by_format(const std::string& text, const DateFormat& format, Type type) const {
  const std::optional<int64_t> time = format.read(text);
  if (!time)
    throw Error(sqlstate::invalid_datetime_format,
                fmt::format("\"{}\" does not fit the format '{}'", text, format.written()));
  if (type.id == TypeId::date) return Cell::of(date_of(*time));
  return Cell::of(type.id == TypeId::timestamptz ? zone_.to_instant(*time) : *time);
}

Cell CsvConverter::value_of(const CsvField& field, size_t column) {
  const Type type = layout_.definitions[column].type;
  const CsvLayout::Column& how = layout_.columns[column];
  const bool is_text = type.id == TypeId::text;
  if (layout_.null_text ? !field.is_quoted && field.text() == *layout_.null_text : field.is_missing())
    return {};
  if (field.data == nullptr) return {};
  std::string value = unescape(field, layout_.dialect);
  if (layout_.is_windows_1252 && (is_text || !is_valid_utf8(value))) value = from_windows_1252(value);
  if (!is_text && !layout_.is_strict && (type.id != TypeId::json || value != "null")) {
    value = std::string(TextReader::trim(value));
    if (value.empty() || is_null_marker(value) || value == layout_.null_text) return {};
  }
  if (is_text && type.max_length > 0 && count_characters(value) > type.max_length)
    throw Error(sqlstate::string_too_long, "value too long for type " + type.name());
  if (is_text) return Cell::of(text_.keep(std::string_view(value)));
  if (type.id == TypeId::json) return Cell::of(text_.keep(parse_cell(type, value, text_).string()));
  if (how.format) return read_by_format(value, *how.format, type);
  return parse_cell(type, respell(value, how.spelling), text_, zone_);
}

Cell CsvConverter::convert_slowly(uint32_t row, size_t column) {
  const CsvField field = index_.field(row, column);
  try {
    return value_of(field, column);
  } catch (const Error& error) {
    const bool may_be_header = !layout_.has_header && start_ + index_.start_of(row) == layout_.data_start;
    throw error_in_line(file_, start_ + static_cast<size_t>(field.data - bytes_.as<char>()), error.state(),
                        fmt::format("column \"{}\": {}", layout_.definitions[column].name, error.message()))
        .with_hint(may_be_header ? "If this line holds names, give the option header => true."
                                 : error.hint());
  }
}

void skip_unreadable_rows(OperatorContext& context, CsvFile& file) {
  CsvLayout& layout = file.layout;
  std::vector<CsvPiece>& pieces = *layout.pieces;
  std::vector<SkippedRows> skipped(pieces.size());
  PerWorker<CsvConverter> converters(context);
  context.phase("check_values", pieces.size(), [&](Worker& worker, size_t number) {
    CsvConverter& converter = converters.of(worker, context, file);
    CsvPiece& piece = pieces[number];
    std::vector<CsvPiece::Gap> gaps = piece.gaps;
    converter.for_each_batch(worker, piece, [&](const RowIndex& index) {
      for (const uint32_t row : index.rows()) {
        try {
          if (!layout.is_windows_1252) check_utf8(index.text_of(row));
          for (size_t column = 0; column < layout.columns.size(); ++column) {
            if (!layout.columns[column].is_guessed) converter.value_of(index.field(row, column), column);
          }
        } catch (const Error& error) {
          if (!error.state().code.starts_with("22") && error.state() != sqlstate::feature_not_supported)
            throw;
          gaps.push_back({piece.start + index.start_of(row), piece.start + index.end_of(row)});
          skipped[number].add({1, gaps.back().start, error.message()});
        }
      }
    });
    std::ranges::sort(gaps, {}, &CsvPiece::Gap::start);
    piece.gaps = std::move(gaps);
    piece.rows -= skipped[number].count;
  });
  for (const SkippedRows& some : skipped) {
    layout.skipped.add(some);
    layout.rows -= static_cast<double>(some.count);
  }
}

}  // namespace tenon::engine
