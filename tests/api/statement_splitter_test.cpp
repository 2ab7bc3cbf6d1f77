#include <gtest/gtest.h>

#include "frontend/api/tenon.h"

namespace tenon {
namespace {

// Reading each from its start again for every line would take hours.
TEST(StatementSplitter, ReadsTextsAndCommentsOfManyLinesOnce) {
  for (const auto& [opening, closing] :
       {std::pair{"/* /*", "*/ */"}, {"'", "'"}, {"E'", "'"}, {"$a$", "$a$"}}) {
    StatementSplitter splitter;
    splitter.feed(std::string("SELECT ") + opening);
    for (int line = 0; line < 500'000; ++line) {
      splitter.feed("a line with a semicolon at its end;\n");
      ASSERT_FALSE(splitter.next());
    }
    splitter.feed(std::string(closing) + "; SELECT ';';");
    EXPECT_TRUE(splitter.next()->text.ends_with(closing));
    EXPECT_EQ(splitter.next()->text, "SELECT ';'");
  }
}

TEST(StatementSplitter, CutsAlikeHoweverTheScriptArrives) {
  const std::string script =
      "-- a; b\nSELECT ';''', \"a;\" /* ; /* ; */ ; */;;\nSELECT E'\\';', $x$;$$;$x$, $1;\n  SELECT 1 - 2";
  for (const size_t step : {size_t{1}, size_t{2}, size_t{5}, script.size()}) {
    StatementSplitter splitter;
    std::vector<std::pair<std::string, size_t>> found;
    for (size_t at = 0; at < script.size(); at += step) {
      splitter.feed(script.substr(at, step));
      while (const auto statement = splitter.next()) found.emplace_back(statement->text, statement->line);
    }
    EXPECT_EQ(found, (decltype(found){{"SELECT ';''', \"a;\" /* ; /* ; */ ; */", 2},
                                      {"SELECT E'\\';', $x$;$$;$x$, $1", 3}}));
    EXPECT_TRUE(splitter.has_partial());
    EXPECT_EQ(splitter.finish()->text, "SELECT 1 - 2");
  }
}

}  // namespace
}  // namespace tenon
