#include <fmt/format.h>
#include <glob.h>
#include <unistd.h>

#include "runtime/io/arrow/parquet.h"
#include "runtime/io/csv/csv.h"
#include "runtime/io/file_access.h"
#include "runtime/io/file_union.h"
#include "runtime/io/json_lines.h"

namespace tenon::engine {
namespace {

std::vector<std::string> matching_paths(const Settings& settings, const std::string& pattern) {
  if (pattern.find("://") != std::string::npos)
    throw Error(sqlstate::feature_not_supported, "reading from a URL is not supported")
        .with_hint("Download the file first.");
  check_file_access(settings, pattern);
  const bool is_pattern = pattern.find_first_of("*?[") != std::string::npos;
  if ((!is_pattern && !pattern.starts_with("~/")) || access(pattern.c_str(), F_OK) == 0) return {pattern};
  glob_t matches{};
  glob(pattern.c_str(), GLOB_TILDE, nullptr, &matches);
  std::vector<std::string> paths(matches.gl_pathv, matches.gl_pathv + matches.gl_pathc);
  globfree(&matches);
  if (paths.empty()) throw Error(sqlstate::undefined_file, fmt::format("no file matches \"{}\"", pattern));
  for (const std::string& path : paths) check_file_access(settings, path);
  return paths;
}

std::shared_ptr<const DataSource> open_one(QueryContext& query, const FileRequest& request,
                                           FileOptions& options,
                                           const std::vector<ColumnDefinition>& declared) {
  const FileFormat format = format_of(request, options);
  const std::optional<CsvOptions> csv =
      format == FileFormat::csv ? std::optional(CsvOptions(options, declared)) : std::nullopt;
  options.require_all_known();
  if (format == FileFormat::parquet) return open_parquet(request.path);
  TextFile file(query, request.path);
  if (format == FileFormat::json_lines) return open_json_lines(query, file, declared);
  if (request.options.empty() && file.start(5).starts_with("PAR1\x15") && !file.identity().empty())
    return open_parquet(request.path);
  std::string key;
  for (const FileOption& option : request.options)
    key += fmt::format("{}={}:{}", option.name, option.value.size(), option.value);
  return open_csv(query, std::move(file), *csv, key);
}

}  // namespace

std::shared_ptr<const DataSource> open_files(QueryContext& query, const FileRequest& request,
                                             const std::vector<ColumnDefinition>& declared) {
  FileOptions options(request.options);
  const bool adds_filename = declared.empty() && options.flag("filename").value_or(false);
  std::vector<std::shared_ptr<const DataSource>> files;
  for (const std::string& path : matching_paths(query.settings(), request.path)) {
    query.check_canceled();
    files.push_back(open_one(query, {path, request.format, request.options}, options, declared));
  }
  return files.size() == 1 && !adds_filename ? files[0]
                                             : unite_files(request.path, std::move(files), adds_filename);
}

std::vector<FileOption> sniff_csv(QueryContext& query, const FileRequest& request) {
  FileOptions options(request.options);
  const CsvOptions given(options, {});
  options.require_all_known();
  TextFile file(query, matching_paths(query.settings(), request.path)[0]);
  CsvLayout layout = detect_layout(file, given);
  survey(query, file, given, layout);
  return describe_layout(layout);
}

}  // namespace tenon::engine
