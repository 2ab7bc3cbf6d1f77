// The pass over all of a CSV file. Where a piece starts cannot be known without reading all before it, since
// a line may end inside quotes. So each worker guesses, and a piece whose guess the one before refutes is
// read again.
#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <map>
#include <mutex>

#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/io/csv/surveyor.h"
#include "runtime/io/file/decoders.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

// Bytes for each row of a morsel, so that a piece is usually 1 MiB.
constexpr size_t bytes_per_morsel_row = 16;
constexpr std::chrono::milliseconds poll_interval{2};

// Where a file is cut, before the cuts move on to the starts of rows.
class Cuts {
 public:
  Cuts(QueryContext& query, const CsvLayout& layout)
      : start_(layout.data_start),
        step_(std::min(query.settings().morsel_rows * bytes_per_morsel_row,
                       query.memory().available() / 32 / query.worker_count() + 1024)) {}

  size_t count_in(uint64_t size) const { return pieces_of(size - std::min(size, start_), step_); }
  uint64_t operator[](size_t piece) const { return start_ + piece * step_; }
  // What a piece counts for in the query's progress.
  uint64_t nominal_rows() const { return step_ / bytes_per_morsel_row; }

 private:
  uint64_t start_, step_;
};

// Hands out pieces until the file ends, since a compressed one does not tell its size, and adds up their
// surveys in order.
class FileSurvey {
 public:
  FileSurvey(OperatorContext& context, const TextFile& file, const CsvLayout& layout,
             const CsvOptions& options)
      : context_(context),
        file_(file),
        layout_(layout),
        options_(options),
        cuts_(context.query(), layout),
        // Each piece that waits has evidence for every column, and may have to be read again.
        most_waiting_((file.is_decoded() ? 2 : 16) * size_t{context.worker_count()}) {
    whole.piece = {layout.data_start, layout.data_start};
    whole.columns.resize(layout.is_strict ? 0 : layout.field_count);
  }

  void work(const Worker& worker) {
    Surveyor surveyor(context_.memory(), file_, layout_, &options_);
    std::unique_lock lock(mutex_);
    while (!whole.ends_file) {
      worker.poll();
      if (next_ >= added_ + most_waiting_) {
        progress_.wait_for(lock, poll_interval);
        continue;
      }
      const size_t number = next_++;
      const uint64_t known = whole.piece.end, end = cuts_[number + 1];
      const bool is_next = number == added_;
      lock.unlock();
      PieceSurvey next = known >= end ? PieceSurvey()
                         : is_next    ? surveyor.read(worker, known, end)
                                      : surveyor.guess(worker, cuts_[number], end);
      lock.lock();
      waiting_.emplace(number, std::move(next));
      add_waiting(worker, surveyor, lock);
    }
  }

  PieceSurvey whole;
  std::vector<CsvPiece> pieces;

 private:
  // While a worker has taken out the next piece, no other finds one to add.
  void add_waiting(const Worker& worker, Surveyor& surveyor, std::unique_lock<std::mutex>& lock) {
    while (!whole.ends_file) {
      auto waiting = waiting_.extract(added_);
      if (!waiting) return;
      PieceSurvey& next = waiting.mapped();
      const uint64_t known = whole.piece.end, end = cuts_[added_ + 1];
      lock.unlock();
      if (known < end && (!next.is_complete || next.piece.start != known))
        next = surveyor.read(worker, known, end);
      const size_t expected = cuts_.count_in(file_.estimated_size());
      lock.lock();
      if (known < end) add(std::move(next));
      count_progress(std::max(expected, ++added_));
      progress_.notify_all();
    }
  }

  void count_progress(size_t expected) {
    if (expected > announced_) context_.query().expect_input((expected - announced_) * cuts_.nominal_rows());
    announced_ = std::max(announced_, expected);
    context_.query().count_input((whole.ends_file ? announced_ - added_ + 1 : 1) * cuts_.nominal_rows());
  }

  void add(PieceSurvey next) {
    whole.piece.end = next.piece.end;
    whole.piece.rows += next.piece.rows;
    whole.ends_file = next.ends_file;
    for (size_t i = 0; i < next.columns.size(); ++i) whole.columns[i].add(next.columns[i]);
    if (!whole.bad_byte) whole.bad_byte = next.bad_byte;
    whole.skipped.add(next.skipped);
    if (!whole.joined_lines) whole.joined_lines = next.joined_lines;
    whole.most_joined_fields = std::max(whole.most_joined_fields, next.most_joined_fields);
    whole.has_other_quoted_field |= next.has_other_quoted_field;
    if (next.piece.rows == 0) return;
    if (next.empty_rows < next.piece.rows) {
      whole.empty_rows = 0;
      whole.ends_with_total = next.ends_with_total;
    }
    if (whole.empty_rows == 0) whole.empty_rows_start = next.empty_rows_start;
    whole.empty_rows += next.empty_rows;
    whole.ends_with_cr_lf = next.ends_with_cr_lf;
    pieces.push_back(std::move(next.piece));
  }

  OperatorContext& context_;
  const TextFile& file_;
  const CsvLayout& layout_;
  const CsvOptions& options_;
  const Cuts cuts_;
  const size_t most_waiting_;
  std::mutex mutex_;
  std::condition_variable progress_;
  size_t next_ = 0, added_ = 0, announced_ = 0;
  std::map<size_t, PieceSurvey> waiting_;
};

// Lists the pieces in `layout`.
PieceSurvey read_all_pieces(OperatorContext& context, const Workforce& workforce, const TextFile& file,
                            const CsvOptions& options, CsvLayout& layout) {
  FileSurvey survey(context, file, layout, options);
  workforce([&](const Worker& worker) { survey.work(worker); });
  layout.pieces = std::move(survey.pieces);
  layout.rows = static_cast<double>(survey.whole.piece.rows);
  layout.skipped = survey.whole.skipped;
  return std::move(survey.whole);
}

size_t count_typed(const PieceSurvey& survey) {
  return static_cast<size_t>(std::ranges::count_if(
      survey.columns, [](const ColumnEvidence& column) { return column.spellings.fits_any(); }));
}

// Between tabs, which are often written without any quoting, quotes are taken for text if all they do is join
// lines, and those lines fit the columns' types as rows.
void settle_joined_lines(OperatorContext& context, const Workforce& workforce, const TextFile& file,
                         const CsvOptions& options, CsvLayout& layout, PieceSurvey& whole) {
  constexpr size_t least_joined_fields = 2;
  const uint64_t line = line_at(file, *whole.joined_lines);
  if (layout.dialect.delimiter == '\t' && !whole.has_other_quoted_field &&
      whole.most_joined_fields >= least_joined_fields && count_typed(whole) > 0) {
    CsvLayout unquoted = layout;
    unquoted.dialect.quote = unquoted.dialect.escape = 0;
    CsvOptions forgiving = options;
    forgiving.ignores_errors = true;
    PieceSurvey other = read_all_pieces(context, workforce, file, forgiving, unquoted);
    if (other.skipped.count <= whole.skipped.count && count_typed(other) >= count_typed(whole)) {
      layout = std::move(unquoted);
      whole = std::move(other);
      layout.notices.push_back(
          fmt::format("quotes are read as text, since the one in line {} would join whole rows; quote => "
                      "'\"' overrides that",
                      line));
      return;
    }
  }
  layout.notices.push_back(
      fmt::format("quotes join line {} with the next, which looks like a row of its own; "
                  "quote => '' keeps them apart",
                  line));
}

// A spreadsheet, known by its line ends, saves empty rows that only have a format. COPY writes rows of NULLs.
void settle_last_rows(const CsvOptions& options, const PieceSurvey& whole, CsvLayout& layout) {
  const bool keeps = options.keeps_empty_rows.value_or(layout.field_count == 1 || !whole.ends_with_cr_lf);
  std::vector<std::string> remarks;
  if (whole.ends_with_total && whole.piece.rows > whole.empty_rows + 1)
    remarks.emplace_back("the last row looks like a total, and is read like any other");
  if (whole.empty_rows > 0 && !options.keeps_empty_rows) {
    remarks.push_back(fmt::format("{} {}; keep_empty_rows => {} overrides that",
                                  whole.empty_rows == 1
                                      ? "an empty row at the end is"
                                      : fmt::format("{} empty rows at the end are", whole.empty_rows),
                                  keeps ? "read as NULLs" : "dropped", !keeps));
  }
  if (!remarks.empty()) layout.notices.push_back(fmt::format("{}", fmt::join(remarks, "; ")));
  if (keeps) return;
  layout.rows -= static_cast<double>(whole.empty_rows);
  std::vector<CsvPiece>& pieces = *layout.pieces;
  for (uint64_t left = whole.empty_rows; left > 0;) {
    const uint64_t dropped = std::min(left, pieces.back().rows);
    left -= dropped;
    pieces.back().end = whole.empty_rows_start;
    if ((pieces.back().rows -= dropped) == 0) pieces.pop_back();
  }
}

[[noreturn]] void throw_bad_byte(const TextFile& file, uint64_t offset) {
  throw error_in_line(file, offset, sqlstate::invalid_encoding, "the text is not valid UTF-8")
      .with_hint("The option encoding can be 'windows-1252'.");
}

// The same guesses and checks, made only as far into the file as a scan has come.
class DeferredSurvey {
 public:
  DeferredSurvey(OperatorContext& context, const CsvFile& file)
      : cuts(context.query(), file.layout), context_(context), file_(file) {}

  CsvPiece find(const Worker& worker, size_t piece) {
    Surveyor surveyor(context_.memory(), file_.text, file_.layout, nullptr);
    std::unique_lock lock(mutex_);
    if (piece > 0 && piece >= confirmed_.size()) {
      lock.unlock();
      PieceSurvey guess = surveyor.guess(worker, cuts[piece], cuts[piece + 1]);
      lock.lock();
      if (guess.is_complete && piece >= confirmed_.size()) guesses_[piece] = std::move(guess);
    }
    while (confirmed_.size() <= piece) confirm_next(worker, surveyor);
    context_.query().count_input(cuts.nominal_rows());
    return confirmed_[piece];
  }

  const Cuts cuts;

 private:
  void confirm_next(const Worker& worker, Surveyor& surveyor) {
    const uint64_t start = confirmed_.empty() ? cuts[0] : confirmed_.back().end,
                   end = cuts[confirmed_.size() + 1];
    const auto guess = guesses_.extract(confirmed_.size());
    if (start >= end) return confirmed_.push_back({start, start});
    const PieceSurvey next =
        guess && guess.mapped().piece.start == start ? guess.mapped() : surveyor.read(worker, start, end);
    if (next.bad_byte && !file_.layout.is_windows_1252) throw_bad_byte(file_.text, *next.bad_byte);
    confirmed_.push_back(next.piece);
  }

  OperatorContext& context_;
  const CsvFile& file_;
  std::mutex mutex_;
  std::vector<CsvPiece> confirmed_;
  std::map<size_t, PieceSurvey> guesses_;
};

void choose_encoding(const TextFile& file, const CsvOptions& options, std::optional<uint64_t> bad_byte,
                     CsvLayout& layout) {
  const bool has_bad_header = !std::ranges::all_of(layout.header, is_valid_utf8);
  if (has_bad_header) bad_byte = layout.data_start - 1;
  layout.is_windows_1252 = options.is_windows_1252.value_or(bad_byte && !layout.is_strict);
  if (bad_byte && !layout.is_windows_1252 && (has_bad_header || !options.ignores_errors))
    throw_bad_byte(file, *bad_byte);
  if (layout.is_windows_1252 && !options.is_windows_1252)
    layout.notices.emplace_back(
        "it is not UTF-8, and is read as Windows-1252; encoding => 'utf-8' shows where");
}

// A separator at the end of every line makes no column.
void drop_trailing_columns(const CsvOptions& options, CsvLayout& layout) {
  std::vector<ColumnEvidence>& columns = layout.evidence;
  while (
      columns.size() > std::max<size_t>(1, options.names.size()) && !columns.back().has_value &&
      (layout.has_header ? layout.header[columns.size() - 1].empty() : columns.size() == layout.field_count))
    columns.pop_back();
}

void name_columns(const TextFile& file, const CsvOptions& options, CsvLayout& layout) {
  if (options.names.size() > layout.evidence.size()) {
    throw Error(
        sqlstate::invalid_parameter_value,
        fmt::format(
            "option \"names\" has {} names, but \"{}\" has only {}", options.names.size(), file.path(),
            layout.evidence.size() == 1 ? "1 column" : fmt::format("{} columns", layout.evidence.size())));
  }
  std::map<std::string, size_t> copies;  // For each name that is taken, the last number after it.
  for (size_t i = 0; i < layout.evidence.size(); ++i) {
    std::string base = i < layout.header.size() ? layout.header[i] : "";
    if (layout.is_windows_1252) base = from_windows_1252(base);
    if (i < options.names.size()) base = options.names[i];
    if (TextReader::trim(base).empty()) base = fmt::format("column{}", i + 1);
    std::string name = base;
    while (!copies.emplace(name, 1).second) name = fmt::format("{}_{}", base, ++copies[base]);
    layout.definitions.push_back({std::move(name), TypeId::text});
  }
}

}  // namespace

CsvPieces survey_on_demand(OperatorContext& context, const CsvFile& file) {
  const auto deferred = std::make_shared<DeferredSurvey>(context, file);
  const size_t count = deferred->cuts.count_in(file.text.size());
  context.query().expect_input(count * deferred->cuts.nominal_rows());
  return {count, std::bind_front(&DeferredSurvey::find, deferred)};
}

void survey(OperatorContext& context, const Workforce& workforce, const TextFile& file,
            const CsvOptions& options, CsvLayout& layout) {
  PieceSurvey whole;
  if (!options.defers_survey || options.ignores_errors)
    whole = read_all_pieces(context, workforce, file, options, layout);
  if (whole.joined_lines && !options.quote)
    settle_joined_lines(context, workforce, file, options, layout, whole);
  choose_encoding(file, options, whole.bad_byte, layout);
  if (layout.is_strict) return;
  settle_last_rows(options, whole, layout);
  layout.evidence = std::move(whole.columns);
  drop_trailing_columns(options, layout);
  name_columns(file, options, layout);
}

}  // namespace tenon::engine
