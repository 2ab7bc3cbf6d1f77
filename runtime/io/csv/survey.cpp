// The pass over all of a CSV file. Where a piece starts cannot be known without reading all before it, since
// a line may end inside quotes. So each worker guesses, and a piece whose guess the one before refutes is
// read again.
#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <mutex>
#include <set>

#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/io/csv/csv.h"
#include "runtime/memory/block.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

using Outcome = CsvTokenizer::Outcome;

// Bytes for each row of a morsel, so that a piece is usually 2 MiB.
constexpr size_t bytes_per_morsel_row = 32;
constexpr size_t lookahead_bytes = size_t{16} << 10;
// Surveyed pieces wait to be merged, and each has evidence for every column.
constexpr size_t pieces_per_round = 64;

struct PieceSurvey {
  CsvLayout::Piece piece;
  CsvLayout::Piece up_to_last_value;  // Without the rows at its end that have only separators.
  uint64_t last_row_start = 0;        // Of those with a value.
  std::vector<ColumnEvidence> columns;
  std::optional<uint64_t> bad_byte;  // The first that is not UTF-8.
  bool is_complete = false;
};

// Where a file is cut, before the cuts move on to the starts of rows.
class Cuts {
 public:
  Cuts(QueryContext& query, const TextFile& file, const CsvLayout& layout)
      : start_(layout.data_start),
        end_(file.size()),
        step_(std::min(query.settings().morsel_rows * bytes_per_morsel_row,
                       query.memory().available() / 16 / query.worker_count() + 1024)) {}

  size_t piece_count() const { return pieces_of(end_ - start_, step_); }
  uint64_t operator[](size_t piece) const { return std::min(start_ + piece * step_, end_); }
  // What a piece counts for in the query's progress.
  uint64_t nominal_rows() const { return step_ / bytes_per_morsel_row; }

 private:
  uint64_t start_, end_, step_;
};

class Surveyor {
 public:
  Surveyor(MemoryBudget& budget, const TextFile& file, const CsvLayout& layout, bool guesses_types)
      : budget_(budget),
        file_(file),
        layout_(layout),
        guesses_types_(guesses_types),
        fields_(layout.field_count) {}

  enum class Start : uint8_t { certain, guessed };

  // The rows that start from `start` up to `end`. A guess that fails gives an incomplete result and no error.
  PieceSurvey read(const Worker& worker, uint64_t start, uint64_t end, Start certainty) {
    for (size_t ahead = lookahead_bytes;; ahead *= 4) {
      const uint64_t first = certainty == Start::guessed ? start - 1 : start;
      const size_t size = std::min(end + ahead, file_.size()) - first;
      if (buffer_.size() < size + CsvTokenizer::padding) {
        buffer_ = {};
        buffer_ = Block(budget_, size + CsvTokenizer::padding);
      }
      file_.read(first, buffer_.as<char>(), size);
      std::string_view text(buffer_.as<char>(), size);
      if (certainty == Start::guessed) {
        const size_t line_end = text.find_first_of("\r\n");
        if (line_end == std::string_view::npos) return {};
        text.remove_prefix(line_end + (text.substr(line_end).starts_with("\r\n") ? 2 : 1));
      }
      PieceSurvey result = read_rows(worker, text, first + size - text.size(), end, certainty);
      if (result.is_complete || certainty == Start::guessed) return result;
    }
  }

 private:
  PieceSurvey read_rows(const Worker& worker, std::string_view text, uint64_t start, uint64_t end,
                        Start certainty) {
    PieceSurvey result{{start, start}, {start, start}, start, std::vector<ColumnEvidence>(fields_.size())};
    const bool reaches_end = start + text.size() == file_.size();
    CsvTokenizer tokenizer(
        layout_.dialect, text,
        reaches_end ? CsvTokenizer::Ending::file_ends : CsvTokenizer::Ending::file_goes_on);
    for (CsvLayout::Piece& piece = result.piece; piece.end < end;) {
      worker.poll();
      const Outcome outcome = tokenizer.next(fields_);
      const bool is_blank =
          tokenizer.field_count() == 1 && tokenizer.filled_count() == 0 && !layout_.keeps_blank_lines();
      const bool has_wrong_width =
          tokenizer.filled_count() > fields_.size() ||
          (layout_.is_strict && !is_blank && tokenizer.field_count() < fields_.size());
      if (outcome != Outcome::row || has_wrong_width) {
        if (certainty == Start::guessed || outcome == Outcome::cut_off) return {};
        if (outcome != Outcome::row) throw_malformed(file_, piece.end, outcome);
        throw error_in_line(file_, piece.end, sqlstate::bad_file_format,
                            fmt::format("the row has {} field{}, but the table has {} column{}",
                                        tokenizer.field_count(), tokenizer.field_count() == 1 ? "" : "s",
                                        fields_.size(), fields_.size() == 1 ? "" : "s"))
            .with_hint(fmt::format("The delimiter is '{}'. A value that holds it needs quotes.",
                                   layout_.dialect.delimiter));
      }
      if (tokenizer.filled_count() > 0) result.last_row_start = piece.end;
      piece.end = start + tokenizer.offset();
      if (is_blank) continue;
      ++piece.rows;
      if (tokenizer.filled_count() > 0 || layout_.is_strict) result.up_to_last_value = piece;
      for (size_t i = 0; i < fields_.size() && !layout_.is_strict; ++i)
        observe(fields_[i], result.columns[i]);
    }
    const std::string_view covered = text.substr(0, result.piece.end - start);
    if (const size_t valid = valid_utf8_prefix(covered); valid < covered.size())
      result.bad_byte = start + valid;
    result.is_complete = true;
    return result;
  }

  void observe(const CsvField& field, ColumnEvidence& evidence) const {
    const std::string_view text = field.is_quoted ? TextReader::trim(field.text()) : field.text();
    evidence.has_value |= !field.is_missing();
    if (text.empty() || (layout_.null_text && text == *layout_.null_text)) {
      evidence.has_empty = true;
    } else if (guesses_types_ && !evidence.spellings.is_surely_text()) {
      evidence.spellings.add(text);
    }
  }

  MemoryBudget& budget_;
  const TextFile& file_;
  const CsvLayout& layout_;
  bool guesses_types_;
  std::vector<CsvField> fields_;
  Block buffer_;
};

// Gathers the whole file's evidence, and lists its pieces in `layout`.
PieceSurvey read_all_pieces(QueryContext& query, const TextFile& file, bool guesses_types,
                            CsvLayout& layout) {
  OperatorContext& context = query.add_operator();
  const Cuts cuts(query, file, layout);
  const size_t count = cuts.piece_count();
  PerWorker<Surveyor> surveyors(context);
  const auto surveyor = [&](const Worker& worker) -> Surveyor& {
    return surveyors.of(worker, context.memory(), file, layout, guesses_types);
  };
  query.expect_input(count * cuts.nominal_rows());

  PieceSurvey whole{
      {layout.data_start, layout.data_start}, {}, 0, std::vector<ColumnEvidence>(layout.field_count)};
  std::vector<CsvLayout::Piece>& pieces = layout.pieces.emplace();
  size_t pieces_with_values = 0;
  for (size_t first = 0; first < count; first += pieces_per_round) {
    std::vector<PieceSurvey> round(std::min(pieces_per_round, count - first));
    context.phase("survey", round.size(), [&](Worker& worker, size_t i) {
      round[i] = surveyor(worker).read(worker, i == 0 ? whole.piece.end : cuts[first + i],
                                       std::max(cuts[first + i + 1], whole.piece.end),
                                       i == 0 ? Surveyor::Start::certain : Surveyor::Start::guessed);
      query.count_input(cuts.nominal_rows());
    });
    context.phase("check_guesses", 1, [&](Worker& worker, size_t) {
      for (size_t i = 0; i < round.size(); ++i) {
        PieceSurvey& next = round[i];
        if (whole.piece.end >= cuts[first + i + 1]) continue;
        if (!next.is_complete || next.piece.start != whole.piece.end)
          next =
              surveyor(worker).read(worker, whole.piece.end, cuts[first + i + 1], Surveyor::Start::certain);
        whole.piece.end = next.piece.end;
        if (!whole.bad_byte) whole.bad_byte = next.bad_byte;
        for (size_t column = 0; column < next.columns.size(); ++column)
          whole.columns[column].add(next.columns[column]);
        pieces.push_back(next.piece);
        if (next.up_to_last_value.rows == 0) continue;
        whole.up_to_last_value = next.up_to_last_value;
        whole.last_row_start = next.last_row_start;
        pieces_with_values = pieces.size();
      }
    });
  }
  pieces.resize(pieces_with_values);
  if (!pieces.empty()) pieces.back() = whole.up_to_last_value;
  layout.rows = 0;
  for (const CsvLayout::Piece& piece : pieces) layout.rows += static_cast<double>(piece.rows);
  return whole;
}

[[noreturn]] void throw_bad_byte(const TextFile& file, uint64_t offset) {
  throw error_in_line(file, offset, sqlstate::invalid_encoding, "the text is not valid UTF-8")
      .with_hint("The option encoding can be 'windows-1252'.");
}

// The same guesses and checks, made only as far into the file as a scan has come.
class DeferredSurvey {
 public:
  DeferredSurvey(OperatorContext& context, const CsvFile& file)
      : cuts(context.query(), file.text, file.layout), context_(context), file_(file) {}

  CsvLayout::Piece find(const Worker& worker, size_t piece) {
    Surveyor surveyor(context_.memory(), file_.text, file_.layout, false);
    std::unique_lock lock(mutex_);
    if (piece > 0 && piece >= confirmed_.size()) {
      lock.unlock();
      PieceSurvey guess = surveyor.read(worker, cuts[piece], cuts[piece + 1], Surveyor::Start::guessed);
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
    const PieceSurvey next = guess && guess.mapped().piece.start == start
                                 ? guess.mapped()
                                 : surveyor.read(worker, start, end, Surveyor::Start::certain);
    if (next.bad_byte && !file_.layout.is_windows_1252) throw_bad_byte(file_.text, *next.bad_byte);
    confirmed_.push_back(next.piece);
  }

  OperatorContext& context_;
  const CsvFile& file_;
  std::mutex mutex_;
  std::vector<CsvLayout::Piece> confirmed_;
  std::map<size_t, PieceSurvey> guesses_;
};

void choose_encoding(const TextFile& file, const CsvOptions& options, std::optional<uint64_t> bad_byte,
                     CsvLayout& layout) {
  if (!std::ranges::all_of(layout.header, is_valid_utf8)) bad_byte = layout.data_start - 1;
  layout.is_windows_1252 = options.is_windows_1252.value_or(bad_byte && !layout.is_strict);
  if (bad_byte && !layout.is_windows_1252) throw_bad_byte(file, *bad_byte);
  if (layout.is_windows_1252 && !options.is_windows_1252)
    layout.notices.push_back(fmt::format("{}: it is not UTF-8, and is read as Windows-1252", file.path()));
}

std::vector<std::string> unique_names(const CsvLayout& layout) {
  std::vector<std::string> names;
  std::set<std::string> taken;
  for (size_t i = 0; i < layout.field_count; ++i) {
    std::string base(i < layout.header.size() ? TextReader::trim(layout.header[i]) : "");
    base = base.empty()             ? fmt::format("column{}", i + 1)
           : layout.is_windows_1252 ? from_windows_1252(base)
                                    : base;
    std::string name = base;
    for (size_t copy = 2; !taken.insert(name).second; ++copy) name = fmt::format("{}_{}", base, copy);
    names.push_back(std::move(name));
  }
  return names;
}

// A spreadsheet's last row often adds up the others, and would double every sum.
bool is_total(const TextFile& file, uint64_t row_start, char delimiter) {
  constexpr uint64_t looked_at_bytes = 64;
  std::string bytes(std::min(looked_at_bytes, file.size() - row_start), '\0');
  file.read(row_start, bytes.data(), bytes.size());
  TextReader reader(bytes);
  reader.take_while([&](char c) { return c == delimiter || c == '"' || c == ' '; });
  reader.take_ignoring_case("grand ");
  const std::string word = to_lower_ascii(reader.take_letters());
  return (word == "total" || word == "totals" || word == "sum" || word == "summe" || word == "gesamt") &&
         (reader.take(delimiter) || reader.take('"') || reader.take(':'));
}

}  // namespace

CsvPieces survey_on_demand(OperatorContext& context, const CsvFile& file) {
  const auto deferred = std::make_shared<DeferredSurvey>(context, file);
  context.query().expect_input(deferred->cuts.piece_count() * deferred->cuts.nominal_rows());
  return {deferred->cuts.piece_count(), std::bind_front(&DeferredSurvey::find, deferred)};
}

void survey(QueryContext& query, const TextFile& file, const CsvOptions& options, CsvLayout& layout) {
  PieceSurvey whole =
      options.defers_survey ? PieceSurvey() : read_all_pieces(query, file, !options.all_text, layout);
  choose_encoding(file, options, whole.bad_byte, layout);
  if (layout.is_strict) {
    for (const ColumnDefinition& column : layout.definitions = options.declared) {
      const bool is_date = column.type.id == TypeId::date || column.type.id == TypeId::timestamp;
      layout.columns.push_back(
          {column.type.is_number() && options.decimal_comma == true ? Spelling::decimal_comma
           : is_date && options.day_first ? *options.day_first ? Spelling::day_first : Spelling::month_first
                                          : Spelling::as_declared});
    }
    return;
  }
  // A separator at the end of every line makes no column.
  while (whole.columns.size() > 1 && !whole.columns.back().has_value && layout.has_header &&
         layout.header[whole.columns.size() - 1].empty())
    whole.columns.pop_back();
  if (!layout.has_header && whole.columns.size() > 1 && !whole.columns.back().has_value)
    whole.columns.pop_back();
  const std::vector<std::string> names = unique_names(layout);
  for (size_t i = 0; i < whole.columns.size(); ++i) layout.definitions.push_back({names[i], TypeId::text});
  layout.evidence = std::move(whole.columns);
  if (layout.rows > 1 && is_total(file, whole.last_row_start, layout.dialect.delimiter))
    layout.notices.push_back(
        fmt::format("{}: the last row looks like a total, and is read like any other", file.path()));
}

}  // namespace tenon::engine
