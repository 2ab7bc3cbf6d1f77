#include <gtest/gtest.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <filesystem>
#include <random>
#include <thread>

#include "frontend/api/tenon.h"
#include "tests/api/support.h"

namespace tenon::transactions {
namespace {

// The first value, or the SQLSTATE, or nothing.
std::string outcome(Connection& connection, const std::string& sql) {
  try {
    Result result = connection.execute(sql);
    const RowBatch* batch = result.next();
    return batch == nullptr ? "" : batch->text(0, 0);
  } catch (const Error& error) {
    return error.code();
  }
}

class Transactions : public testing::Test {
 protected:
  void SetUp() override {
    for (const char* sql : {"CREATE TABLE t (k integer PRIMARY KEY)", "CREATE TABLE u (k integer)",
                            "INSERT INTO t VALUES (1)", "CREATE TABLE child (k integer REFERENCES t)"})
      a.execute(sql);
    b.set("lock_timeout", "30ms");
  }
  void TearDown() override { std::filesystem::remove(path); }

  const std::string path = testing::TempDir() + "tenon-test-" + std::to_string(getpid()) + ".tenon";
  Connection a{Database(path)}, b{Database(path)};
};

TEST_F(Transactions, KeepTheirSnapshotAndHideTheirWrites) {
  a.execute("BEGIN");
  EXPECT_EQ(outcome(a, "SELECT count(*) FROM t"), "1");
  b.execute("INSERT INTO t VALUES (2)");
  a.execute("INSERT INTO u SELECT k FROM t");
  a.execute("CREATE TABLE fresh AS FROM t");
  EXPECT_EQ(outcome(a, "SELECT count(*) FROM t"), "1");
  EXPECT_EQ(outcome(b, "SELECT count(*) FROM u"), "0");
  EXPECT_EQ(outcome(b, "FROM fresh"), "42P01");
  a.execute("COMMIT");
  EXPECT_EQ(outcome(b, "SELECT (SELECT count(*) FROM t) || ' ' || count(*) FROM u, fresh"), "2 1");
}

TEST_F(Transactions, ConflictOnWhatAnotherHasChanged) {
  const std::pair<std::string, std::string> rivals[] = {
      {"INSERT INTO t VALUES (2)", "DELETE FROM t"},
      {"DELETE FROM t WHERE k = 1", "INSERT INTO child VALUES (1)"},
      {"INSERT INTO child VALUES (2)", "DELETE FROM t WHERE k = 2"},
      {"CREATE VIEW n AS FROM u", "CREATE TABLE n (k integer)"},
      {"DROP TABLE child", "CREATE VIEW orphan AS FROM child"},
      {"DROP TABLE u CASCADE", "INSERT INTO u VALUES (1)"}};
  for (const auto& [first, second] : rivals) {
    a.execute("BEGIN");
    outcome(a, "SELECT 1");
    b.execute(first);
    EXPECT_EQ(outcome(a, second), "40001") << second;
    EXPECT_EQ(outcome(a, "SELECT 1"), "25P02");
    a.execute("ROLLBACK");
  }
}

TEST_F(Transactions, ConflictWhereOneAltersWhatTheOthersNewViewReads) {
  const std::pair<std::string, std::string> rivals[] = {
      {"CREATE VIEW reader AS SELECT y FROM wide", "ALTER TABLE wide DROP COLUMN y"},
      {"CREATE VIEW reader AS SELECT y FROM wide", "ALTER TABLE wide RENAME COLUMN y TO z"},
      {"CREATE VIEW reader AS SELECT y + 1 FROM wide", "ALTER TABLE wide ALTER COLUMN y TYPE text"},
      {"CREATE VIEW reader AS SELECT y FROM all_wide", "ALTER TABLE wide DROP COLUMN y"},
      {"CREATE VIEW reader AS SELECT x FROM one", "CREATE OR REPLACE VIEW one AS SELECT 1 AS z"},
      {"CREATE OR REPLACE VIEW one AS FROM two", "CREATE OR REPLACE VIEW two AS FROM one"}};
  const auto race = [&](const std::string& first, const std::string& second) {
    b.execute("CREATE TABLE wide (x integer, y integer)");
    b.execute("CREATE VIEW all_wide AS FROM wide");
    b.execute("CREATE VIEW one AS SELECT 1 AS x");
    b.execute("CREATE VIEW two AS SELECT 2 AS x");
    a.execute("BEGIN");
    outcome(a, "SELECT 1");
    b.execute(first);
    const std::string result = outcome(a, second);
    a.execute("ROLLBACK");
    b.execute("DROP VIEW IF EXISTS reader, all_wide, one, two");
    b.execute("DROP TABLE wide");
    return result;
  };
  for (const auto& [view, change] : rivals) {
    EXPECT_EQ(race(view, change), "40001") << change;
    EXPECT_EQ(race(change, view), "40001") << change;
  }
  EXPECT_EQ(race("INSERT INTO wide VALUES (1, 2)", "CREATE VIEW reader AS FROM wide"), "");
  EXPECT_EQ(race("COMMENT ON VIEW one IS 'first'", "CREATE VIEW reader AS FROM one"), "");
}

TEST_F(Transactions, HaveThreeLevels) {
  a.execute("BEGIN ISOLATION LEVEL READ COMMITTED");
  EXPECT_EQ(outcome(a, "SELECT count(*) FROM t"), "1");
  b.execute("INSERT INTO t VALUES (2)");
  EXPECT_EQ(outcome(a, "DELETE FROM t WHERE k = 2 RETURNING k"), "2");
  a.execute("COMMIT");
  a.execute("BEGIN ISOLATION LEVEL SERIALIZABLE");
  EXPECT_EQ(outcome(a, "SELECT count(*) FROM t"), "1");
  b.execute("INSERT INTO t VALUES (3)");
  EXPECT_EQ(outcome(a, "INSERT INTO u VALUES (1)"), "40001");
}

TEST_F(Transactions, MakeWritersWaitNoLongerThanTheirTimeouts) {
  a.execute("BEGIN");
  a.execute("INSERT INTO t VALUES (2)");
  EXPECT_EQ(outcome(b, "INSERT INTO t VALUES (3)"), "55P03");
  b.set("lock_timeout", "0");
  b.set("statement_timeout", "30ms");
  EXPECT_EQ(outcome(b, "INSERT INTO t VALUES (3)"), "57014");
  b.set("statement_timeout", "0");
  EXPECT_TRUE(a.in_transaction());
  a = Connection(Database());
  EXPECT_EQ(outcome(b, "INSERT INTO t VALUES (2) RETURNING k"), "2");
}

TEST_F(Transactions, GoOnAfterAResultIsAbandoned) {
  a.execute("BEGIN");
  EXPECT_EQ(outcome(a, "FROM generate_series(1, 9000000000000)"), "1");
  EXPECT_EQ(outcome(a, "SELECT 2"), "2");
}

TEST_F(Transactions, LeaveTheFileFreeWhileOldResultsLive) {
  Result old = a.execute("INSERT INTO u VALUES (5)");
  Connection reader{Database(path, Access::read_only)};
  EXPECT_EQ(outcome(reader, "DELETE FROM u"), "25006");
  for (Connection* connection : {&a, &b, &reader}) *connection = Connection(Database());
  EXPECT_EQ(outcome(a, "ATTACH '" + path + "' AS again"), "");
  EXPECT_EQ(outcome(a, "FROM again.u"), "5");
}

TEST_F(Transactions, AlwaysSeeTheSameTotalAmidTransfers) {
  const auto end = end_of_stress();
  for (const std::string bank : {"north", "south"})
    a.execute("CREATE TABLE " + bank + " AS SELECT id, 100 AS balance FROM generate_series(0, 4999) g(id)");
  const std::string total = "SELECT (SELECT sum(balance) FROM north) + (SELECT sum(balance) FROM south)";
  std::atomic<size_t> commits = 0;
  const auto work = [&](unsigned seed) {
    std::mt19937 random(seed);
    Connection own{Database(path)};
    own.set("lock_timeout", "0");
    const auto add = [&](const std::string& amount) {
      const std::string result = outcome(
          own, std::string("UPDATE ") + (random() % 2 == 0 ? "north" : "south") +
                   " SET balance = balance + " + amount + " WHERE id = " + std::to_string(random() % 8));
      EXPECT_TRUE(result.empty() || result == "40001") << result;
      return result.empty();
    };
    do {
      own.execute("BEGIN");
      if (random() % 2 == 0) EXPECT_EQ(outcome(own, total), "1000000");
      const bool keeps = add("-7") && add("7") && (commits == 0 || random() % 8 != 0);
      own.execute(keeps ? "COMMIT" : "ROLLBACK");
      commits += keeps ? 1 : 0;
      EXPECT_EQ(outcome(own, total), "1000000");
      if (random() % 50 == 0) own.execute("VACUUM");
    } while (std::chrono::steady_clock::now() < end);
  };
  std::vector<std::jthread> threads;
  for (unsigned seed = 0; seed < 8; ++seed) threads.emplace_back(work, seed);
  threads.clear();
  EXPECT_GT(commits, 0U);
  Database(path).check();
}

}  // namespace
}  // namespace tenon::transactions
