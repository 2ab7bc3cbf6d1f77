// What the program gives a statement: functions, tables and named parameters.
#include <gtest/gtest.h>
#include <unistd.h>

#include <stdexcept>

#include "frontend/api/tenon.h"
#include "tests/api/support.h"

namespace tenon {
namespace {

TEST(Host, AFunctionGetsTheRowsWithoutNulls) {
  Connection connection{Database()};
  connection.create_function("digits", {"bigint"}, "text", [](FunctionCall& call) {
    for (size_t row = 0; row < call.arguments().size(); ++row) {
      const int64_t number = call.arguments().get_int64(row, 0);
      if (number < 0) throw std::domain_error("a sign is no digit");
      call.add_result(std::to_string(number));
    }
  });
  Result result = connection.execute(
      "SELECT count(*) FROM generate_series(1, 100000) g(i) WHERE digits(nullif(i, 7)) = i::text");
  EXPECT_EQ(result.next()->get_int64(0, 0), 99999);
  try {
    connection.execute("SELECT digits(-1)");
    FAIL();
  } catch (const Error& error) {
    EXPECT_EQ(error.code() + error.message(), "38000function \"digits\" failed: a sign is no digit");
  }
}

TEST(Host, AFunctionMayThrowAnything) {
  Connection connection{Database()};
  connection.create_function("odd", {}, "text", [](FunctionCall&) { throw 7; });
  EXPECT_EQ(code_of([&] { connection.execute("SELECT odd()"); }), "38000");
}

TEST(Host, WhatItPrintsToAClosedStreamLandsInNoFile) {
  const std::string path = testing::TempDir() + "tenon-closed-" + std::to_string(getpid()) + ".csv";
  Connection connection{Database()};
  connection.create_function("noisy", {"bigint"}, "bigint", [](FunctionCall& call) {
    EXPECT_EQ(write(STDERR_FILENO, "noise", 5), -1);
    for (size_t row = 0; row < call.arguments().size(); ++row) call.add_result(int64_t{7});
  });
  const int saved = dup(STDERR_FILENO);
  close(STDERR_FILENO);
  connection.execute("COPY (SELECT noisy(i) AS n FROM generate_series(1, 3) g(i)) TO '" + path + "'");
  dup2(saved, STDERR_FILENO);
  close(saved);
  EXPECT_EQ(connection.execute("SELECT sum(n)::bigint FROM '" + path + "'").next()->get_int64(0, 0), 21);
  unlink(path.c_str());
}

TEST(Host, AMissingTableIsAskedForOnce) {
  Connection connection{Database()}, other{Database()};
  std::vector<std::string> asked;
  connection.on_missing_table([&](std::string_view name, ArrowArrayStream& rows) {
    asked.emplace_back(name);
    if (name == "numbers") other.execute("FROM generate_series(1, 5000) g(n)").export_arrow(rows);
  });
  Result result = connection.execute("SELECT count(*) FROM numbers a JOIN numbers b ON a.n = 2 * b.n");
  EXPECT_EQ(result.next()->get_int64(0, 0), 2500);
  EXPECT_EQ(code_of([&] { connection.execute("FROM letters"); }), "42P01");
  EXPECT_EQ(asked, (std::vector<std::string>{"numbers", "letters"}));
}

TEST(Host, NamedParametersAreNumberedInOrder) {
  Connection connection{Database()};
  const PreparedStatement statement = connection.prepare("SELECT $b - $a * $b");
  EXPECT_EQ(statement.parameter_names(), (std::vector<std::string>{"b", "a"}));
  EXPECT_EQ(connection.execute(statement, {int64_t{5}, int64_t{3}}).next()->get_int64(0, 0), -10);
}

}  // namespace
}  // namespace tenon
