#include <gtest/gtest.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <utility>

#include "frontend/api/tenon.h"
#include "runtime/io/arrow/c_data.h"

namespace tenon {
namespace {

using engine::Owned;

// A stream of one batch with one column "c", laid out by hand as Arrow's specification has it.
struct Column {
  const char* format;
  int64_t length;
  std::vector<std::string> buffers;  // Without the validity.
  uint8_t validity = 0xff;
  Column* dictionary = nullptr;
  std::vector<Column> children;
  int64_t offset = 0;
  const char* name = "c";

  ArrowSchema schema{};
  ArrowArray array{};
  std::vector<const void*> pointers;
  std::vector<ArrowSchema*> child_schemas;
  std::vector<ArrowArray*> child_arrays;
  bool is_read = false;

  void lay_out() {
    pointers = {&validity};
    for (const std::string& buffer : buffers) pointers.push_back(buffer.data());
    for (Column& child : children) {
      child.lay_out();
      child_schemas.push_back(&child.schema);
      child_arrays.push_back(&child.array);
    }
    schema = {
        .format = format, .name = name, .n_children = std::ssize(children), .children = child_schemas.data()};
    array = {.length = length,
             .null_count = -1,
             .offset = offset,
             .n_buffers = static_cast<int64_t>(pointers.size()),
             .n_children = std::ssize(children),
             .buffers = pointers.data(),
             .children = child_arrays.data()};
    if (dictionary == nullptr) return;
    dictionary->lay_out();
    schema.dictionary = &dictionary->schema;
    array.dictionary = &dictionary->array;
  }
};

template <class T>
std::string bytes_of(std::initializer_list<T> values) {
  std::string bytes(std::max<size_t>(values.size() * sizeof(T), 32), '\0');  // On the heap, and so aligned.
  std::memcpy(bytes.data(), values.begin(), values.size() * sizeof(T));
  return bytes;
}

std::string text_of(Result result) {
  std::string text;
  while (const RowBatch* batch = result.next()) {
    for (size_t row = 0; row < batch->size(); ++row) {
      for (size_t column = 0; column < result.columns().size(); ++column)
        text += (batch->is_null(row, column) ? "NULL" : batch->text(row, column)) + ";";
    }
  }
  return text;
}

// The column's values, or the SQLSTATE with which it is refused.
std::string imported(Column column) {
  struct Source {
    static Source& of(ArrowArrayStream* stream) { return *static_cast<Source*>(stream->private_data); }
    Column& column;
    ArrowSchema* schema = &column.schema;
    ArrowArray* array = &column.array;
    const void* validity = nullptr;
  } source{column};
  column.lay_out();
  ArrowArrayStream stream{};
  stream.private_data = &source;
  stream.release = [](ArrowArrayStream*) {};
  stream.get_schema = [](ArrowArrayStream* self, ArrowSchema* out) {
    *out = {
        .format = "+s", .n_children = 1, .children = &Source::of(self).schema, .release = [](ArrowSchema*) {
        }};
    return 0;
  };
  stream.get_next = [](ArrowArrayStream* self, ArrowArray* out) {
    Source& own = Source::of(self);
    *out = {.length = own.column.length,
            .n_buffers = 1,
            .n_children = 1,
            .buffers = &own.validity,
            .children = &own.array};
    if (!std::exchange(own.column.is_read, true)) out->release = [](ArrowArray*) {};
    return 0;
  };
  Connection connection{Database()};
  try {
    connection.create_table_from_arrow("t", stream);
  } catch (const Error& error) {
    return error.code();
  }
  return text_of(connection.execute("FROM t"));
}

TEST(Arrow, EachTypeComesBackEqual) {
  const std::string query =
      "SELECT i % 2 = 0 AS a, i::smallint AS b, i AS c, i::bigint << 40 AS d, i::real / 4 AS e, i / "
      "3::float8 AS f, "
      "i * 0.25 AS g, i::numeric(30, 3) AS h, repeat('ä', i % 20) AS j, i::text::bytea AS k, DATE "
      "'1969-01-01' + i AS l, "
      "TIME '01:02' + i * INTERVAL '1 ms' AS m, to_timestamp(i)::timestamp AS n, to_timestamp(-i) AS o, "
      "make_interval(months => i, days => -i, secs => i) AS p FROM (SELECT nullif(x, 7)::integer AS i FROM "
      "generate_series(1, 5000) g(x))";
  Connection connection{Database()};
  Result result = connection.execute(query);
  Owned<ArrowArrayStream> stream;
  std::move(result).export_arrow(stream);
  connection.create_table_from_arrow("t", stream);
  EXPECT_TRUE(text_of(connection.execute("FROM t")) == text_of(connection.execute(query)));

  Owned<ArrowSchema> schema;
  result.export_arrow_schema(schema);  // NOLINT(bugprone-use-after-move): the description stays.
  std::string formats;
  for (int64_t i = 0; i < schema.n_children; ++i) formats += schema.children[i]->format + std::string(" ");
  EXPECT_EQ(formats, "b s i l g g d:12,2 d:30,3 u z tdD ttu tsu: tsu:UTC tin ");
}

TEST(Arrow, NestedValuesComeBackEqual) {
  const std::string query =
      "SELECT CASE WHEN i % 5 > 0 THEN [i, NULL][:i % 3] END AS a, "
      "CASE WHEN i % 4 > 0 THEN {t: repeat('ä', i % 20), l: [{n: i::numeric(30, 3)}, NULL]} END AS b, "
      "MAP {'k': [i > 9], 'longer than twelve': NULL} AS c FROM generate_series(1, 5000) g(i)";
  Connection connection{Database()};
  Owned<ArrowArrayStream> stream;
  connection.execute(query).export_arrow(stream);
  connection.create_table_from_arrow("t", stream);
  EXPECT_TRUE(text_of(connection.execute("FROM t")) == text_of(connection.execute(query)));
}

TEST(Arrow, ListsInEachLayout) {
  const Column numbers{.format = "i",
                       .length = 4,
                       .buffers = {bytes_of<int32_t>({9, 1, 2, 3, 4})},
                       .validity = 0b11011,
                       .offset = 1};
  const auto list = [&](const char* format, std::vector<std::string> buffers, int64_t offset = 0) {
    return imported({format, 2 - offset, std::move(buffers), 0xff, nullptr, {numbers}, offset});
  };
  EXPECT_EQ(list("+l", {bytes_of<int32_t>({1, 1, 4})}), "{};{NULL,3,4};");
  EXPECT_EQ(list("+L", {bytes_of<int64_t>({0, 2, 3})}, 1), "{3};");
  EXPECT_EQ(list("+w:2", {}, 1), "{3,4};");
  EXPECT_EQ(list("+vl", {bytes_of<int32_t>({2, 0}), bytes_of<int32_t>({2, 3})}), "{3,4};{1,NULL,3};");
  EXPECT_EQ(list("+l", {bytes_of<int32_t>({0, 1, 5})}), "XX001");
  EXPECT_EQ(list("+l", {bytes_of<int32_t>({2, 1, 3})}), "XX001");
}

TEST(Arrow, WhatLiesUnderANullStructIsNotRead) {
  const Column words{"u", 3, {bytes_of<int32_t>({0, 1, 2, 3}), "a\xffz"}};
  EXPECT_EQ(imported({"+s", 2, {}, 0b101, nullptr, {words}, 1}), "NULL;(z);");
  EXPECT_EQ(imported({"+s", 2, {}, 0b111, nullptr, {words}, 1}), "22021");
  EXPECT_EQ(imported({"+s", 0, {}, 0xff, nullptr, {words, words}}), "42701");
}

TEST(Arrow, AMapMustHaveItsKeys) {
  const auto map = [](uint8_t valid_keys) {
    const Column keys{"s", 2, {bytes_of<int16_t>({1, 2})}, valid_keys}, values{"n", 2, {}};
    return imported({"+m",
                     1,
                     {bytes_of<int32_t>({0, 2})},
                     0xff,
                     nullptr,
                     {{"+s", 2, {}, 0xff, nullptr, {keys, values}}}});
  };
  EXPECT_EQ(map(0b11), "{1=NULL, 2=NULL};");
  EXPECT_EQ(map(0b01), "22004");
}

TEST(Arrow, AStreamReportsAFailure) {
  for (const auto& [query, code] :
       {std::pair("SELECT TIME '24:00'", "22008"), std::pair("SELECT INTERVAL '3000000 hours'", "22008")}) {
    Owned<ArrowArrayStream> stream;
    Connection(Database()).execute(query).export_arrow(stream);
    Owned<ArrowArray> array;
    EXPECT_EQ(stream.get_next(&stream, &array), EIO);
    EXPECT_TRUE(std::string_view(stream.get_last_error(&stream)).starts_with(code));
  }
}

TEST(Arrow, NumbersOfOtherWidths) {
  EXPECT_EQ(imported({"c", 2, {bytes_of<int8_t>({-128, 1})}, 0b01}), "-128;NULL;");
  EXPECT_EQ(imported({"C", 1, {bytes_of<uint8_t>({255})}}), "255;");
  EXPECT_EQ(imported({"S", 1, {bytes_of<uint16_t>({65535})}}), "65535;");
  EXPECT_EQ(imported({"I", 1, {bytes_of<uint32_t>({UINT32_MAX})}}), "4294967295;");
  EXPECT_EQ(imported({"L", 1, {bytes_of<uint64_t>({UINT64_MAX})}}), "18446744073709551615;");
  EXPECT_EQ(imported({"e", 2, {bytes_of<uint16_t>({0x3e00, 0xfc00})}}), "1.5;-Infinity;");
  EXPECT_EQ(imported({"f", 1, {bytes_of<float>({0.1F})}}), "0.1;");
  EXPECT_EQ(imported({"d:4,2,32", 2, {bytes_of<int32_t>({-150, 10'000})}, 0b01}), "-1.50;NULL;");
  EXPECT_EQ(imported({"d:4,2,64", 1, {bytes_of<int64_t>({10'000})}}), "22003");
  EXPECT_EQ(imported({"d:30,0,256", 1, {bytes_of<int64_t>({-5, -1, -1, -1})}}), "-5;");
  EXPECT_EQ(imported({"d:30,0,256", 1, {bytes_of<int64_t>({5, 0, 1, 0})}}), "22003");
  EXPECT_EQ(imported({"d:40,0,256", 0, {}}), "0A000");
  EXPECT_EQ(imported({"+us:0", 0, {}}), "0A000");
  EXPECT_EQ(imported({"n", 1, {}}), "NULL;");
}

TEST(Arrow, TimesAreExactOrRefused) {
  EXPECT_EQ(imported({"tss:", 1, {bytes_of<int64_t>({-1})}}), "1969-12-31 23:59:59;");
  EXPECT_EQ(imported({"tsn:UTC", 2, {bytes_of<int64_t>({-1000, 1})}, 0b01}),
            "1969-12-31 23:59:59.999999+00;NULL;");
  EXPECT_EQ(imported({"tdm", 1, {bytes_of<int64_t>({-86'400'000})}}), "1969-12-31;");
  EXPECT_EQ(imported({"ttm", 1, {bytes_of<int32_t>({1500})}}), "00:00:01.5;");
  EXPECT_EQ(imported({"tDm", 1, {bytes_of<int64_t>({-1500})}}), "-00:00:01.5;");
  for (const char* format : {"tsn:", "tDn", "ttn", "tdm"})
    EXPECT_EQ(imported({format, 1, {bytes_of<int64_t>({1001})}}), "22008") << format;
  EXPECT_EQ(imported({"tin", 1, {bytes_of<int64_t>({0, 1001})}}), "22008");
  EXPECT_EQ(imported({"tts", 1, {bytes_of<int32_t>({86'401})}}), "22008");
  EXPECT_EQ(imported({"tss:", 1, {bytes_of<int64_t>({INT64_MAX})}}), "22008");
}

TEST(Arrow, AFaultyEntryOfADictionaryCountsOnlyIfARowUsesIt) {
  const auto lookup = [](int8_t last) {
    Column times{"tsn:", 2, {bytes_of<int64_t>({1, 0})}};
    return imported({"c", 3, {bytes_of<int8_t>({1, 0, last})}, 0b101, &times});
  };
  EXPECT_EQ(lookup(1), "1970-01-01 00:00:00;NULL;1970-01-01 00:00:00;");
  EXPECT_EQ(lookup(0), "22008");
}

TEST(Arrow, TextInEachLayout) {
  const std::string long_text = "longer than twelve bytes";
  EXPECT_EQ(imported({"U", 2, {bytes_of<int64_t>({0, 2, 3}), "äb"}}), "ä;b;");
  EXPECT_EQ(imported({"u", 1, {bytes_of<int32_t>({0, 1}), "\xff"}}), "22021");
  EXPECT_EQ(imported({"w:2", 2, {"abcd"}}), "\\x6162;\\x6364;");
  const std::string views = bytes_of<uint32_t>({1, 'a', 0, 0, 24, 0x676e'6f6c, 0, 1});
  EXPECT_EQ(imported({"vu", 2, {views, "-" + long_text}}), "a;" + long_text + ";");
  EXPECT_EQ(imported({"vu", 2, {views, "-long\xff" + long_text}}), "22021");

  Column words{"u", 3, {bytes_of<int32_t>({0, 1, 2, 3}), "abc"}, 0b101};
  EXPECT_EQ(imported({"c", 2, {bytes_of<int8_t>({2, 1})}, 0xff, &words}), "c;NULL;");
  EXPECT_EQ(imported({"s", 4, {bytes_of<int16_t>({2, 1, 9, 0})}, 0b1011, &words}), "c;NULL;NULL;a;");
  EXPECT_EQ(imported({"i", 1, {bytes_of<int32_t>({3})}, 0xff, &words}), "XX001");
  words.validity = 0xff;
  EXPECT_EQ(imported({"I", 3, {bytes_of<uint32_t>({1, 1, 0})}, 0xff, &words}), "b;b;a;");
}

}  // namespace
}  // namespace tenon
