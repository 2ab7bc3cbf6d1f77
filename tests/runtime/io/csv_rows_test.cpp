#include <fmt/format.h>
#include <gtest/gtest.h>

#include <random>

#include "runtime/io/csv/rows/row_index.h"
#include "runtime/io/values/plain_values.h"
#include "runtime/text/text_form.h"

namespace tenon::engine::test {
namespace {

// Each field with its offset, then where and why the rows end.
using Trace = std::vector<std::string>;

std::string described(const CsvField& field, std::string_view text, const CsvDialect& dialect) {
  return field.data == nullptr ? "none"
                               : fmt::format("{}:{}", field.data - text.data(), unescape(field, dialect));
}

Trace by_tokenizer(std::string_view text, const CsvDialect& dialect, TextEnding ending, size_t width) {
  Trace trace;
  std::vector<uint32_t> ends(width);
  for (CsvTokenizer tokenizer(dialect, text, ending);;) {
    size_t from = tokenizer.offset();
    RowOutcome outcome = tokenizer.next(ends);
    if (outcome == RowOutcome::end) return trace;
    if (outcome == RowOutcome::row && tokenizer.has_surplus()) outcome = RowOutcome::wrong_width;
    if (outcome != RowOutcome::row) {
      trace.push_back(fmt::format("outcome {} at {}", static_cast<int>(outcome), from));
      return trace;
    }
    if (width > 1 && tokenizer.field_count() == 1 &&
        field_of(text.substr(from, ends[0] - from), dialect).is_missing())
      continue;
    for (size_t i = 0; i < width; from = ends[i++] + 1) {
      const CsvField field =
          i < tokenizer.field_count() ? field_of(text.substr(from, ends[i] - from), dialect) : CsvField();
      trace.push_back(described(field, text, dialect));
    }
  }
}

Trace by_index(std::string_view text, const CsvDialect& dialect, TextEnding ending, size_t width,
               std::mt19937& random) {
  Trace trace;
  MemoryBudget budget;
  RowIndex index(budget, dialect, width, RowIndex::ShortRows::allowed, 1 + random() % 40);
  for (size_t from = 0; from < text.size(); from = index.end()) {
    const RowOutcome outcome = index.fill(text, ending, from, from + 1 + random() % 500);
    for (const uint32_t row : index.rows()) {
      for (size_t i = 0; i < width; ++i) {
        const CsvField field = index.field(row, i);
        EXPECT_TRUE(!field.is_quoted || index.may_have_quotes());
        EXPECT_TRUE(!field.has_escapes || index.may_have_escapes());
        trace.push_back(described(field, text, dialect));
      }
    }
    if (outcome == RowOutcome::row) continue;
    trace.push_back(fmt::format("outcome {} at {}", static_cast<int>(outcome), index.end()));
    break;
  }
  return trace;
}

TEST(RowIndex, CutsAsTheTokenizerDoes) {
  constexpr std::string_view usual[] = {
      "", "1", "some words", R"("a,b")", R"("")", R"("say ""hi""")", "\"two\r\nlines\""};
  constexpr std::string_view unusual[] = {"\"", " ", ",", "\n", "\r", "\\", "\\\""};
  constexpr std::string_view line_ends[] = {"\n", "\n", "\r\n", "\r", ",\n", "\n\n"};
  constexpr CsvDialect dialects[] = {
      {}, {.trims = false}, {.escape = '\\'}, {.quote = 0, .escape = 0}, {.quote = 0, .escape = '\\'}};
  std::mt19937 random(3);
  for (int round = 0; round < 3000; ++round) {
    const size_t width = 1 + random() % 6;
    std::string bytes;
    for (size_t fields = random() % 200, field = 1; field <= fields; ++field) {
      if (random() % 60 == 0) bytes += unusual[random() % std::size(unusual)];
      bytes += usual[random() % std::size(usual)];
      if (random() % 60 == 0) bytes += unusual[random() % std::size(unusual)];
      bytes += field % width == 0 ? line_ends[random() % std::size(line_ends)] : ",";
    }
    const size_t size = bytes.size();
    const std::string_view text =
        std::string_view(bytes.append(RowIndex::padding, "\",\n"[round % 3])).substr(0, size);
    const CsvDialect& dialect = dialects[random() % std::size(dialects)];
    const TextEnding ending = round % 2 == 0 ? TextEnding::file_ends : TextEnding::file_goes_on;
    const size_t table_width = width + random() % 3;
    ASSERT_EQ(by_index(text, dialect, ending, table_width, random),
              by_tokenizer(text, dialect, ending, table_width))
        << text;
  }
}

TEST(PlainValues, AgreeWithTheTextForms) {
  constexpr std::string_view samples[] = {"2024-02-29 23:59:59.123456000-09:30", "1900-02-28T00:00:00Z",
                                          "0001-12-31 10:00:00+02", "2000-01-31 07:03:00.5",
                                          "-1234567890123.456789012"};
  constexpr std::string_view bytes = "0123456789-+:. TZ";
  std::mt19937 random(4);
  MemoryBudget budget;
  Arena arena(budget);
  size_t times = 0, numbers = 0;
  for (int round = 0; round < 30000; ++round) {
    std::string text(samples[random() % std::size(samples)]);
    text[random() % text.size()] = bytes[random() % bytes.size()];
    if (round % 2 == 0) text.resize(1 + random() % text.size());
    const auto size = static_cast<uint32_t>(text.size());
    const std::string padded = text + std::string(RowIndex::padding, '7');
    int64_t time = 0;
    if (const auto moment = plain_values::read_timestamp(padded.data(), size, time);
        moment != plain_values::Moment::none) {
      ASSERT_EQ(datetime_shape(text),
                moment == plain_values::Moment::local ? TypeId::timestamp : TypeId::timestamptz)
          << text;
      ASSERT_EQ(parse_cell(TypeId::timestamptz, text, arena).as<int64_t>(), time) << text;
      ++times;
    }
    if (plain_values::Number number; number.read(padded.data(), size, '.')) {
      Int128 value = 0;
      ASSERT_TRUE(try_parse_numeric(text, Type::numeric(38, number.scale), value) &&
                  value == number.unscaled<Int128>())
          << text;
      ++numbers;
    }
  }
  EXPECT_GT(std::min(times, numbers), 1000);
}

}  // namespace
}  // namespace tenon::engine::test
