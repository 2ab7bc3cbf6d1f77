#include <gtest/gtest.h>

#include <random>

#include "runtime/text/json/reader.h"
#include "runtime/text/json/short_object.h"

namespace tenon::engine {
namespace {

constexpr std::string_view keys[] = {"a", "ab", "b", "cents", "é", ",", "1", "", "a much longer key",
                                     "[", "x y"};
constexpr std::string_view values[] = {"1",
                                       "-12.5e3",
                                       "null",
                                       "true",
                                       R"("a")",
                                       R"("a, b: {")",
                                       R"("\"a\":2")",
                                       R"("")",
                                       R"(["a"])",
                                       R"({"a":3})",
                                       R"({"b":{"a":[]}})",
                                       R"(":")"};
constexpr std::string_view gaps[] = {"", "", "", "", " ", "\n", "  "};

std::string random_object(std::mt19937& random) {
  const auto any = [&](const auto& choices) { return choices[random() % std::size(choices)]; };
  std::string text = "{";
  for (size_t left = random() % 9 + 1; left-- > 0;) {
    text.append(any(gaps)).append("\"").append(any(keys)).append("\"").append(any(gaps)).append(":");
    text.append(any(gaps)).append(any(values)).append(any(gaps)).append(left > 0 ? "," : "}");
  }
  return text;
}

TEST(JsonMembers, AreThoseThatAWalkFinds) {
  std::mt19937 random(1);
  size_t glanced = 0;
  for (int round = 0; round < 5000; ++round) {
    const std::string text = random_object(random);
    const JsonView object(text);
    for (const std::string_view key : keys) {
      JsonView last;
      for (JsonItems items(object); items.next();) last = items.key().content() == key ? items.value() : last;
      ASSERT_EQ(object.member(key).text(), last.text()) << text << " -> " << key;
      glanced += find_in_short_object(text, key) ? 1 : 0;
    }
  }
  EXPECT_GT(glanced, 1000U);
}

}  // namespace
}  // namespace tenon::engine
