#include <gtest/gtest.h>
#include <unistd.h>

#include <fstream>
#include <numeric>
#include <random>

#include "runtime/io/files.h"
#include "tests/runtime/support.h"

namespace tenon::engine::test {
namespace {

class Csv : public testing::Test {
 protected:
  void TearDown() override { unlink(path.c_str()); }

  Rows read(const Settings& settings, const std::vector<ColumnDefinition>& declared = {},
            const std::vector<FileOption>& options = {}) const {
    TestQuery test(settings);
    const auto source = open_files(test.query, {path, FileFormat::csv, options}, declared);
    ScanRequest request{std::vector<size_t>(source->columns().size())};
    std::iota(request.columns.begin(), request.columns.end(), 0);
    return collect(test.query, *source->scan(test.context, request));
  }

  static std::string random_text(std::mt19937& random, std::span<const std::string_view> parts,
                                 size_t most_parts) {
    std::string text;
    for (size_t count = random() % (most_parts + 1); count > 0; --count)
      text += parts[random() % parts.size()];
    return text;
  }

  const std::string path = testing::TempDir() + "tenon-test-" + std::to_string(getpid()) + ".csv";
};

TEST_F(Csv, ReadsBackWhatWasWrittenWhereverPiecesAreCut) {
  constexpr std::string_view parts[] = {
      "a", ",", "\"", "\n", "\r", " ", "é", ";", "NA", "\\", "some longer words"};
  std::mt19937 random(1);
  for (int round = 0; round < 100; ++round) {
    const Schema schema(1 + random() % 3, {TypeId::text});
    std::vector<std::string> names;
    std::vector<ColumnDefinition> columns;
    for (size_t i = 0; i < schema.size(); ++i)
      columns.push_back({names.emplace_back("name" + std::to_string(i)), TypeId::text});
    Rows rows(random() % 60);
    for (TestRow& row : rows) {
      for (size_t i = 0; i < schema.size(); ++i)
        row.push_back(random() % 5 == 0 ? Value::null(TypeId::text)
                                        : Value::text(random_text(random, parts, 6)));
    }
    TestQuery writer(settings_with(3, 7));
    ASSERT_EQ(write_file(writer.context, {path}, names, *stream_of(writer.query, schema, rows)), rows.size());
    ASSERT_EQ(read(settings_with(3, 1 + random() % 4), columns), rows) << "round " << round;
    ASSERT_EQ(read(settings_with(3, 1 + random() % 4), columns, {{"columns", ""}}), rows)
        << "round " << round;
  }
}

// Any bytes give rows or an error that a user can act on, and the same however the file is cut.
TEST_F(Csv, SurvivesRandomBytes) {
  constexpr std::string_view parts[] = {"1",        "23",
                                        ".",        ",",
                                        ",",        ",",
                                        ";",        "\n",
                                        "\n",       "\r\n",
                                        "\r",       "\"",
                                        "\"x\"",    " ",
                                        "\t",       "-",
                                        "e5",       "NA",
                                        "true",     "\xE9",
                                        "\xC3\xA9", "2020-01-02",
                                        "1/2/2020", " 10:11",
                                        "sep=",     "99999999999999999999"};
  std::mt19937 random(2);
  size_t readable = 0;
  for (int round = 0; round < 1500; ++round) {
    const std::string bytes = (round % 2 == 0 ? "a,b,c,d,e,f\n" : "") + random_text(random, parts, 60);
    std::ofstream(path, std::ios::binary) << bytes;
    Rows whole, in_pieces;
    const std::string error = error_of([&] { whole = read(settings_with(1)); });
    ASSERT_TRUE(error == "no error" || error.starts_with("22P04")) << error << " for " << bytes;
    ASSERT_EQ(error_of([&] { in_pieces = read(settings_with(2, 1)); }), error) << bytes;
    ASSERT_EQ(in_pieces, whole) << bytes;
    readable += error == "no error" ? 1 : 0;
  }
  EXPECT_GT(readable, 500);
}

}  // namespace
}  // namespace tenon::engine::test
