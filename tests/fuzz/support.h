#pragma once

#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "frontend/api/tenon.h"

namespace tenon::fuzz {

using Rows = std::vector<std::vector<std::optional<std::string>>>;

[[noreturn]] inline void fail(const std::string& why) {
  std::fprintf(stderr, "%s\n", why.c_str());
  std::abort();
}

inline Connection small_connection(const Database& database) {
  Connection connection(database);
  connection.set("threads", "2");
  connection.set("memory_limit", "64MB");
  connection.set("compile_mode", "fast");
  return connection;
}

// Nothing if the statement is refused. No input may cause an internal error.
inline std::optional<Rows> rows_of(Connection& connection, const std::string& sql) {
  constexpr size_t most_rows = 10'000;
  try {
    Result result = connection.execute(connection.prepare(sql));
    Rows rows;
    for (const RowBatch* batch = nullptr; rows.size() < most_rows && (batch = result.next()) != nullptr;) {
      for (size_t row = 0; row < batch->size(); ++row) {
        auto& values = rows.emplace_back(result.columns().size());
        for (size_t column = 0; column < values.size(); ++column) {
          if (!batch->is_null(row, column)) values[column] = batch->text(row, column);
        }
      }
    }
    return rows;
  } catch (const Error& error) {
    if (error.code() == "XX000") fail(error.message());
    return {};
  }
}

// Each has a name of its own, since what is known of a file is cached by its name.
class ScratchFile {
 public:
  ScratchFile(std::string_view extension, std::string_view content) {
    static size_t count = 0;
    path_ = std::filesystem::temp_directory_path() /
            ("tenon-fuzz-" + std::to_string(getpid()) + "-" + std::to_string(++count));
    path_ += extension;
    std::ofstream(path_, std::ios::binary) << content;
  }
  ScratchFile(const ScratchFile&) = delete;
  ~ScratchFile() { std::filesystem::remove(path_); }

  std::string literal() const { return "'" + path_.string() + "'"; }

 private:
  std::filesystem::path path_;
};

// If the file can be read, its rows must also survive being written as CSV and loaded again.
inline void read_and_rewrite(std::string_view extension, std::string_view content) {
  Connection connection = small_connection(Database());
  const ScratchFile file(extension, content), copy(".csv", "");
  if (!rows_of(connection, "CREATE TABLE t AS FROM " + file.literal())) return;
  const std::optional<Rows> before = rows_of(connection, "FROM t");
  if (!before) fail("the loaded table cannot be read");
  for (const std::string& sql :
       {"COPY t TO " + copy.literal() + " (FORMAT csv)", std::string("DELETE FROM t"),
        "COPY t FROM " + copy.literal() + " (FORMAT csv)"}) {
    if (!rows_of(connection, sql)) fail("refused: " + sql);
  }
  if (rows_of(connection, "FROM t") != before) fail("the rows have changed");
}

}  // namespace tenon::fuzz
