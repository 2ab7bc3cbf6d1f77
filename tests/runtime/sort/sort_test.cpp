#include "runtime/sort/sort.h"

#include <gtest/gtest.h>

#include <random>

#include "runtime/records/clusters.h"
#include "runtime/records/radix_sort.h"
#include "tests/runtime/support.h"

namespace tenon::engine::test {
namespace {

TEST(RadixSorter, OrdersAnyKeysAndKeepsTheirRecords) {
  using Record = std::pair<uint64_t, uint64_t>;
  TestQuery test;
  const std::array<size_t, 3> scratch_limits{SIZE_MAX, 50'000, 0};
  test.context.phase("sort", scratch_limits.size(), [&](Worker& worker, size_t task) {
    std::mt19937_64 random(task);
    RadixSorter sorter(test.memory, 2);
    sorter.limit_scratch(scratch_limits[task]);
    for (const size_t count : {0, 1, 90, 5000, 150'000}) {
      for (const uint64_t mask :
           {0x0ULL, 0xFFULL, 0x3FFFFFULL << 20, 0x1FFFFFFFFULL, ~0ULL, 0x8000'0000'0000'00FFULL}) {
        std::vector<Record> records(count), result(count);
        for (Record& record : records) record = {random() & mask, random()};
        Clusters clusters(test.memory, 2, 1);
        clusters.scatter({reinterpret_cast<uint64_t*>(records.data()), count});
        std::vector<Records> pieces;
        clusters.list(0, pieces);
        clusters.list(1, pieces);
        sorter.sort(worker, pieces, {0}, reinterpret_cast<uint64_t*>(result.data()));
        ASSERT_TRUE(std::ranges::is_sorted(result, {}, &Record::first));
        std::ranges::sort(records);
        std::ranges::sort(result);
        ASSERT_EQ(result, records);
      }
    }
  });
}

Value random_value(std::mt19937_64& random, const Field& field) {
  if (field.nullable && random() % 7 == 0) return Value::null(field.type);
  const int64_t small = static_cast<int64_t>(random() % 9) - 4;
  switch (field.type.physical()) {
    case Physical::int32: return Value::integer(static_cast<int32_t>(small));
    case Physical::int64:
      return Value::bigint(static_cast<int64_t>((random() % 4 << 62) + static_cast<uint64_t>(small)));
    case Physical::int128: return {field.type, Cell::of(Int128{small} * (Int128{1} << 70) + random() % 3)};
    case Physical::float64: return {field.type, Cell::of(small == 4 ? NAN : static_cast<double>(small) / 3)};
    default:
      return Value::text(std::string(random() % 4 * 6, 'p') +
                         std::string(random() % 3, static_cast<char>('a' + random() % 2)));
  }
}

TEST(Sort, GivesTheOrderOfComparisonsInMemoryOnDiskAndUnderALimit) {
  const Field fields[] = {{TypeId::integer, false, IntegerRange{-4, 4}},
                          {TypeId::integer},
                          {TypeId::bigint},
                          {Type::numeric(38, 0)},
                          {TypeId::double_precision},
                          {TypeId::text}};
  std::mt19937_64 random(2);
  for (int round = 0; round < 45; ++round) {
    Schema schema(1 + random() % 4);
    std::vector<SortColumn> keys;
    for (Field& field : schema) {
      field = fields[random() % std::size(fields)];
      keys.push_back({keys.size(), {random() % 2 == 0, random() % 2 == 0}});
    }
    const bool is_on_disk = round % 15 == 1;
    Rows rows(is_on_disk ? 240'000 / schema.size() : random() % 4000);
    for (TestRow& row : rows) {
      for (const Field& field : schema) row.push_back(random_value(random, field));
    }
    Settings settings = settings_with(is_on_disk ? 2 : 3, 300, is_on_disk ? 3'000'000 : SIZE_MAX);
    settings.plan_for_disk = is_on_disk;
    TestQuery test(settings);
    std::optional<uint64_t> limit = round % 3 == 2 ? std::optional(1 + random() % 500) : std::nullopt;
    if (round == 31) limit = 2 * batch_capacity;  // Only a limit beyond one batch is sent to the disk.
    const Rows result = collect(test.query, *make_sort(test.context, stream_of(test.query, schema, rows),
                                                       keys, schema.size(), limit));
    std::ranges::sort(rows, [&](const TestRow& a, const TestRow& b) {
      int order = 0;
      for (size_t i = 0; i < keys.size() && order == 0; ++i)
        order = compare(schema[i].type.physical(), keys[i].order, a[i].cell(), b[i].cell());
      return order < 0;
    });
    rows.resize(std::min<size_t>(rows.size(), limit.value_or(SIZE_MAX)));
    ASSERT_EQ(result, rows) << "round " << round;
    EXPECT_EQ(test.query.spilled_bytes() > 0, is_on_disk) << "round " << round;
  }
}

}  // namespace
}  // namespace tenon::engine::test
