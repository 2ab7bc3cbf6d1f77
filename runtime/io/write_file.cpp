// COPY TO.
#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>

#include "runtime/base/error.h"
#include "runtime/base/spelling.h"
#include "runtime/io/arrow/parquet.h"
#include "runtime/io/file/file_access.h"
#include "runtime/io/file/options.h"
#include "runtime/io/file/output_file.h"
#include "runtime/io/files.h"
#include "runtime/io/text_output/text_writer.h"

namespace tenon::engine {
namespace {

// Readers find the columns of these formats by name, and would lose one of the two.
void require_distinct(const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    if (std::ranges::count(names, name) == 1) continue;
    throw Error(sqlstate::duplicate_column, fmt::format("column \"{}\" specified more than once", name))
        .with_hint("Give one of them another name, with AS.");
  }
}

std::string target_of(const std::string& path) {
  const char* home = std::getenv("HOME");
  return path == "-"                                 ? "/dev/stdout"
         : home != nullptr && path.starts_with("~/") ? home + path.substr(1)
                                                     : path;
}

void refuse_misleading_name(const std::string& path, FileFormat format) {
  constexpr std::string_view other_formats[] = {".xlsx",   ".xls", ".ods", ".arrow", ".feather",
                                                ".avro",   ".orc", ".xml", ".db",    ".sqlite",
                                                ".duckdb", ".zip", ".bz2", ".xz",    ".lz4"};
  if (std::ranges::count(other_formats, extension_of(path)) == 0 &&
      !(format == FileFormat::parquet && is_compressed_name(path)))
    return;
  throw Error(sqlstate::feature_not_supported,
              fmt::format("writing the format that \"{}\" names is not supported", path))
      .with_hint("Write .parquet, or .csv or .jsonl with a further .gz or .zst if you like.");
}

}  // namespace

uint64_t write_file(OperatorContext& context, const FileRequest& request,
                    const std::vector<std::string>& column_names, Stream& rows) {
  const std::string path = target_of(request.path);
  check_file_access(context.settings(), path);
  FileOptions options(request.options);
  const FileFormat format = format_of(request, options);
  if (request.format == FileFormat::automatic && !options.text({"format"}))
    refuse_misleading_name(path, format);
  if (format != FileFormat::csv) require_distinct(column_names);
  std::optional<TextWriter> text;
  std::string compression;
  if (format == FileFormat::parquet) {
    options.choice("compression", {"snappy", "zstd", "gzip", "lz4", "uncompressed"});
    compression = to_lower_ascii(options.text({"compression"}).value_or("snappy"));
  } else {
    text.emplace(context.settings(), format, path, options, column_names, rows.schema());
  }
  options.require_all_known();
  OutputFile file(path);
  const uint64_t count = format == FileFormat::parquet
                             ? write_parquet(context, column_names, rows, compression, file.descriptor())
                             : text->write(context, rows, file.descriptor());
  file.commit();
  return count;
}

}  // namespace tenon::engine
