#include "runtime/io/csv/surveyor.h"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>

#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"

namespace tenon::engine {
namespace {

constexpr size_t lookahead_bytes = size_t{16} << 10;
// The index counts bytes in 32 bits.
constexpr size_t most_piece_bytes = size_t{3} << 30;
// So many fields are cut before they are looked at, column by column, while they are still in the cache.
constexpr size_t surveyed_fields = 2048, least_surveyed_rows = 32;
// A guess that falls inside quotes soon meets a malformed row, and then tries the next line.
constexpr unsigned most_guesses = 64;
constexpr size_t bytes_that_prove_a_guess = size_t{64} << 10;

// A spreadsheet's last row often adds up the others, and would double every sum.
bool is_total(std::string_view row, char delimiter) {
  TextReader reader(row);
  reader.take_while([&](char c) { return c == delimiter || c == '"' || c == ' '; });
  reader.take_ignoring_case("grand ");
  const std::string_view word = reader.take_letters();
  const auto is = [&](std::string_view known) { return equal_ignoring_case(word, known); };
  return (is("total") || is("totals") || is("sum") || is("summe") || is("gesamt")) &&
         (reader.take(delimiter) || reader.take('"') || reader.take(':'));
}

// The line ends in `row`, if each of its lines has `width` fields when quotes count for nothing; else zero.
size_t count_joints(std::string_view row, char delimiter, size_t width) {
  for (size_t start = 0, joints = 0;; ++joints) {
    const size_t next = next_line(row, start);
    if (static_cast<size_t>(std::ranges::count(row.substr(start, next - start), delimiter)) + 1 != width)
      return 0;
    if (next == std::string_view::npos) return joints;
    start = next;
  }
}

}  // namespace

Surveyor::Surveyor(MemoryBudget& budget, const TextFile& file, const CsvLayout& layout,
                   const CsvOptions* options)
    : budget_(budget),
      file_(file),
      layout_(layout),
      options_(options),
      index_(layout.make_index(budget, std::max(surveyed_fields / layout.field_count, least_surveyed_rows))) {
}

// Makes the text reach to `end`, or to the end of the file.
void Surveyor::load(uint64_t end) {
  if (!file_.is_decoded()) end = std::min(end, std::max(offset_, file_.size()) + 1);
  const size_t size = end - offset_, kept = text_.size();
  if (buffer_.size() < size + RowIndex::padding) {
    if (kept == 0) buffer_ = {};
    Block larger(budget_, size + RowIndex::padding);
    if (kept > 0) std::memcpy(larger.data(), text_.data(), kept);
    buffer_ = std::move(larger);
  }
  text_ = {buffer_.as<char>(),
           kept + file_.read_some(offset_ + kept, buffer_.as<char>() + kept, size - kept)};
  std::memset(buffer_.data() + text_.size(), 0, RowIndex::padding);
  ending_ = text_.size() < size ? TextEnding::file_ends : TextEnding::file_goes_on;
}

PieceSurvey Surveyor::read(const Worker& worker, uint64_t start, uint64_t end) {
  offset_ = start;
  text_ = {};
  PieceSurvey result{.piece = {start, start}};
  for (size_t ahead = lookahead_bytes;; ahead *= 4) {
    load(end + std::min(ahead, most_piece_bytes));
    const RowOutcome outcome = read_rows(worker, end, result);
    if (outcome == RowOutcome::row) break;
    if (outcome != RowOutcome::cut_off) refuse(outcome);
    if (ahead >= most_piece_bytes) refuse(RowOutcome::too_long);
  }
  finish(result);
  return result;
}

PieceSurvey Surveyor::guess(const Worker& worker, uint64_t near, uint64_t end) {
  offset_ = near - 1;
  text_ = {};
  load(end + lookahead_bytes);
  size_t line = 0;
  for (unsigned tries = 0; tries < most_guesses && (line = next_line(text_, line)) < text_.size(); ++tries) {
    PieceSurvey result{.piece = {offset_ + line, offset_ + line}};
    if (read_rows(worker, end, result) == RowOutcome::row) {
      finish(result);
      return result;
    }
    if (index_.end() > line + bytes_that_prove_a_guess) break;
  }
  return {};
}

// Goes on from the end of the result's piece.
RowOutcome Surveyor::read_rows(const Worker& worker, uint64_t end, PieceSurvey& result) {
  const bool gathers_evidence = options_ != nullptr && !layout_.is_strict;
  if (gathers_evidence) result.columns.resize(layout_.field_count);
  for (CsvPiece& piece = result.piece; piece.end < std::min(end, offset_ + text_.size());) {
    worker.poll();
    const RowOutcome outcome = index_.fill(text_, ending_, piece.end - offset_, end - offset_);
    piece.end = offset_ + index_.end();
    piece.rows += index_.rows().size();
    if (gathers_evidence) {
      for (size_t i = 0; i < layout_.field_count; ++i)
        observe_column(index_, i, *options_, result.columns[i]);
      observe_last_rows(result);
      observe_quotes(result);
    }
    if (outcome == RowOutcome::row) continue;
    if (options_ == nullptr || !options_->ignores_errors || outcome == RowOutcome::cut_off) return outcome;
    const size_t next =
        outcome == RowOutcome::wrong_width ? index_.refused_row().offset() : next_line(text_, index_.end());
    if (next >= text_.size() && ending_ == TextEnding::file_goes_on) return RowOutcome::cut_off;
    if (result.skipped.count++ == 0) result.skipped = {1, piece.end, cause_of(outcome)};
    piece.gaps.push_back({piece.end, offset_ + std::min(next, text_.size())});
    piece.end = piece.gaps.back().end;
  }
  return RowOutcome::row;
}

void Surveyor::finish(PieceSurvey& result) const {
  const CsvPiece& piece = result.piece;
  const std::string_view covered = text_.substr(piece.start - offset_, piece.end - piece.start);
  if (const size_t valid = valid_utf8_prefix(covered); valid < covered.size())
    result.bad_byte = piece.start + valid;
  result.ends_with_cr_lf = covered.ends_with("\r\n");
  result.ends_file = ending_ == TextEnding::file_ends && piece.end == offset_ + text_.size();
  result.is_complete = true;
}

void Surveyor::observe_last_rows(PieceSurvey& result) const {
  const std::span<const uint32_t> rows = index_.rows();
  const auto is_empty = [&](uint32_t row) {
    for (size_t i = 0; i < layout_.field_count; ++i) {
      if (!index_.field(row, i).is_missing()) return false;
    }
    return true;
  };
  size_t filled = rows.size();
  while (filled > 0 && is_empty(rows[filled - 1])) --filled;
  if (filled > 0) {
    result.empty_rows = 0;
    result.ends_with_total = is_total(index_.text_of(rows[filled - 1]), layout_.dialect.delimiter);
  }
  if (filled < rows.size() && result.empty_rows == 0)
    result.empty_rows_start = offset_ + index_.start_of(rows[filled]);
  result.empty_rows += rows.size() - filled;
}

void Surveyor::observe_quotes(PieceSurvey& result) const {
  if (!index_.may_have_quotes() ||
      (result.has_other_quoted_field && (result.joined_lines || !index_.may_have_quoted_line_ends())))
    return;
  const size_t width = layout_.field_count;
  for (const uint32_t row : index_.rows()) {
    const size_t joints = index_.may_have_quoted_line_ends()
                              ? count_joints(index_.text_of(row), layout_.dialect.delimiter, width)
                              : 0;
    if (joints > 0 && !result.joined_lines) result.joined_lines = offset_ + index_.start_of(row);
    result.most_joined_fields = std::max(result.most_joined_fields, joints * (width - 1));
    for (size_t i = 0; i < width && joints == 0 && !result.has_other_quoted_field; ++i)
      result.has_other_quoted_field = index_.field(row, i).is_quoted;
  }
}

std::string Surveyor::cause_of(RowOutcome outcome) const {
  if (outcome != RowOutcome::wrong_width)
    return outcome == RowOutcome::too_long ? "the row is too long" : "a quote is not closed";
  const size_t fields = index_.refused_row().field_count(), columns = layout_.field_count;
  return fmt::format("the row has {} field{}, but the table has {} column{}", fields, fields == 1 ? "" : "s",
                     columns, columns == 1 ? "" : "s");
}

void Surveyor::refuse(RowOutcome outcome) const {
  if (outcome != RowOutcome::wrong_width) throw malformed_row(file_, offset_ + index_.end(), outcome);
  const char delimiter = layout_.dialect.delimiter;
  const std::string_view row = text_.substr(index_.end(), index_.refused_row().offset() - index_.end());
  const auto holds = [&](char first, char second) {
    return row.find(std::string{first, second}) != std::string_view::npos;
  };
  const std::string_view remedy = holds('\\', delimiter)
                                      ? "If a backslash protects it, give quote => '', escape => '\\'."
                                  : row.starts_with('\'') || holds(delimiter, '\'')
                                      ? "If apostrophes enclose values, give quote => ''''."
                                      : "A value that holds it needs quotes. delim => '...' sets another, "
                                        "and ignore_errors => true skips such rows.";
  throw error_in_line(file_, offset_ + index_.end(), sqlstate::bad_file_format, cause_of(outcome))
      .with_hint(fmt::format("The delimiter is '{}'. {}", delimiter, remedy));
}

Error malformed_row(const TextFile& file, uint64_t offset, RowOutcome outcome) {
  if (outcome == RowOutcome::unclosed_quote) {
    return error_in_line(file, offset, sqlstate::bad_file_format, "a quote in this row is not closed")
        .with_hint("If quotes mean nothing in this file, give the option quote => ''.");
  }
  return error_in_line(file, offset, sqlstate::program_limit_exceeded,
                       "the row is too long, or a quote in it is not closed")
      .with_hint("The first row can have 1 MiB, and any other field 1 GiB.");
}

}  // namespace tenon::engine
