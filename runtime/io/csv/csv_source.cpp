#include <fmt/format.h>

#include <algorithm>

#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/io/csv/csv.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/scan/filtered_scan.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

// So many fields are cut before they are converted, column by column, while they are still in the cache.
constexpr size_t fields_at_once = 4096;

// Padding follows the field, so whole words can be read and cut to size, which is faster than a copy.
String string_of(const CsvField& field) {
  if (field.size > String::max_inline_size) return String(field.text());
  UInt128 bytes;
  std::memcpy(&bytes, field.data, sizeof bytes);
  return std::bit_cast<String>((bytes & ((UInt128{1} << 8 * field.size) - 1)) << 32 | field.size);
}

// The usual case, of at most 18 digits with a point at most, in units of 10^-scale.
bool read_plain_number(const CsvField& field, unsigned scale, char point, int64_t& result) {
  const char* at = field.data;
  const char* const end = at + field.size;
  if (field.size + scale > max_int64_precision) return false;
  const bool is_negative = *at == '-';
  const char* const digits = at += is_negative ? 1 : 0;
  int64_t value = 0;
  for (; at < end && TextReader::is_digit(*at); ++at) value = value * 10 + (*at - '0');
  if (at == digits) return false;
  if (at < end && *at == point && scale > 0) {
    for (++at; at < end && scale > 0 && TextReader::is_digit(*at); ++at, --scale)
      value = value * 10 + (*at - '0');
  }
  for (; scale > 0; --scale) value *= 10;
  result = is_negative ? -value : value;
  return at == end;
}

class CsvSource final : public DataSource {
 public:
  explicit CsvSource(CsvFile examined) : file(std::move(examined)) {}

  std::string name() const override { return file.text.path(); }
  const std::vector<ColumnDefinition>& columns() const override { return file.layout.definitions; }
  double estimated_rows() const override { return file.layout.rows; }
  ColumnStatistics statistics(size_t column) const override { return file.layout.columns[column].statistics; }
  StreamPtr scan(OperatorContext& context, ScanRequest request) const override;

  const CsvFile file;
};

class PieceReader {
 public:
  PieceReader(OperatorContext& context, const CsvSource& source, const Schema& schema,
              const std::vector<size_t>& columns)
      : budget_(context.memory()),
        file_(source.file.text),
        layout_(source.file.layout),
        schema_(schema),
        columns_(columns),
        zone_(TimeZone::named(context.settings().time_zone)),
        width_(columns.empty() ? 1 : columns.back() + 1),
        fields_(std::max(fields_at_once / width_, size_t{1}) * width_),
        rows_(budget_, schema),
        text_(budget_) {}

  void read(Worker& worker, const CsvLayout::Piece& piece, Sink& sink) {
    const size_t size = piece.end - piece.start;
    if (bytes_.size() < size + CsvTokenizer::padding) {
      bytes_ = {};
      bytes_ = Block(budget_, size + std::min(size / 16, size_t{1} << 16) + CsvTokenizer::padding);
    }
    file_.read(start_ = piece.start, bytes_.as<char>(), size);
    CsvTokenizer tokenizer(layout_.dialect, {bytes_.as<char>(), size}, CsvTokenizer::Ending::file_ends);
    for (size_t done = 0; done < piece.rows; done += batch_capacity) {
      worker.poll();
      const size_t count = std::min<size_t>(batch_capacity, piece.rows - done);
      for (size_t first = 0; first < count && !columns_.empty();) {
        const size_t some = std::min(fields_.size() / width_, count - first);
        for (size_t row = 0; row < some;) {
          const CsvTokenizer::Outcome outcome = tokenizer.next({&fields_[row * width_], width_});
          if (outcome != CsvTokenizer::Outcome::row)
            throw_malformed(file_, start_ + tokenizer.offset(), outcome);
          row += tokenizer.field_count() > 1 || tokenizer.filled_count() > 0 || layout_.keeps_blank_lines()
                     ? 1
                     : 0;
        }
        for (size_t i = 0; i < columns_.size(); ++i) convert(i, first, some);
        first += some;
      }
      sink.consume(worker, rows_.batch(count));
      text_.reset();
    }
  }

 private:
  // `quick` writes the value if it can. It sees only fields that are not empty and have no escapes.
  template <class T, class Quick>
  void convert_with(size_t output, size_t first, size_t count, Quick quick) {
    const Vector& out = rows_[output];
    const bool may_be_quick = !layout_.null_text;
    for (size_t row = 0; row < count; ++row) {
      const CsvField& field = fields_[row * width_ + columns_[output]];
      if (field.size > 0 && !field.has_escapes && may_be_quick && quick(field, out.as<T>()[first + row]))
          [[likely]] {
        if (out.nulls != nullptr) out.nulls[first + row] = 0;
      } else {
        out.set(first + row, sizeof(T), convert_slowly(field, columns_[output]));
      }
    }
  }

  void convert(size_t output, size_t first, size_t count) {
    const Type type = schema_[output].type;
    const Spelling spelling = layout_.columns[columns_[output]].spelling;
    const char point = spelling == Spelling::decimal_comma ? ',' : '.';
    const bool is_iso = spelling == Spelling::year_first || spelling == Spelling::as_declared;
    visit_physical(type.physical(), [&]<class T>(T) {
      const int64_t most = type.id == TypeId::numeric && type.fits_int64()
                               ? static_cast<int64_t>(power_of_ten(type.precision)) - 1
                               : range_of_width(std::min<size_t>(sizeof(T), 8)).max;
      convert_with<T>(output, first, count, [&](const CsvField& field, T& value) {
        if constexpr (std::is_same_v<T, String>) {
          value = string_of(field);
          return type.id == TypeId::text && (type.max_length == 0 || field.size <= type.max_length) &&
                 (!layout_.is_windows_1252 || is_ascii(field.text()));
        } else if constexpr (std::is_same_v<T, double>) {
          return point == '.' && try_parse_double(field.text(), value);
        } else if constexpr (std::is_same_v<T, int32_t> || std::is_same_v<T, int64_t>) {
          if constexpr (std::is_same_v<T, int32_t>) {
            if (type.id == TypeId::date) return is_iso && try_parse_date(field.text(), value);
          } else if (type.id == TypeId::timestamp) {
            return is_iso && try_parse_timestamp(field.text(), value);
          }
          int64_t number = 0;
          const bool is_plain = type.is_number() && read_plain_number(field, type.scale, point, number) &&
                                std::abs(number) <= most;
          value = static_cast<T>(number);
          return is_plain;
        } else {
          return false;
        }
      });
    });
  }

  Cell convert_slowly(const CsvField& field, size_t column) {
    const auto& [name, type, not_null] = layout_.definitions[column];
    const bool is_text = type.id == TypeId::text;
    if (layout_.null_text ? !field.is_quoted && field.text() == *layout_.null_text : field.is_missing())
      return {};
    if (field.data == nullptr) return {};
    std::string value = unescape(field, layout_.dialect);
    if (layout_.is_windows_1252 && (is_text || !is_valid_utf8(value))) value = from_windows_1252(value);
    if (!is_text && !layout_.is_strict) {
      value = std::string(TextReader::trim(value));
      if (value.empty() || is_null_marker(value) || value == layout_.null_text) return {};
    }
    try {
      if (is_text && type.max_length > 0 && count_characters(value) > type.max_length)
        throw Error(sqlstate::string_too_long, "value too long for type " + type.name());
      if (is_text) return Cell::of(text_.keep(std::string_view(value)));
      return parse_cell(type, respell(value, layout_.columns[column].spelling), text_, zone_);
    } catch (const Error& error) {
      const std::string_view before(bytes_.as<char>(), field.data);
      const bool may_be_header = !layout_.has_header && start_ == layout_.data_start &&
                                 before.find_first_of("\r\n") == std::string_view::npos;
      throw error_in_line(file_, start_ + before.size(), error.state(),
                          fmt::format("column \"{}\": {}", name, error.message()))
          .with_hint(may_be_header ? "If this line holds names, give the option header." : error.hint());
    }
  }

  MemoryBudget& budget_;
  const TextFile& file_;
  const CsvLayout& layout_;
  const Schema& schema_;
  const std::vector<size_t>& columns_;
  TimeZone zone_;
  size_t width_;
  std::vector<CsvField> fields_;
  Block bytes_;
  uint64_t start_ = 0;
  BatchBuffer rows_;
  Arena text_;
};

class CsvMorsels final : public MorselReader {
 public:
  CsvMorsels(OperatorContext& context, const CsvSource& source, CsvPieces pieces, Schema schema,
             std::vector<size_t> columns)
      : context_(context),
        source_(source),
        pieces_(std::move(pieces)),
        schema_(std::move(schema)),
        columns_(std::move(columns)),
        readers_(context) {}

  size_t morsel_count() const override { return pieces_.count; }

  void read(Worker& worker, size_t morsel, Sink& sink) override {
    const CsvLayout::Piece piece = pieces_.find(worker, morsel);
    readers_.of(worker, context_, source_, schema_, columns_).read(worker, piece, sink);
    worker.counters->tuples += piece.rows;
  }

 private:
  OperatorContext& context_;
  const CsvSource& source_;
  CsvPieces pieces_;
  Schema schema_;
  std::vector<size_t> columns_;
  PerWorker<PieceReader> readers_;
};

CsvPieces surveyed_pieces(QueryContext& query, const std::vector<CsvLayout::Piece>& pieces) {
  for (const CsvLayout::Piece& piece : pieces) query.expect_input(piece.rows);
  return {pieces.size(), [&](const Worker&, size_t piece) {
            query.count_input(pieces[piece].rows);
            return pieces[piece];
          }};
}

StreamPtr CsvSource::scan(OperatorContext& context, ScanRequest request) const {
  const CsvPieces pieces = file.layout.pieces ? surveyed_pieces(context.query(), *file.layout.pieces)
                                              : survey_on_demand(context, file);
  return filtered_scan(context, std::move(request), [&](const std::vector<size_t>& wanted) {
    Schema schema;
    for (const size_t column : wanted)
      schema.push_back({columns()[column].type, statistics(column).may_be_null, statistics(column).range});
    return make_morsel_stream(context, "read_csv", schema, [&context, this, pieces, schema, wanted] {
      return std::make_unique<CsvMorsels>(context, *this, pieces, schema, wanted);
    });
  });
}

}  // namespace

std::shared_ptr<const DataSource> make_csv_source(CsvFile file) {
  return std::make_shared<CsvSource>(std::move(file));
}

void throw_malformed(const TextFile& file, uint64_t offset, CsvTokenizer::Outcome outcome) {
  if (outcome == CsvTokenizer::Outcome::unclosed_quote) {
    throw error_in_line(file, offset, sqlstate::bad_file_format, "a quote in this row is not closed")
        .with_hint("If quotes mean nothing in this file, give the option quote => ''.");
  }
  throw error_in_line(file, offset, sqlstate::program_limit_exceeded,
                      "the row is too long, or a quote in it is not closed")
      .with_hint("The first row can have 1 MiB, and any other field 1 GiB.");
}

}  // namespace tenon::engine
