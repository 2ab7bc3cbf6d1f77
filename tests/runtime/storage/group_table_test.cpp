#include "runtime/aggregate/group_table.h"

#include <gtest/gtest.h>

#include <random>

namespace tenon::engine {
namespace {

TEST(GroupTable, TheGroupsOfAnotherTableDoNotCrowdItsDirectory) {
  MemoryBudget memory;
  GroupTable first(memory, sizeof(uint64_t), GroupTable::partition_count),
      second(memory, sizeof(uint64_t), 1);
  std::mt19937_64 random(1);
  for (int i = 0; i < 50'000; ++i) first.add(random());
  for (size_t partition = 0; partition < GroupTable::partition_count / 8; ++partition) {
    std::vector<EntryStore::Span> spans;
    first.partition(partition).list_spans(spans);
    for (const auto& [start, count] : spans) {
      for (size_t i = 0; i < count; ++i) second.add(first_word(start + i * sizeof(uint64_t)));
    }
  }
  size_t longest = 0;
  for (size_t slot = 0, taken = 0; slot <= second.directory.mask; ++slot)
    longest = std::max(longest, taken = second.directory.slots[slot] == 0 ? 0 : taken + 1);
  EXPECT_GT(longest, 0);
  EXPECT_LT(longest, 100);
}

}  // namespace
}  // namespace tenon::engine
