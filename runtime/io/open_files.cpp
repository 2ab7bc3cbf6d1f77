#include <fmt/format.h>
#include <glob.h>
#include <unistd.h>

#include <algorithm>

#include "runtime/io/arrow/parquet.h"
#include "runtime/io/csv/csv.h"
#include "runtime/io/file/file_access.h"
#include "runtime/io/file_union.h"
#include "runtime/io/files.h"
#include "runtime/io/json/json_lines.h"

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

std::string cache_key_of(const std::vector<FileOption>& options) {
  std::string key;
  for (const FileOption& option : options)
    key += fmt::format("{}={}:{}", option.name, option.value.size(), option.value);
  return key;
}

// Opens one file after another. The types of CSV files wait for the evidence of all.
class Opener {
 public:
  Opener(QueryContext& query, const FileRequest& request, const std::vector<ColumnDefinition>& declared)
      : query_(query),
        request_(request),
        options_(request.options),
        declared_(declared),
        is_copy_(!declared.empty() && std::ranges::count(request.options, "columns", &FileOption::name) == 0),
        adds_filename_(!is_copy_ && options_.flag("filename").value_or(false)) {}

  void add(const std::string& path) {
    const FileFormat format = format_of({path, request_.format}, options_);
    const bool has_columns = format != FileFormat::parquet && !is_copy_ && options_.text({"columns"});
    if (format == FileFormat::csv) csv_options_.emplace(options_, declared_).defers_survey = has_columns;
    // PostgreSQL's spelling has PostgreSQL's meaning, in which the first row is data.
    if (format == FileFormat::csv && is_copy_ && options_.text({"format"}))
      csv_options_->guesses_header = false;
    if (format == FileFormat::csv && declared_.empty() && options_.text({"types"}))
      csv_options_->types = request_.types;
    options_.require_all_known();
    if (format == FileFormat::parquet && is_compressed_name(path)) {
      throw Error(sqlstate::feature_not_supported,
                  fmt::format("\"{}\" is Parquet in a compressed file, which is not supported", path))
          .with_hint("Decompress it first.");
    }
    if (format == FileFormat::parquet) return sources_.push_back(open_parquet(path));
    TextFile file(query_, path);
    if (format == FileFormat::json_lines) return sources_.push_back(open_json_lines(query_, file, declared_));
    if (request_.options.empty() && file.start(5).starts_with("PAR1\x15") && !file.identity().empty())
      return sources_.push_back(open_parquet(path));
    csv_files_.push_back(examine_csv(query_, std::move(file), *csv_options_, cache_key_of(request_.options)));
    sources_.emplace_back();
  }

  std::shared_ptr<const DataSource> finish() && {
    if (csv_options_) choose_types(query_, request_.path, *csv_options_, csv_files_);
    auto csv_file = csv_files_.begin();
    for (auto& source : sources_) {
      if (source == nullptr) source = make_csv_source(std::move(*csv_file++));
    }
    return sources_.size() == 1 && !adds_filename_
               ? sources_[0]
               : unite_files(request_.path, std::move(sources_), adds_filename_);
  }

 private:
  QueryContext& query_;
  const FileRequest& request_;
  FileOptions options_;
  const std::vector<ColumnDefinition>& declared_;
  bool is_copy_, adds_filename_;
  std::optional<CsvOptions> csv_options_;
  std::vector<CsvFile> csv_files_;
  std::vector<std::shared_ptr<const DataSource>> sources_;  // Null for each of `csv_files_`.
};

}  // namespace

std::shared_ptr<const DataSource> open_files(QueryContext& query, const FileRequest& request,
                                             const std::vector<ColumnDefinition>& declared) {
  Opener opener(query, request, declared);
  for (const std::string& path : matching_paths(query.settings(), request.path)) {
    query.check_canceled();
    opener.add(path);
  }
  return std::move(opener).finish();
}

std::vector<FileOption> sniff_csv(QueryContext& query, const FileRequest& request) {
  FileOptions options(request.options);
  const CsvOptions given(options, {});
  options.require_all_known();
  const std::string path = matching_paths(query.settings(), request.path)[0];
  CsvFile file = examine_csv(query, TextFile(query, path), given, cache_key_of(request.options));
  choose_types(query, path, given, {&file, 1});
  return describe_layout(file.layout);
}

}  // namespace tenon::engine
