#include "runtime/database/free_space.h"

#include <gtest/gtest.h>

#include <map>
#include <random>

namespace tenon::engine::test {
namespace {

TEST(FreeSpace, NeverGivesRoomTwiceAndGetsAllBack) {
  std::mt19937 random(4);
  FreeSpace space;
  std::map<uint64_t, uint64_t> taken;
  for (int i = 0; i < 5000 || !taken.empty(); ++i) {
    if (i < 5000 && (taken.empty() || random() % 5 < 3)) {
      const uint64_t size = 1 + random() % (1U << random() % 10);
      const auto [at, is_new] = taken.emplace(space.take(size), size);
      ASSERT_TRUE(is_new && at->first + size <= space.end());
      ASSERT_TRUE(at == taken.begin() || std::prev(at)->first + std::prev(at)->second <= at->first);
      ASSERT_TRUE(std::next(at) == taken.end() || at->first + size <= std::next(at)->first);
    } else {
      const auto at = std::prev(taken.upper_bound(taken.begin()->first + random() % space.end()));
      space.give_back(at->first, at->second);
      taken.erase(at);
    }
  }
  EXPECT_EQ(space.end() + space.bytes_in_holes(), 0U);
}

}  // namespace
}  // namespace tenon::engine::test
