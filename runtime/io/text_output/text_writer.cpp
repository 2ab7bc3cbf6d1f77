#include "runtime/io/text_output/text_writer.h"

#include <fmt/format.h>
#include <zlib.h>
#include <zstd.h>

#include <algorithm>

#include "runtime/base/error.h"
#include "runtime/base/spelling.h"
#include "runtime/stream/transform.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {

struct TextFormat {
  std::string header;
  std::function<void(std::string& out, const Batch& batch, size_t row)> append_row;
};

namespace {

// A batch's text is passed on in parts of about this size.
constexpr size_t part_bytes = size_t{1} << 20;

struct CsvStyle {
  void append(std::string& out, std::string_view text, bool is_text) const {
    const bool is_formula =
        escapes_formulas && is_text &&
        std::string_view("=+-@\t\r").find(text.empty() ? ' ' : text[0]) != std::string_view::npos;
    const auto is_special = [&](char c) {
      return c == delimiter || c == quote || c == '\n' || c == '\r' ||
             (is_text && (c == ';' || c == '\t' || c == '|'));
    };
    // At the start of a file, a reader would take these for marks of its encoding, layout or format.
    const bool is_mark = is_text && (text.starts_with("\xEF\xBB\xBF") || text.starts_with("sep=") ||
                                     text.starts_with("PK\x03") || text.starts_with("PAR1\x15"));
    if (!is_formula && !is_mark && !text.empty() && text != null_text && text.front() != ' ' &&
        text.back() != ' ' && std::ranges::none_of(text, is_special)) {
      out += text;
      return;
    }
    out += quote;
    if (is_formula) out.append(quote == '\'' ? 2 : 1, '\'');
    for (const char c : text) out.append(c == quote ? 2 : 1, c);
    out += quote;
  }

  char delimiter, quote;
  std::string null_text;
  bool escapes_formulas;
};

TextFormat csv_format(const std::string& path, FileOptions& options, const std::vector<std::string>& names,
                      const Schema& schema, const TimeZone& zone) {
  const CsvStyle style{
      options.character({"delimiter", "delim", "sep"}).value_or(extension_of(path) == ".tsv" ? '\t' : ','),
      options.character({"quote"}).value_or('"'), options.text({"null", "nullstr"}).value_or(""),
      options.flag("escape_formulas").value_or(false)};
  if (style.delimiter == 0 || style.quote == 0 || style.delimiter == style.quote)
    throw Error(sqlstate::invalid_parameter_value,
                "the delimiter and the quote must be two different characters");
  TextFormat format;
  // PostgreSQL's own spelling, with FORMAT, has PostgreSQL's default.
  if (options.flag("header").value_or(!options.text({"format"}))) {
    for (const std::string& name : names) {
      style.append(format.header, name, true);
      format.header += &name == &names.back() ? '\n' : style.delimiter;
    }
  }
  format.append_row = [=](std::string& out, const Batch& batch, size_t row) {
    thread_local std::string value;
    for (size_t i = 0; i < schema.size(); ++i) {
      const Type type = schema[i].type;
      const Cell cell = batch.columns[i].get(row, type.width());
      if (cell.is_null) {
        out += style.null_text;
      } else if (type.id == TypeId::text) {
        style.append(out, cell.string().view(), true);
      } else {
        value.clear();
        append_text_form(value, type, cell, zone);
        style.append(out, value, false);
      }
      out += i + 1 == schema.size() ? '\n' : style.delimiter;
    }
  };
  return format;
}

void append_json_string(std::string& out, std::string_view text) {
  out += '"';
  for (const char c : text) {
    if (c == '"' || c == '\\') out += '\\';
    out += static_cast<unsigned char>(c) < ' ' ? fmt::format("\\u{:04x}", static_cast<int>(c))
                                               : std::string(1, c);
  }
  out += '"';
}

TextFormat json_format(const std::vector<std::string>& names, const Schema& schema, const TimeZone& zone) {
  return {{}, [=](std::string& out, const Batch& batch, size_t row) {
            for (size_t i = 0; i < schema.size(); ++i) {
              out += i == 0 ? '{' : ',';
              append_json_string(out, names[i]);
              out += ':';
              const Type type = schema[i].type;
              const Cell cell = batch.columns[i].get(row, type.width());
              std::string text;
              if (!cell.is_null) append_text_form(text, type, cell, zone);
              if (cell.is_null || type.id == TypeId::boolean) {
                out += cell.is_null ? "null" : cell.as<bool>() ? "true" : "false";
              } else if (type.is_number() && text.back() <= '9') {
                out += text;
              } else {
                append_json_string(out, text);
              }
            }
            out += "}\n";
          }};
}

// Both formats allow whole streams to follow one another.
std::string compressed_for(const std::string& lower_path, std::string text) {
  std::string packed;
  if (lower_path.ends_with(".zst")) {
    packed.resize(ZSTD_compressBound(text.size()));
    const size_t size =
        ZSTD_compress(packed.data(), packed.size(), text.data(), text.size(), ZSTD_CLEVEL_DEFAULT);
    if (ZSTD_isError(size) != 0) throw std::bad_alloc();
    return packed.substr(0, size);
  }
  if (!lower_path.ends_with(".gz")) return text;
  z_stream stream{};
  if (deflateInit2(&stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY) != Z_OK)
    throw std::bad_alloc();
  packed.resize(deflateBound(&stream, text.size()));
  stream.next_in = reinterpret_cast<Bytef*>(text.data());
  stream.avail_in = static_cast<uInt>(text.size());
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = static_cast<uInt>(packed.size());
  deflate(&stream, Z_FINISH);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

uint64_t write_text(OperatorContext& context, const TextFormat& format, const std::string& path, Stream& rows,
                    const Descriptor& file) {
  const std::string lower_path = to_lower_ascii(path);
  std::atomic<uint64_t> count = 0;
  const StreamPtr parts = make_transform(
      borrow(rows), {{TypeId::bytea, false}}, [&](Worker& worker, const Batch& batch, Sink& sink) {
        for (size_t row = 0; row < batch.size;) {
          std::string text;
          while (row < batch.size && text.size() < part_bytes) format.append_row(text, batch, row++);
          text = compressed_for(lower_path, std::move(text));
          if (text.size() > String::max_size)
            throw Error(sqlstate::program_limit_exceeded, "a row of more than 1 GiB cannot be written");
          String part(text);
          const Vector column{&part};
          sink.consume(worker, {1, {&column, 1}});
        }
        count += batch.size;
      });
  std::string header = compressed_for(lower_path, format.header);
  run_in_order(context, *parts, [&](Worker&, const Batch& batch) {
    file.write(std::exchange(header, {}));
    for (const String& part : std::span(batch.columns[0].as<String>(), batch.size)) file.write(part.view());
  });
  file.write(header);
  return count;
}

}  // namespace

TextWriter::TextWriter(const Settings& settings, FileFormat format, const std::string& path,
                       FileOptions& options, const std::vector<std::string>& names, const Schema& schema)
    : path_(path) {
  const TimeZone zone = TimeZone::named(settings.time_zone);
  format_ =
      std::make_shared<TextFormat>(format == FileFormat::csv ? csv_format(path, options, names, schema, zone)
                                                             : json_format(names, schema, zone));
}

uint64_t TextWriter::write(OperatorContext& context, Stream& rows, const Descriptor& file) const {
  return write_text(context, *format_, path_, rows, file);
}

}  // namespace tenon::engine
