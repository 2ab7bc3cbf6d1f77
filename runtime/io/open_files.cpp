#include <fmt/format.h>

#include <algorithm>
#include <atomic>

#include "runtime/base/spelling.h"
#include "runtime/io/csv/csv.h"
#include "runtime/io/files.h"
#include "runtime/io/json/json.h"
#include "runtime/io/lake/file_union.h"
#include "runtime/io/lake/listing.h"
#include "runtime/io/parquet/parquet.h"
#include "runtime/io/remote/session.h"

namespace tenon::engine {
namespace {

using Sources = std::vector<std::shared_ptr<const DataSource>>;

// What opening a file counts for in the query's progress, in rows.
constexpr uint64_t rows_per_opening = 256;

// `remote` is null for a file on this machine.
TextFile open_text(QueryContext& query, const std::string& path, const std::shared_ptr<RemoteFile>& remote) {
  if (remote == nullptr) return {query, path};
  return {query, shown_path(path), remote->size(), std::bind_front(&RemoteFile::read_onward, remote)};
}

// Opens the files of each format together. An empty file among others is left out.
class Opener {
 public:
  Opener(QueryContext& query, const FileRequest& request, std::vector<ColumnDefinition> declared)
      : query_(query),
        request_(request),
        name_(shown_path(request.path)),
        options_(request.options),
        declared_(std::move(declared)),
        is_copy_(!declared_.empty() && !options_.has("columns")),
        adds_filename_(!is_copy_ && options_.flag("filename").value_or(false)),
        reads_partitions_(options_.flag("hive_partitioning")),
        format_(given_format(request, options_)),
        listing_(list_files(query, request, format_)) {
    for (const std::string& path : listing_.paths) names_.push_back(shown_path(path));
    options_.flag("union_by_name");  // Which is always so.
    options_.text({"hive_types"});
  }

  FileTable open(bool with_hidden_columns) && {
    const bool shows_partitions = reads_partitions_.value_or(listing_.is_lake);
    std::vector<FileConstant> partitions;
    if (shows_partitions || (with_hidden_columns && !reads_partitions_)) partitions = find_partitions();
    for (FileConstant& partition : partitions)
      partition.beside_files = shows_partitions ? FileConstant::Clash::fills_in : FileConstant::Clash::yields;
    Sources sources = open_each();
    std::vector<FileConstant> constants;
    if (adds_filename_) constants.push_back(filenames(sources));
    constants.insert(constants.end(), partitions.begin(), partitions.end());
    for (FileConstant& constant : constants) {
      size_t file = 0;
      std::erase_if(constant.values, [&](const Value&) { return sources[file++] == nullptr; });
    }
    std::erase(sources, nullptr);
    if (sources.empty())
      throw Error(sqlstate::bad_file_format, fmt::format("every file of \"{}\" is empty", name_));
    if (listing_.is_one_file && constants.empty()) return {sources[0], 0, json_options_.has_value()};
    const UnitedFiles united = unite_files(query_, name_, std::move(sources), std::move(constants));
    return {united.source, shows_partitions ? 0 : united.added_columns - (adds_filename_ ? 1 : 0),
            json_options_.has_value()};
  }

 private:
  // Of declared columns, the files hold those that their folders do not name.
  std::vector<FileConstant> find_partitions() {
    std::vector<FileConstant> partitions =
        partition_columns(names_, is_copy_ ? declared_ : request_.partition_types,
                          TimeZone::named(query_.settings().time_zone));
    if (!is_copy_) {
      require_typed_names_known(partitions);
      return partitions;
    }
    std::vector<FileConstant> loaded;
    std::vector<ColumnDefinition> stored;
    for (size_t i = 0; i < declared_.size(); ++i) {
      const auto found = std::ranges::find_if(partitions, [&](const FileConstant& partition) {
        return equal_ignoring_case(partition.definition.name, declared_[i].name);
      });
      if (found == partitions.end()) stored.push_back(declared_[i]);
      if (found != partitions.end()) loaded.emplace_back(*found).position = i;
    }
    declared_ = std::move(stored);
    return loaded;
  }

  void require_typed_names_known(const std::vector<FileConstant>& partitions) const {
    std::vector<std::string> names;
    for (const FileConstant& partition : partitions) names.push_back(partition.definition.name);
    for (const ColumnDefinition& told : request_.partition_types) {
      if (std::ranges::any_of(names,
                              [&](const std::string& name) { return equal_ignoring_case(name, told.name); }))
        continue;
      throw Error(
          sqlstate::undefined_column,
          fmt::format("option \"hive_types\": no folder of {} names a column \"{}\"", name_, told.name))
          .with_hint(did_you_mean(told.name, names));
    }
  }

  FileConstant filenames(const Sources& sources) const {
    FileConstant constant{.definition = {"filename", TypeId::text},
                          .beside_files = FileConstant::Clash::stays};
    for (size_t file = 0; file < sources.size(); ++file) {
      if (sources[file] != nullptr &&
          std::ranges::count(sources[file]->columns(), "filename", &ColumnDefinition::name) > 0)
        throw Error(sqlstate::duplicate_column, "the files already have a column \"filename\"");
      constant.values.push_back(Value::text(names_[file]));
    }
    return constant;
  }

  void take_options(FileFormat format) {
    const bool has_columns = format != FileFormat::parquet && !is_copy_ && options_.text({"columns"});
    if (format == FileFormat::json_lines && !json_options_) {
      json_options_.emplace(options_, declared_);
      if (declared_.empty() && options_.text({"types"})) json_options_->types = request_.types;
    }
    if (format != FileFormat::csv || csv_options_) return;
    csv_options_.emplace(options_, declared_).defers_survey = has_columns;
    // PostgreSQL's spelling has PostgreSQL's meaning, in which the first row is data.
    if (is_copy_ && options_.text({"format"}) && !listing_.is_lake) csv_options_->guesses_header = false;
    if (declared_.empty() && options_.text({"types"})) csv_options_->types = request_.types;
  }

  // Null for an empty file.
  Sources open_each() {
    const std::vector<std::string>& paths = listing_.paths;
    std::vector<FileFormat> formats;
    for (const std::string& path : names_) {
      const FileFormat named = format_ == FileFormat::automatic ? format_named_by(path) : format_;
      formats.push_back(named == FileFormat::automatic ? FileFormat::csv : named);
      if (formats.size() == 1 || formats.back() != formats.end()[-2]) take_options(formats.back());
    }
    options_.require_all_known();

    Sources sources(paths.size());
    std::vector<std::optional<TextFile>> texts(paths.size());
    query_.expect_input(paths.size() * rows_per_opening);
    // On a server, a text's start can be asked for only once the reply about its end has come.
    constexpr size_t opened_ahead = HttpClient::most_connections, started_ahead = opened_ahead / 2;
    const auto start_text = [&](size_t file) {
      if (file >= paths.size() || formats[file] == FileFormat::parquet) return;
      if (const std::shared_ptr<RemoteFile> remote = open_if_remote(query_, paths[file]))
        remote->fetch_onward(0, 1);
    };
    for (size_t file = 0; file < std::min(opened_ahead, paths.size()); ++file)
      ask_if_remote(query_, paths[file]);
    for (size_t file = 0; file < started_ahead; ++file) start_text(file);
    query_.add_operator().phase("open_files", paths.size(), [&](Worker&, size_t file) {
      if (file + opened_ahead < paths.size()) ask_if_remote(query_, paths[file + opened_ahead]);
      start_text(file + started_ahead);
      const std::shared_ptr<RemoteFile> remote = open_if_remote(query_, paths[file]);
      if (formats[file] != FileFormat::parquet) texts[file] = open_text(query_, paths[file], remote);
      if (formats[file] == FileFormat::csv && is_unnamed_parquet(*texts[file])) texts[file].reset();
      if (!texts[file]) sources[file] = open_parquet_file(names_[file], remote);
      query_.count_input(rows_per_opening);
    });
    for (const FileFormat format : {FileFormat::csv, FileFormat::json_lines}) {
      std::vector<size_t> numbers;
      std::vector<TextFile> files;
      for (size_t file = 0; file < paths.size(); ++file) {
        if (formats[file] != format || !texts[file]) continue;
        numbers.push_back(file);
        files.push_back(std::move(*texts[file]));
      }
      if (files.empty()) continue;
      Sources opened = format == FileFormat::csv ? open_csv(std::move(files)) : open_json(std::move(files));
      for (size_t i = 0; i < numbers.size(); ++i) sources[numbers[i]] = std::move(opened[i]);
    }
    return sources;
  }

  bool is_unnamed_parquet(const TextFile& file) const {
    return !csv_options_given() && file.start(5).starts_with("PAR1\x15") &&
           (!file.identity().empty() || is_url(file.path()));
  }

  bool csv_options_given() const {
    return std::ranges::any_of(request_.options, [](const FileOption& option) {
      return option.name != "filename" && option.name != used_names_option &&
             option.name != "union_by_name" && !option.name.starts_with("hive_");
    });
  }

  std::shared_ptr<const DataSource> open_parquet_file(const std::string& path,
                                                      const std::shared_ptr<RemoteFile>& remote) const {
    if (is_compressed_name(path)) {
      throw Error(sqlstate::feature_not_supported,
                  fmt::format("\"{}\" is Parquet in a compressed file, which is not supported", path))
          .with_hint("Decompress it first.");
    }
    if (listing_.paths.size() == 1 || (remote != nullptr ? remote->size() > 0 : !file_identity(path).empty()))
      return open_parquet(path, remote);
    // A writer that failed leaves such a file too.
    if (!has_empty_parquet_.exchange(true))
      query_.add_notice(fmt::format("{}: empty files are left out, such as \"{}\"", name_, path));
    return nullptr;
  }

  Sources open_csv(std::vector<TextFile> files) const {
    return open_csv_files(query_, name_, std::move(files), *csv_options_);
  }

  Sources open_json(std::vector<TextFile> files) const {
    return open_json_files(query_, name_, std::move(files), *json_options_);
  }

  QueryContext& query_;
  const FileRequest& request_;
  const std::string name_;
  FileOptions options_;
  std::vector<ColumnDefinition> declared_;
  bool is_copy_, adds_filename_;
  std::optional<bool> reads_partitions_;
  FileFormat format_;
  Listing listing_;
  std::vector<std::string> names_;  // Of its paths.
  std::optional<CsvOptions> csv_options_;
  std::optional<JsonOptions> json_options_;
  mutable std::atomic<bool> has_empty_parquet_ = false;
};

FileTable open_at(QueryContext& query, const FileAddress& address) {
  FileTable table = Opener(query, address.request, address.declared).open(address.has_hidden_columns);
  // Nobody else has the source yet.
  std::const_pointer_cast<DataSource>(table.source)->address = std::make_shared<FileAddress>(address);
  return table;
}

}  // namespace

std::shared_ptr<const DataSource> open_again(QueryContext& query, const FileAddress& address) {
  return open_at(query, address).source;
}

std::shared_ptr<const DataSource> open_files(QueryContext& query, const FileRequest& request,
                                             const std::vector<ColumnDefinition>& declared) {
  return open_at(query, {request, declared}).source;
}

FileTable open_file_table(QueryContext& query, const FileRequest& request,
                          const std::vector<ColumnDefinition>& declared) {
  return open_at(query, {request, declared, true});
}

std::vector<FileOption> sniff_csv(QueryContext& query, const FileRequest& request) {
  FileOptions options(request.options);
  const CsvOptions given(options, {});
  options.require_all_known();
  const Listing listing = list_files(query, request, FileFormat::csv);
  const std::string& path = listing.paths[0];
  return describe_csv(query, open_text(query, path, open_if_remote(query, path)), given);
}

}  // namespace tenon::engine
