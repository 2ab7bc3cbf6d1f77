// The pass over all of a CSV file. Where a piece starts cannot be known without reading all before it, since
// a line may end inside quotes. So each worker guesses, and a piece whose guess the one before refutes is
// read again.
#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "runtime/io/csv/csv.h"
#include "runtime/memory/block.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/types/text_reader.h"
#include "runtime/types/utf8.h"

namespace tenon::engine {
namespace {

using Outcome = CsvTokenizer::Outcome;

// Bytes for each row of a morsel, so that a piece is usually 2 MiB.
constexpr size_t bytes_per_morsel_row = 32;
constexpr size_t lookahead_bytes = size_t{16} << 10;
// Surveyed pieces wait to be merged, and each has evidence for every column.
constexpr size_t pieces_per_round = 64;

struct ColumnEvidence {
  SpellingEvidence spellings;
  bool has_empty = false;
  bool has_value = false;
};

struct PieceSurvey {
  CsvLayout::Piece piece;
  CsvLayout::Piece up_to_last_value;  // Without the rows at its end that have only separators.
  std::vector<ColumnEvidence> columns;
  std::optional<uint64_t> bad_byte;  // The first that is not UTF-8.
  bool is_complete = false;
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
    PieceSurvey result{{start, start}, {start, start}, std::vector<ColumnEvidence>(fields_.size())};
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
                            fmt::format("the row has {} fields, but the table has {} columns",
                                        tokenizer.field_count(), fields_.size()))
            .with_hint(fmt::format("The delimiter is '{}'. A value that holds it needs quotes.",
                                   layout_.dialect.delimiter));
      }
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
  const size_t piece_bytes = std::min(query.settings().debug_morsel_rows * bytes_per_morsel_row,
                                      query.memory().available() / 16 / query.worker_count() + 1024);
  const size_t count = pieces_of(file.size() - layout.data_start, piece_bytes);
  const auto bound = [&](size_t piece) {
    return std::min<uint64_t>(layout.data_start + piece * piece_bytes, file.size());
  };
  PerWorker<Surveyor> surveyors(context);
  const auto surveyor = [&](const Worker& worker) -> Surveyor& {
    return surveyors.of(worker, context.memory(), file, layout, guesses_types);
  };
  query.expect_input(file.size() / bytes_per_morsel_row);

  PieceSurvey whole{
      {layout.data_start, layout.data_start}, {}, std::vector<ColumnEvidence>(layout.field_count)};
  size_t pieces_with_values = 0;
  for (size_t first = 0; first < count; first += pieces_per_round) {
    std::vector<PieceSurvey> round(std::min(pieces_per_round, count - first));
    context.phase("survey", round.size(), [&](Worker& worker, size_t i) {
      round[i] = surveyor(worker).read(worker, i == 0 ? whole.piece.end : bound(first + i),
                                       std::max(bound(first + i + 1), whole.piece.end),
                                       i == 0 ? Surveyor::Start::certain : Surveyor::Start::guessed);
      query.count_input(piece_bytes / bytes_per_morsel_row);
    });
    context.phase("check_guesses", 1, [&](Worker& worker, size_t) {
      for (size_t i = 0; i < round.size(); ++i) {
        PieceSurvey& next = round[i];
        if (whole.piece.end >= bound(first + i + 1)) continue;
        if (!next.is_complete || next.piece.start != whole.piece.end)
          next =
              surveyor(worker).read(worker, whole.piece.end, bound(first + i + 1), Surveyor::Start::certain);
        whole.piece.end = next.piece.end;
        if (!whole.bad_byte) whole.bad_byte = next.bad_byte;
        for (size_t column = 0; column < next.columns.size(); ++column) {
          whole.columns[column].spellings.add(next.columns[column].spellings);
          whole.columns[column].has_empty |= next.columns[column].has_empty;
          whole.columns[column].has_value |= next.columns[column].has_value;
        }
        layout.pieces.push_back(next.piece);
        if (next.up_to_last_value.rows == 0) continue;
        whole.up_to_last_value = next.up_to_last_value;
        pieces_with_values = layout.pieces.size();
      }
    });
  }
  layout.pieces.resize(pieces_with_values);
  if (!layout.pieces.empty()) layout.pieces.back() = whole.up_to_last_value;
  return whole;
}

void choose_encoding(const TextFile& file, const CsvOptions& options, std::optional<uint64_t> bad_byte,
                     CsvLayout& layout) {
  if (!std::ranges::all_of(layout.header, is_valid_utf8)) bad_byte = layout.data_start - 1;
  layout.is_windows_1252 = options.is_windows_1252.value_or(bad_byte && !layout.is_strict);
  if (bad_byte && !layout.is_windows_1252) {
    throw error_in_line(file, *bad_byte, sqlstate::invalid_encoding, "the text is not valid UTF-8")
        .with_hint("The option encoding can be 'windows-1252'.");
  }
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

// Chooses between two spellings where a column fits both. Other columns that fit only one are the best
// witness.
class Choice {
 public:
  Choice(Spelling first, Spelling second, std::optional<bool> told, std::span<const ColumnEvidence> columns)
      : first_(first), second_(second), told_(told) {
    for (const ColumnEvidence& column : columns)
      lead_of_second_ += (column.spellings.fits(second) ? 1 : 0) - (column.spellings.fits(first) ? 1 : 0);
  }

  bool is_guess() const { return !told_ && lead_of_second_ == 0; }

  std::optional<Spelling> for_column(const SpellingEvidence& evidence, bool guesses_second) const {
    const bool prefers_second = told_.value_or(lead_of_second_ == 0 ? guesses_second : lead_of_second_ > 0);
    if (evidence.fits(prefers_second ? second_ : first_)) return prefers_second ? second_ : first_;
    if (!told_ && evidence.fits(prefers_second ? first_ : second_)) return prefers_second ? first_ : second_;
    return {};
  }

 private:
  Spelling first_, second_;
  std::optional<bool> told_;
  int lead_of_second_ = 0;
};

void choose_types(const TextFile& file, const CsvOptions& options, std::span<const ColumnEvidence> columns,
                  CsvLayout& layout) {
  using enum Spelling;
  const Choice decimals(decimal_point, decimal_comma, options.decimal_comma, columns);
  const Choice dates(month_first, day_first, options.day_first, columns);
  const bool is_european = layout.dialect.delimiter == ';';
  const std::vector<std::string> names = unique_names(layout);
  for (size_t i = 0; i < columns.size(); ++i) {
    const SpellingEvidence& evidence = columns[i].spellings;
    const auto notice = [&](const std::string& text) {
      layout.notices.push_back(fmt::format("{}: column \"{}\" {}", file.path(), names[i], text));
    };
    const SpellingEvidence::Numbers& numbers = evidence.numbers(decimal_point);
    Spelling spelling = decimals.for_column(evidence, is_european && numbers.has_groups)
                            .value_or(dates.for_column(evidence, is_european).value_or(as_declared));
    for (const Spelling certain : {boolean, year_first, with_offset, time_of_day})
      spelling = evidence.fits(certain) ? certain : spelling;
    const Type type = evidence.type_for(spelling);
    if (type.is_number() && evidence.fits(decimal_point) && evidence.fits(decimal_comma) &&
        decimals.is_guess() && (numbers.has_groups || (numbers.scale > 0 && is_european))) {
      notice(fmt::format("is read with '{}' before the decimals; decimal_separator overrides that",
                         spelling == decimal_comma ? ',' : '.'));
    }
    if (evidence.fits(day_first) && evidence.fits(month_first) && dates.is_guess()) {
      notice(spelling == day_first ? "is read with the day first; date_order => 'mdy' overrides that"
                                   : "is read with the month first; date_order => 'dmy' overrides that");
    }
    if (const std::optional<std::string> stray =
            type.id == TypeId::text ? evidence.stray_value() : std::nullopt) {
      notice(fmt::format("is text because of one value, \"{}\"",
                         is_valid_utf8(*stray) ? *stray : from_windows_1252(*stray)));
    }
    layout.definitions.push_back({names[i], type});
    ColumnStatistics& statistics =
        layout.columns.emplace_back(CsvLayout::Column{type.id == TypeId::text ? as_declared : spelling})
            .statistics;
    statistics.may_be_null = columns[i].has_empty || (evidence.has_null_marker() && type.id != TypeId::text);
    if (type.id == TypeId::bigint) {
      statistics.range = evidence.numbers(spelling).range;
      statistics.distinct = static_cast<double>(span_of(*statistics.range)) + 1;
    }
  }
}

}  // namespace

void survey(QueryContext& query, const TextFile& file, const CsvOptions& options, CsvLayout& layout) {
  PieceSurvey whole = read_all_pieces(query, file, !options.all_text, layout);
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
  choose_types(file, options, whole.columns, layout);
}

}  // namespace tenon::engine
