#include <gtest/gtest.h>

#include <atomic>
#include <chrono>
#include <fstream>
#include <iostream>
#include <random>
#include <thread>

#include "frontend/api/tenon.h"
#include "runtime/io/arrow/c_data.h"
#include "tests/api/support.h"

namespace tenon {
namespace {

constexpr const char* endless =
    "SELECT count(*) FROM generate_series(1, 300000) a, generate_series(1, 30000000) b WHERE a + b < 0";
constexpr const char* endless_scan = "FROM generate_series(1, 9000000000000) g(i) WHERE i / 2 < 0";

int64_t number_from(Connection& connection, const std::string& sql) {
  return connection.execute(sql).next()->get_int64(0, 0);
}

TEST(Connection, GivesWhatNestedValuesHold) {
  Connection connection{Database()};
  Result result = connection.execute("SELECT [{n: 7, m: MAP {'a key that is not short': 0.5::real}}, NULL]");
  const ResultColumn& element = result.columns()[0].children.at(0);
  EXPECT_EQ(element.type, ColumnType::structure);
  EXPECT_EQ(element.children.at(1).name, "m");
  EXPECT_EQ(element.children.at(1).type_name, "map(text, real)");
  const auto elements = result.next()->get_nested(0, 0);
  EXPECT_EQ(elements->size(), 2U);
  EXPECT_TRUE(elements->is_null(1, 0));
  const auto fields = elements->get_nested(0, 0);
  EXPECT_EQ(fields->get_int64(0, 0), 7);
  const auto entries = fields->get_nested(0, 1);
  EXPECT_EQ(entries->get_string(0, 0), "a key that is not short");
  EXPECT_EQ(entries->get_double(0, 1), 0.5);
  EXPECT_EQ(code_of([&] { fields->get_nested(0, 0); }), "42804");
  EXPECT_EQ(code_of([&] { fields->get_string(0, 1); }), "42804");
  EXPECT_EQ(code_of([&] { elements->get_nested(1, 0); }), "22004");
}

TEST(Connection, GivesTypedValuesForParameters) {
  Connection connection{Database()};
  const PreparedStatement statement =
      connection.prepare("SELECT $1 + 1 AS n, $2::date, upper($3), $4 / 2, $5::integer");
  Result result = connection.execute(statement, {int64_t{41}, "1970-01-03", "it's", 1.0, nullptr});
  EXPECT_EQ(result.columns()[0].name, "n");
  EXPECT_EQ(result.columns()[1].type, ColumnType::date);
  const RowBatch& batch = *result.next();
  EXPECT_EQ(batch.get_int64(0, 0), 42);
  EXPECT_EQ(batch.get_int64(0, 1), 2);
  EXPECT_EQ(batch.get_string(0, 2), "IT'S");
  EXPECT_EQ(batch.get_double(0, 3), 0.5);
  EXPECT_EQ(code_of([&] { batch.get_int64(0, 4); }), "22004");
  EXPECT_EQ(code_of([&] { batch.get_bool(0, 0); }), "42804");
  EXPECT_EQ(code_of([&] { batch.is_null(1, 0); }), "22003");
  EXPECT_EQ(result.next(), nullptr);
  EXPECT_EQ(code_of([&] { connection.execute(statement, {true}); }), "42P02");
}

TEST(Connection, ReadsTheEnvironmentOnlyOnceAllowed) {
  Connection connection{Database()};
  EXPECT_EQ(code_of([&] { connection.execute("SELECT getenv('PATH')"); }), "42501");
  connection.allow_getenv();
  EXPECT_GT(number_from(connection, "SELECT length(getenv('PATH'))"), 0);
}

TEST(Connection, CountsAnErrorsPositionInCharacters) {
  try {
    Connection(Database()).execute("SELECT 'äö', nothing");
    FAIL();
  } catch (const Error& error) {
    EXPECT_EQ(error.position(), 14);
  }
}

TEST(Connection, AnOpenResultKeepsItsVersionAndMayBeAbandoned) {
  Connection connection{Database()};
  connection.execute("CREATE TABLE t AS SELECT * FROM generate_series(1, 200000) g(x)");
  Result before = connection.execute("SELECT x FROM t");
  EXPECT_EQ(connection.execute("DELETE FROM t WHERE x > 10").rows_affected(), 199'990);
  size_t rows = 0;
  while (const RowBatch* batch = before.next()) rows += batch->size();
  EXPECT_EQ(rows, 200'000);
  EXPECT_EQ(number_from(connection, "SELECT * FROM generate_series(7, 9000000000000)"), 7);
}

TEST(Connection, CancelStopsOnlyTheRunningStatement) {
  Connection connection{Database()};
  connection.on_progress([&](const Progress&) { connection.cancel(); });
  EXPECT_EQ(code_of([&] { connection.execute(endless); }), "57014");
  connection.on_progress({});
  EXPECT_EQ(number_from(connection, "SELECT 1"), 1);
}

TEST(Connection, AWriterThatWaitsForAnotherCanBeStopped) {
  const Database database;
  Connection first(database), second(database);
  std::atomic<bool> is_writing = false;
  // Only a statement that has its turn reads any input.
  first.on_progress([&](const Progress& progress) { is_writing = progress.fraction > 0; });
  const std::jthread writer([&] {
    EXPECT_EQ(code_of([&] { first.execute(std::string("CREATE TABLE a AS ") + endless_scan); }), "57014");
  });
  while (!is_writing) std::this_thread::yield();
  second.on_progress([&](const Progress&) { second.cancel(); });
  EXPECT_EQ(code_of([&] { second.execute("CREATE TABLE b (n integer)"); }), "57014");
  second.on_progress({});
  second.set("statement_timeout", "200ms");
  EXPECT_EQ(code_of([&] { second.execute("CREATE TABLE b (n integer)"); }), "57014");
  first.cancel();
}

TEST(Connection, AResultThatNobodyReadsIsStoppedAndFreesItsMemory) {
  const Database database;
  for (const bool has_timeout : {false, true}) {
    Connection connection(database);
    connection.set("statement_timeout", has_timeout ? "1s" : "0");
    // On a busy machine the timeout may strike in execute().
    const std::string code = code_of([&] {
      Result unread = connection.execute("FROM generate_series(1, 9000000000000)");
      if (!has_timeout) connection.cancel();
      while (database.memory_used() > 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
      unread.next();
    });
    EXPECT_EQ(code, "57014");
  }
}

TEST(Database, AFailureInAnyPhaseChangesNothingAndFreesAll) {
  const Database database;
  Connection connection(database);
  connection.execute(
      "CREATE TABLE t AS SELECT i, i % 50 AS k, 'a long name, number ' || i AS name FROM generate_series(1, "
      "500) g(i)");
  connection.execute("CREATE TABLE answers (n bigint PRIMARY KEY)");
  connection.set("threads", "2");
  connection.set("debug_morsel_rows", "100");
  const auto fail_everywhere = [&](const std::string& query, int64_t answer) {
    const size_t held = database.memory_used();
    for (size_t chance = 1;; ++chance) {
      connection.set("debug_fail_at", std::to_string(chance));
      const std::string code = code_of([&] { connection.execute("INSERT INTO answers " + query); });
      connection.set("debug_fail_at", "0");
      if (code == "none" && chance > 1) break;
      ASSERT_EQ(code, "XX000") << query;
      ASSERT_EQ(database.memory_used(), held) << query << ", chance " << chance;
    }
    EXPECT_EQ(number_from(connection, "SELECT sum(n)::bigint FROM answers"), answer) << query;
    connection.execute("DELETE FROM answers");
  };
  for (const char* on_disk : {"off", "on"}) {
    connection.set("debug_plan_for_disk", on_disk);
    fail_everywhere("SELECT count(DISTINCT name) FROM (FROM t ORDER BY name OFFSET 1)", 499);
    fail_everywhere("SELECT rank() OVER (PARTITION BY k ORDER BY i) FROM t ORDER BY 1 DESC LIMIT 1", 10);
    fail_everywhere(
        "WITH RECURSIVE c(n) AS (SELECT 1 UNION SELECT n + 1 FROM c WHERE n < 3) SELECT count(*) FROM c a "
        "JOIN c b ON a.n < b.n",
        3);
  }
  connection.set("debug_plan_for_disk", "off");
  for (const char* algorithm : {"hash", "radix_hash", "b_mpsm", "p_mpsm", "d_mpsm", "parallel_merge",
                                "streaming_merge", "progressive", "nested_loop", "disk_radix_merge"}) {
    connection.set("join_algorithm", algorithm);
    fail_everywhere("SELECT count(a.name || b.name) FROM t a FULL JOIN t b ON a.i = b.k", 490);
  }
  connection.set("join_algorithm", "p_mpsm");
  for (const char* strategy : {"merge_runs", "concat_runs", "team", "pipelined"}) {
    connection.set("multiway_join", strategy);
    fail_everywhere("SELECT count(*) FROM t a JOIN t b USING (i) JOIN t c USING (i)", 500);
  }
}

// Transfers keep the total, so every reader must see the same one. TENON_SOAK_SECONDS makes the test longer,
// and has it report its memory.
TEST(Database, ReadersSeeWholeWritesAmidCancels) {
  const auto end = end_of_stress();
  const Database database;
  Connection(database).execute(
      "CREATE TABLE accounts AS SELECT id, 100 AS balance FROM generate_series(0, 9999) g(id)");
  std::vector<Connection> connections;
  for (int i = 0; i < 8; ++i) connections.emplace_back(database);
  std::atomic<size_t> reads = 0;
  const auto work = [&](Connection& connection, unsigned seed) {
    std::mt19937 random(seed);
    do {
      const std::string code = code_of([&] {
        connection.set("join_algorithm", std::array{"hash", "p_mpsm", "radix_hash", "d_mpsm"}[random() % 4]);
        if (random() % 3 == 0)
          connection.execute("UPDATE accounts SET balance = balance + id % 2 * 2 - 1 WHERE id / 100 = $1",
                             {int64_t(random() % 100)});
        EXPECT_EQ(number_from(connection,
                              "SELECT sum(a.balance + b.balance) FROM accounts a JOIN accounts b USING (id)"),
                  2'000'000);
        ++reads;
      });
      EXPECT_TRUE(code == "none" || code == "57014") << code;
      if (random() % 4 == 0) connections[random() % connections.size()].cancel();
    } while (std::chrono::steady_clock::now() < end);
  };
  {
    std::vector<std::jthread> threads;
    for (unsigned i = 0; i < connections.size(); ++i) threads.emplace_back(work, std::ref(connections[i]), i);
    const auto soak = soak_time();
    for (int tenth = 1; soak && tenth <= 10; ++tenth) {
      std::this_thread::sleep_until(end - *soak * (10 - tenth) / 10);
      size_t total = 0, resident = 0;
      std::ifstream("/proc/self/statm") >> total >> resident;
      std::cout << reads << " reads, " << resident / 256 << " MiB resident" << std::endl;
    }
  }
  EXPECT_GT(reads, 0);
  connections.clear();
  Connection(database).execute("DROP TABLE accounts");
  EXPECT_EQ(database.memory_used(), 0);
}

TEST(Connection, AWriteIsDescribedBeforeItsRowsAreReadAndAfterTheirHandover) {
  Connection connection{Database()};
  connection.execute("CREATE TABLE t (n bigint)");
  Result result = connection.execute("INSERT INTO t FROM range(100000) RETURNING n");
  EXPECT_EQ(result.rows_affected(), 100'000);
  engine::Owned<ArrowArrayStream> rows;
  const auto hand_over = [&] { std::move(result).export_arrow(rows); };
  hand_over();
  EXPECT_EQ(result.command(), "INSERT");
  EXPECT_EQ(result.rows_affected(), 100'000);
  EXPECT_EQ(code_of([&] { result.next(); }), "55000");
}

TEST(Connection, AnErrorInAnExplainedPreparedStatementHasNoPosition) {
  Connection connection{Database()};
  connection.execute("PREPARE p AS SELECT nothing");
  try {
    connection.execute("EXPLAIN EXECUTE p");
    FAIL();
  } catch (const Error& error) {
    EXPECT_EQ(error.code(), "42703");
    EXPECT_FALSE(error.position());
  }
}

}  // namespace
}  // namespace tenon
