// COPY TO.
#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>
#include <unordered_map>
#include <unordered_set>

#include "runtime/base/error.h"
#include "runtime/base/spelling.h"
#include "runtime/io/file/file_access.h"
#include "runtime/io/file/options.h"
#include "runtime/io/file/output_file.h"
#include "runtime/io/files.h"
#include "runtime/io/lake/output_folder.h"
#include "runtime/io/lake/partitioned_rows.h"
#include "runtime/io/parquet/parquet.h"
#include "runtime/io/remote/upload.h"
#include "runtime/io/text_output/text_writer.h"

namespace tenon::engine {
namespace {

// Readers find the columns of Parquet and JSON by name, and would lose one of two.
std::vector<std::string> distinct_names(QueryContext& query, const std::string& path,
                                        std::vector<std::string> names) {
  std::unordered_set<std::string> given(names.begin(), names.end()), seen;
  std::unordered_map<std::string, size_t> copies;
  std::vector<std::string> renamed;
  for (std::string& name : names) {
    if (seen.insert(name).second) continue;
    const std::string base = name;
    while (!given.insert(name).second) name = fmt::format("{}_{}", base, ++copies[base]);
    renamed.push_back(name);
  }
  if (!renamed.empty()) {
    query.add_notice(fmt::format("{}: columns that repeat a name are written as \"{}\"; AS gives other names",
                                 path, fmt::join(renamed, "\", \"")));
  }
  return names;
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

// Writes any number of files alike. It takes all options that are left.
class FormatWriter {
 public:
  FormatWriter(OperatorContext& context, FileFormat format, const std::string& path, FileOptions& options,
               std::vector<std::string> names, const Schema& schema)
      : context_(context),
        names_(format == FileFormat::csv ? std::move(names)
                                         : distinct_names(context.query(), path, std::move(names))) {
    if (format == FileFormat::parquet) {
      parquet_ = parquet_write_options(options);
    } else {
      text_.emplace(context.settings(), format, path, options, names_, schema);
    }
    options.require_all_known();
  }

  uint64_t write(Stream& rows, const Descriptor& file) const {
    return text_ ? text_->write(context_, rows, file)
                 : parquet::write_rows(context_, names_, rows, parquet_, file);
  }

 private:
  OperatorContext& context_;
  std::vector<std::string> names_;
  std::optional<TextWriter> text_;
  parquet::WriteOptions parquet_;
};

// As in a query, a name that matches none exactly matches ignoring case.
std::vector<size_t> partition_keys(const std::vector<std::string>& wanted,
                                   const std::vector<std::string>& names) {
  std::vector<size_t> keys;
  for (const std::string& name : wanted) {
    const bool is_exact = std::ranges::count(names, name) > 0;
    const auto matches = [&](const std::string& one) {
      return is_exact ? one == name : equal_ignoring_case(one, name);
    };
    const auto count = std::ranges::count_if(names, matches);
    if (count == 0) {
      throw Error(sqlstate::undefined_column,
                  fmt::format("column \"{}\" in PARTITION_BY does not exist", name))
          .with_hint(did_you_mean(name, names));
    }
    keys.push_back(static_cast<size_t>(std::ranges::find_if(names, matches) - names.begin()));
    if (count > 1 || std::ranges::count(keys, keys.back()) > 1)
      throw Error(sqlstate::duplicate_column, fmt::format("column \"{}\" specified more than once", name));
  }
  if (keys.empty() || keys.size() == names.size())
    throw Error(sqlstate::invalid_parameter_value,
                "PARTITION_BY must name a column, and leave one for the files");
  return keys;
}

IfExists if_exists(FileOptions& options) {
  const bool overwrites = options.flag("overwrite").value_or(false),
             appends = options.flag("append").value_or(false);
  if (overwrites && appends)
    throw Error(sqlstate::invalid_parameter_value, "the options OVERWRITE and APPEND exclude each other");
  return overwrites ? IfExists::overwrite : appends ? IfExists::append : IfExists::refuse;
}

// The files are compressed as COMPRESSION or the folder's name says.
std::string partition_extension(const std::string& path, FileFormat format, FileOptions& options) {
  if (format == FileFormat::parquet) return ".parquet";
  constexpr std::string_view endings[] = {".gz", ".zst", "", ""};
  const size_t named = !is_compressed_name(path) ? 2 : to_lower_ascii(path).ends_with(".gz") ? 0 : 1;
  const size_t codec =
      options.choice("compression", {"gzip", "zstd", "none", "uncompressed"}).value_or(named);
  return fmt::format("{}{}",
                     format_named_by(path) == format ? extension_of(path)
                     : format == FileFormat::csv     ? ".csv"
                                                     : ".jsonl",
                     endings[codec]);
}

uint64_t write_partitions(OperatorContext& context, const std::string& path, FileFormat format,
                          FileOptions& options, const std::vector<std::string>& names, Stream& rows) {
  if (path == "/dev/stdout")
    throw Error(sqlstate::invalid_parameter_value,
                "PARTITION_BY writes a folder, which standard output cannot be");
  PartitionedRows partitions(context, names, rows.schema(),
                             partition_keys(*options.list("partition_by"), names));
  const IfExists existing = if_exists(options);
  const std::string extension = partition_extension(path, format, options);
  const FormatWriter writer(context, format, path + "/*" + extension, options, partitions.names(),
                            partitions.schema());
  OutputFolder folder(context.query(), path, existing);
  partitions.fill(rows);
  uint64_t count = 0;
  for (size_t i = 0; i < partitions.count(); ++i)
    count += writer.write(*partitions.rows(i), folder.create(partitions.folder(i), extension));
  folder.commit();
  return count;
}

}  // namespace

uint64_t write_file(OperatorContext& context, const FileRequest& request,
                    const std::vector<std::string>& column_names, Stream& rows) {
  const std::string path = target_of(request.path);
  std::optional<Upload> upload;
  if (is_url(path) && FileOptions(request.options).has("partition_by")) {
    throw Error(sqlstate::feature_not_supported, "PARTITION_BY to a URL is not supported")
        .with_hint(
            "Readers could see part of the write. Write the folder to a disk and copy it, or write one "
            "object.");
  }
  if (is_url(path)) upload.emplace(context.query(), path);
  if (!upload) check_file_access(context.settings(), path);
  FileOptions options(request.options);
  const FileFormat format = format_of(request, options);
  if (request.format == FileFormat::automatic && !options.text({"format"}))
    refuse_misleading_name(path, format);
  if (options.list("partition_by"))
    return write_partitions(context, path, format, options, column_names, rows);
  if (if_exists(options) == IfExists::append)
    throw Error(sqlstate::feature_not_supported, "APPEND is supported only with PARTITION_BY");
  const FormatWriter writer(context, format, path, options, column_names, rows.schema());
  const auto write_to = [&](auto&& target) {
    const uint64_t count = writer.write(rows, target.descriptor());
    target.commit();
    return count;
  };
  return upload ? write_to(*upload) : write_to(OutputFile(path, &context.query()));
}

}  // namespace tenon::engine
