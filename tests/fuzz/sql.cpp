// Whatever parses is also bound, planned, compiled and run.
#include "tests/fuzz/support.h"

namespace tenon::fuzz {
namespace {

Database make_tables() {
  Database database;
  Connection connection(database);
  connection.execute(
      "CREATE TABLE t AS SELECT i, nullif(i % 3, 1) AS k, i / 4.0 AS x, 'word ' || i AS word, DATE "
      "'2020-02-27' + i AS day FROM generate_series(1, 9) g(i)");
  connection.execute(
      "CREATE TABLE u AS SELECT i, i * 1.5 AS n, i % 2 = 0 AS flag FROM generate_series(5, 12) g(i)");
  return database;
}

void run(const std::string& sql) {
  static Database database = make_tables();
  Connection connection = small_connection(database);
  connection.set("allowed_directories", "");
  connection.set("statement_timeout", "300ms");
  const size_t before = database.memory_used();
  if (rows_of(connection, sql)) {
    database = make_tables();
  } else if (database.memory_used() != before) {
    fail("a failed statement has kept memory");
  }
}

}  // namespace
}  // namespace tenon::fuzz

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  tenon::fuzz::run({data, size});
  return 0;
}
