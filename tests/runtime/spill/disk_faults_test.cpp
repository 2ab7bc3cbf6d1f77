#include <gtest/gtest.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <filesystem>

#include "runtime/sort/sort.h"
#include "runtime/spill/paged_memory.h"
#include "tests/runtime/join_support.h"

namespace {

// The disk as this program sees it.
struct Disk {
  size_t longest_write = SIZE_MAX;
  bool interrupts = false;
  bool flips_a_bit = false;
  int64_t room = INT64_MAX;
} disk;
std::atomic<int64_t> bytes_written, calls;

}  // namespace

// Takes the place of the C library's.
extern "C" ssize_t pwrite(int descriptor, const void* bytes, size_t size, off_t offset) {
  size = std::min(size, disk.longest_write);
  errno = disk.interrupts && ++calls % 3 == 0                         ? EINTR
          : (bytes_written += static_cast<int64_t>(size)) > disk.room ? ENOSPC
                                                                      : 0;
  if (errno != 0) return -1;
  std::string copy(static_cast<const char*>(bytes), size);
  if (disk.flips_a_bit) copy.back() ^= 1;
  return syscall(SYS_pwrite64, descriptor, copy.data(), size, offset);
}

namespace tenon::engine::test {
namespace {

size_t open_files() {
  return std::ranges::distance(std::filesystem::directory_iterator("/proc/self/fd"));
}

enum class Work : uint8_t { sort, d_mpsm, disk_radix_merge };

class DiskFaults : public testing::TestWithParam<Work> {
 protected:
  DiskFaults() {
    for (int64_t i = 0; i < 30'000; ++i)
      rows_.push_back(
          {Value::bigint(i * 7919 % 30'011), Value::text("a rather long text, number " + std::to_string(i))});
    settings.plan_for_disk = true;
  }

  // All kinds of work give the rows that they were given. Whatever happens, they keep no memory and no file.
  std::string outcome_on(Disk faulty) {
    disk = faulty;
    bytes_written = 0;
    const size_t files = open_files();
    TestQuery test(settings);
    const std::string error = error_of([&] {
      const auto input = [&] {
        return stream_of(test.query, {{TypeId::bigint, false}, {TypeId::text, false}}, rows_);
      };
      const StreamPtr work =
          GetParam() == Work::sort
              ? make_sort(test.context, input(), {{0, {}}}, 2)
              : join_of(test.context, input(), input(),
                        {.algorithm = GetParam() == Work::d_mpsm ? JoinAlgorithm::d_mpsm
                                                                 : JoinAlgorithm::disk_radix_merge,
                         .output = {{Side::left, 0}, {Side::right, 1}}});
      EXPECT_TRUE(sorted(collect(test.query, *work)) == sorted(rows_));
      EXPECT_GT(test.query.spilled_bytes(), 0);
    });
    EXPECT_EQ(test.memory.used(), 0);
    EXPECT_EQ(open_files(), files);
    disk = {};
    return error;
  }

  Settings settings = settings_with(2, 1000, 3'000'000);

 private:
  Rows rows_;
};

TEST_P(DiskFaults, ShortAndInterruptedWritesLoseNothing) {
  EXPECT_EQ(outcome_on({.longest_write = 999, .interrupts = true}), "no error");
}

TEST_P(DiskFaults, AFullDiskNamesTheSetting) {
  for (const int64_t room : {0, 100'000, 1'000'000}) {
    EXPECT_EQ(outcome_on({.room = room}),
              "53100: could not write a temporary file in temp_directory \"/tmp\": No space left on device");
  }
}

TEST_P(DiskFaults, ADamagedPageIsNeverUsed) {
  EXPECT_EQ(outcome_on({.flips_a_bit = true}),
            "XX001: a temporary file in temp_directory \"/tmp\" is damaged: wrong checksum");
}

TEST_P(DiskFaults, AnUnwritableFolderNamesTheSetting) {
  settings.temp_directory = "/dev/null";
  EXPECT_EQ(outcome_on({}),
            "58030: could not create a temporary file in temp_directory \"/dev/null\": Not a directory");
}

INSTANTIATE_TEST_SUITE_P(EachWork, DiskFaults,
                         testing::Values(Work::sort, Work::d_mpsm, Work::disk_radix_merge));

// The keys lie at one end of their range, so they all fall into one cluster, which is as long as its run.
TEST(DiskJoins, SortOneLongClusterWithinTheLimit) {
  const Schema schema{{TypeId::bigint, false, IntegerRange{0, INT32_MAX}}};
  Rows rows;
  for (int64_t i = 0; i < 100'000; ++i) rows.push_back({Value::bigint(i * 7919 % 100'003)});
  for (const JoinAlgorithm algorithm : {JoinAlgorithm::d_mpsm, JoinAlgorithm::disk_radix_merge}) {
    for (const unsigned threads : {1, 2}) {
      TestQuery test(settings_with(threads, 1000, 2'000'000));
      const auto input = [&] { return stream_of(test.query, schema, rows); };
      const StreamPtr join =
          join_of(test.context, input(), input(), {.algorithm = algorithm, .output = {{Side::left, 0}}});
      EXPECT_TRUE(sorted(collect(test.query, *join)) == sorted(rows));
    }
  }
}

TEST(PagedMemory, HoldsMoreThanTheLimitUntilTheDiskIsFull) {
  constexpr size_t block_bytes = 5'000'000;
  TestQuery test(settings_with(1, 65536, 12'000'000));
  MemoryBudget& budget = test.context.memory();
  PagedMemory paged(test.context);
  budget.overflow_to(paged);
  std::vector<Block> blocks;
  for (int i = 0; i < 12; ++i) std::memset(blocks.emplace_back(budget, block_bytes).data(), i, block_bytes);
  EXPECT_EQ(budget.used(), 2 * block_bytes);
  for (int i = 0; i < 12; ++i)
    EXPECT_EQ(std::count(blocks[i].as<char>(), blocks[i].as<char>() + block_bytes, i), block_bytes);

  rlimit usual{};
  getrlimit(RLIMIT_FSIZE, &usual);
  const rlimit small{block_bytes, usual.rlim_max};
  setrlimit(RLIMIT_FSIZE, &small);
  const std::string error = error_of([&] { blocks.emplace_back(budget, 4 * block_bytes); });
  setrlimit(RLIMIT_FSIZE, &usual);
  EXPECT_TRUE(error.starts_with("53100")) << error;
}

}  // namespace
}  // namespace tenon::engine::test
