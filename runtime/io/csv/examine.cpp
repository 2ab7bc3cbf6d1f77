// Finds a file's layout once, and shows it.
#include <fmt/format.h>

#include <algorithm>
#include <list>
#include <mutex>

#include "runtime/io/csv/csv.h"

namespace tenon::engine {
namespace {

constexpr size_t cached_layouts = 64;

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
  std::mutex mutex_;
  std::list<Entry> entries_;
};

}  // namespace

CsvFile examine_csv(QueryContext& query, TextFile file, const CsvOptions& options,
                    const std::string& cache_key) {
  // A file this small costs nothing to survey, and may be rewritten within one tick of its clock.
  constexpr uint64_t least_cached_bytes = uint64_t{1} << 20;
  static LayoutCache cache;
  const bool is_cached =
      !file.identity().empty() && options.declared.empty() && file.size() >= least_cached_bytes;
  const std::string key =
      fmt::format("{} {} {} {}", file.identity(), query.settings().memory_limit, file.path(), cache_key);
  std::shared_ptr<const CsvLayout> layout = is_cached ? cache.find(key) : nullptr;
  if (layout == nullptr) {
    CsvLayout fresh = detect_layout(file, options);
    survey(query, file, options, fresh);
    layout = std::make_shared<CsvLayout>(std::move(fresh));
    if (is_cached) cache.add(key, layout);
  }
  for (const std::string& notice : layout->notices) query.add_notice(notice);
  return {std::move(file), *layout};
}

std::vector<FileOption> describe_layout(const CsvLayout& layout) {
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
