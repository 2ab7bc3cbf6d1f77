// Examines many small files at once, and each large one with all workers.
#include <fmt/format.h>

#include <algorithm>
#include <list>
#include <mutex>

#include "runtime/io/csv/column_types.h"
#include "runtime/parallel/forks.h"

namespace tenon::engine {
namespace {

constexpr size_t cached_layouts = 64;
// A smaller file costs nothing to survey, and may be rewritten within one tick of its clock.
constexpr uint64_t least_cached_bytes = uint64_t{1} << 20;
constexpr uint64_t least_shared_bytes = uint64_t{2} << 20;
// The evidence of so many files waits to be pooled.
constexpr size_t files_at_once = 256;
constexpr size_t most_notices = 20;

// The layouts of the files last read, so that a second query needs no second survey.
class LayoutCache {
 public:
  std::shared_ptr<const CsvLayout> find(const std::string& key) {
    const std::lock_guard lock(mutex_);
    const auto found = std::ranges::find(entries_, key, &Entry::first);
    if (found == entries_.end()) return nullptr;
    entries_.splice(entries_.begin(), entries_, found);
    return found->second;
  }

  void add(const std::string& key, std::shared_ptr<const CsvLayout> layout) {
    const std::lock_guard lock(mutex_);
    entries_.emplace_front(key, std::move(layout));
    if (entries_.size() > cached_layouts) entries_.pop_back();
  }

 private:
  using Entry = std::pair<std::string, std::shared_ptr<const CsvLayout>>;
  BriefMutex mutex_;
  std::list<Entry> entries_;
};

void examine(OperatorContext& context, const Workforce& workforce, const CsvOptions& options, CsvFile& file) {
  static LayoutCache cache;
  const TextFile& text = file.text;
  const bool is_cached =
      !text.identity().empty() && options.declared.empty() && text.estimated_size() >= least_cached_bytes;
  const std::string key = is_cached ? fmt::format("{} {} {} {}", text.identity(),
                                                  context.settings().memory_limit, text.path(), options.key())
                                    : "";
  if (const std::shared_ptr<const CsvLayout> known = is_cached ? cache.find(key) : nullptr) {
    file.layout = *known;
    return;
  }
  file.layout = detect_layout(text, options);
  if (file.layout.field_count > 0) survey(context, workforce, text, options, file.layout);
  text.rest();
  if (is_cached) cache.add(key, std::make_shared<CsvLayout>(file.layout));
}

void examine_some(OperatorContext& context, const CsvOptions& options, std::span<CsvFile> files) {
  // One worker decodes a compressed file as fast as all do.
  const bool are_many = files.size() >= 2 * size_t{context.worker_count()};
  std::vector<CsvFile*> alone, shared;
  for (CsvFile& file : files)
    (file.text.estimated_size() < least_shared_bytes || (are_many && file.text.is_decoded()) ? alone : shared)
        .push_back(&file);
  if (!alone.empty()) {
    context.phase("survey", alone.size(), [&](Worker& worker, size_t i) {
      examine(context, [&](const auto& work) { work(worker); }, options, *alone[i]);
    });
  }
  for (CsvFile* file : shared)
    examine(context, [&](const auto& work) { context.phase("survey", work); }, options, *file);
}

void remark_on_skipped_rows(CsvFile& file) {
  const SkippedRows& skipped = file.layout.skipped;
  if (skipped.count == 0) return;
  file.layout.notices.push_back(
      fmt::format("skipped {} line {}: {}",
                  skipped.count == 1 ? "1 line," : fmt::format("{} lines, the first of them", skipped.count),
                  line_at(file.text, skipped.first), skipped.cause));
  file.text.rest();
}

// What holds for several files is said once.
void give_notices(QueryContext& query, const std::string& name, std::span<const CsvFile> files) {
  struct Notice {
    std::string_view text, path;
    size_t others = 0;
  };
  std::vector<Notice> notices;
  size_t untold = 0;
  for (const CsvFile& file : files) {
    for (const std::string& text : file.layout.notices) {
      if (const auto known = std::ranges::find(notices, text, &Notice::text); known != notices.end()) {
        ++known->others;
      } else if (notices.size() < most_notices) {
        notices.push_back({text, file.text.path()});
      } else {
        ++untold;
      }
    }
  }
  for (const auto& [text, path, others] : notices)
    query.add_notice(
        fmt::format("{}{}: {}", path, others == 0 ? "" : fmt::format(" and {} more", others), text));
  if (untold == 0) return;
  uint64_t skipped = 0;
  for (const CsvFile& file : files) skipped += file.layout.skipped.count;
  query.add_notice(fmt::format("{}: {} more notices are left out{}", name, untold,
                               skipped == 0 ? "" : fmt::format("; {} lines are skipped in all", skipped)));
}

// An empty file has no fields.
std::vector<CsvFile> examine_all(QueryContext& query, const std::string& name, std::vector<TextFile> texts,
                                 const CsvOptions& options) {
  OperatorContext& context = query.add_operator();
  std::vector<CsvFile> files;
  files.reserve(texts.size());
  for (TextFile& text : texts) files.push_back({std::move(text), {}});
  ColumnTyper typer(query, name, options);
  for (size_t first = 0; first < files.size(); first += files_at_once) {
    const std::span<CsvFile> some =
        std::span(files).subspan(first, std::min(files_at_once, files.size() - first));
    examine_some(context, options, some);
    for (CsvFile& file : some) {
      if (file.layout.is_strict) declare_columns(options, file.layout);
      if (!file.layout.evidence.empty()) typer.add(file.layout);
    }
  }
  if (files.size() == 1 && files[0].layout.field_count == 0)
    throw Error(sqlstate::bad_file_format, fmt::format("\"{}\" is empty", files[0].text.path()));
  typer.finish();
  const bool may_refuse_values =
      !options.declared.empty() || !options.types.empty() || options.is_windows_1252 == false;
  for (CsvFile& file : files) {
    if (options.ignores_errors && may_refuse_values && file.layout.field_count > 0)
      skip_unreadable_rows(context, file);
    remark_on_skipped_rows(file);
  }
  give_notices(query, name, files);
  return files;
}

}  // namespace

std::vector<std::shared_ptr<const DataSource>> open_csv_files(QueryContext& query, const std::string& name,
                                                              std::vector<TextFile> files,
                                                              const CsvOptions& options) {
  std::vector<std::shared_ptr<const DataSource>> sources;
  for (CsvFile& file : examine_all(query, name, std::move(files), options))
    sources.push_back(file.layout.field_count == 0 ? nullptr : make_csv_source(std::move(file)));
  return sources;
}

std::vector<FileOption> describe_csv(QueryContext& query, TextFile file, const CsvOptions& options) {
  const std::string name = file.path();
  const CsvLayout layout = examine_all(query, name, {std::move(file)}, options)[0].layout;
  const auto uses = [&](Spelling spelling) {
    return std::ranges::count(layout.columns, spelling, &CsvLayout::Column::spelling) > 0;
  };
  const auto character = [](char c) {
    return c == '\t' ? std::string("\\t") : std::string(c == 0 ? 0 : 1, c);
  };
  return {{"delim", character(layout.dialect.delimiter)},
          {"quote", character(layout.dialect.quote)},
          {"escape", character(layout.dialect.escape)},
          {"skip", std::to_string(layout.skipped_lines)},
          {"header", layout.has_header ? "true" : "false"},
          {"trim", layout.dialect.trims ? "true" : "false"},
          {"encoding", layout.is_windows_1252 ? "windows-1252" : "utf-8"},
          {"decimal_separator", uses(Spelling::decimal_comma) ? "," : "."},
          {"date_order", uses(Spelling::day_first) ? "dmy" : "mdy"}};
}

}  // namespace tenon::engine
