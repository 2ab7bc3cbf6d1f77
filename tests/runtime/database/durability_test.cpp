#include <gtest/gtest.h>

#include "runtime/text/text_form.h"
#include "tests/runtime/simulated_disk.h"
#include "tests/runtime/support.h"

namespace tenon::engine::test {
namespace {

constexpr int workload_steps = 14;

// All that the schemas hold, as text.
std::string contents_of(const Schemas& schemas) {
  std::string text;
  for (const auto& [schema, catalog] : schemas) {
    text += schema + ":";
    for (const auto& [name, sequence] : catalog.sequences())
      text += name + std::to_string(sequence->position().value);
    for (const auto& [name, view] : catalog.views()) text += name + view->sql;
    for (const auto& [name, table] : catalog.tables()) {
      text += name;
      for (size_t column = 0; column < table->columns().size(); ++column) {
        for (const ChunkPtr& chunk : table->chunks()) {
          const PinnedValues values = chunk->pin(column);
          for (size_t row = 0; row < chunk->rows; ++row) {
            const Cell cell = values->get(row);
            text += (cell.is_null ? "-" : text_form(Value(table->columns()[column].type, cell))) + ",";
          }
        }
      }
    }
  }
  return text;
}

std::string contents_of(const std::string& image) {
  SimulatedDrive drive(image);
  return contents_of(OpenDatabase(drive, FileAccess::read_only).file.committed());
}

TablePtr appended(const Table& table, int first, int count) {
  Schema schema;
  for (const ColumnDefinition& column : table.columns()) schema.push_back({column.type});
  Rows rows(count);
  for (int i = 0; i < count; ++i) {
    for (const Field& field : schema) {
      rows[i].push_back(field.type.is_integer() ? Value::bigint(int64_t{first + i} * 7919 % 1'000'003)
                        : i % 9 == 4
                            ? Value::null(field.type)
                            : Value::text("a text that is not short " + std::to_string((first + i) % 23)));
    }
  }
  TestQuery test(settings_with(1));
  return table.append(test.context, *stream_of(test.query, schema, rows)).table;
}

// Each kind of commit: small ones, one of too many extents for a single sync, and those that free and move
// them.
Schemas step_of_workload(DatabaseFile& file, int step) {
  Schemas schemas = file.committed();
  Catalog& catalog = schemas.at("public");
  TestQuery test(settings_with(1));
  const auto first_rows = [&](bool has_values) {
    Rows rows;
    for (int64_t id = 0; id < 3; ++id) rows.push_back({Value::bigint(id)});
    for (size_t i = 0; has_values && i < rows.size(); ++i)
      rows[i].push_back(Value::text("step " + std::to_string(step)));
    return stream_of(test.query,
                     has_values ? Schema{{TypeId::bigint}, {TypeId::text}} : Schema{{TypeId::bigint}}, rows);
  };
  const TablePtr table = catalog.find_table("t");
  if (table == nullptr) {
    catalog.put(appended(*Table::create(file.storage(), {"t", {{"k", TypeId::bigint}, {"v", TypeId::text}}}),
                         0, 120));
  } else if (step == 3) {
    TableDefinition wide{"wide"};
    for (int i = 0; i < 170; ++i) wide.columns.push_back({"c" + std::to_string(i), TypeId::bigint});
    catalog.put(appended(*Table::create(file.storage(), wide), 0, 1));
  } else if (step == 5) {
    catalog.remove("wide");
    catalog.put(View{"v", "SELECT 1"});
    schemas["other"].put(Sequence{"s"}.restarted_at({41, true}));
  } else if (step == 6 || step == 7) {
    return file.moved(Move::forward, [] {});
  } else if (step % 4 == 0) {
    catalog.put(table->update(test.context, {1}, *first_rows(true)).table);
  } else if (step % 4 == 1) {
    appended(*table, 900, 50);  // A transaction that is rolled back.
    catalog.put(table->erase(test.context, *first_rows(false)).table);
  } else {
    catalog.put(appended(*table, 200 + step, 1));
  }
  return schemas;
}

// Runs the workload, and knows which states an image may hold: the acknowledged one, or the one being
// committed.
struct Workload {
  void run(DatabaseFile& file, int first, int end) {
    for (int step = first; step < end; ++step) {
      const Schemas schemas = step_of_workload(file, step);
      allowed = {allowed[0], contents_of(schemas)};
      file.commit(schemas);
      allowed = {allowed[1]};
      if (step == 7) file.shorten();
      check_images();
    }
  }
  void run(SimulatedDrive& drive, int first, int end) {
    OpenDatabase database(drive);
    run(database.file, first, end);
  }
  // A disk that is in the middle of a call holds locks, so the image is opened only after the step.
  void expect_allowed(std::string image) { unchecked.emplace_back(std::move(image), allowed); }
  void check_images() {
    for (const auto& [image, states] : std::exchange(unchecked, {})) {
      std::string found;
      EXPECT_EQ(error_of([&] { found = contents_of(image); }), "no error");
      EXPECT_GT(std::ranges::count(states, found), 0);
    }
  }
  ~Workload() { check_images(); }

  std::vector<std::string> allowed{contents_of(ExtentFile::first_bytes())};
  std::vector<std::pair<std::string, std::vector<std::string>>> unchecked = {};
};

TEST(Durability, APowerCutAtAnyCallLeavesACommittedState) {
  SimulatedDrive drive(ExtentFile::first_bytes());
  Workload workload;
  std::mt19937 random(1);
  drive.after_call = [&] {
    for (const double chance : {0.0, 0.5, 0.9, 0.9, 0.98, 1.0})
      workload.expect_allowed(drive.after_power_cut(random, chance));
  };
  OpenDatabase database(drive);
  workload.run(database.file, 0, workload_steps);
  EXPECT_GT(drive.calls, 250U);
  workload.expect_allowed(drive.durable);
}

// The system's cache outlives the process, and the next one must not build on what only that holds.
TEST(Durability, AKillAndThenAPowerCutLeaveACommittedState) {
  std::mt19937 random(2);
  struct Moment {
    std::string current, durable;
    std::vector<SimulatedDrive::Change> pending;
    std::vector<std::string> allowed;
  };
  std::vector<Moment> moments;
  SimulatedDrive drive(ExtentFile::first_bytes());
  Workload first;
  drive.after_call = [&] { moments.push_back({drive.current, drive.durable, drive.pending, first.allowed}); };
  first.run(drive, 0, 3);
  for (const Moment& moment : moments) {
    for (const bool was_power_cut : {false, true}) {
      SimulatedDrive next(moment.current);
      next.durable = moment.durable;
      next.pending = moment.pending;
      if (was_power_cut) {
        next.current = next.durable = next.after_power_cut(random, 0.9);
        next.pending.clear();
      }
      Workload second{{contents_of(next.current)}};
      EXPECT_GT(std::ranges::count(moment.allowed, second.allowed[0]), 0);
      next.after_call = [&] {
        for (const double chance : {0.0, 0.7, 0.95})
          second.expect_allowed(next.after_power_cut(random, chance));
      };
      second.run(next, 9, 11);
    }
  }
}

// Its extents were lost, and a later process happens to write the same bytes in their place.
TEST(Durability, ARejectedRootNeverComesTrue) {
  const auto open = [](SimulatedDrive& drive) {
    const auto file = std::make_shared<ExtentFile>(std::make_unique<SimulatedDisk>(drive), "simulated",
                                                   FileAccess::read_write);
    file->finish_claims();
    return file;
  };
  SimulatedDrive first(ExtentFile::first_bytes());
  std::string only_the_root = first.durable;
  first.after_call = [&] {
    if (first.pending.size() == 2) SimulatedDrive::apply(first.pending[1], only_the_root);
  };
  const auto file = open(first);
  const FileExtentPtr extent = file->write("a commit");
  file->commit(*extent, std::array{extent.get()});
  ASSERT_NE(only_the_root, ExtentFile::first_bytes());

  SimulatedDrive second(only_the_root);
  ASSERT_FALSE(open(second)->root());
  ASSERT_EQ(open(second)->write("a commit")->address().offset, extent->address().offset);
  EXPECT_FALSE(open(second)->root());
}

TEST(Durability, EachCallMayFail) {
  std::mt19937 random(3);
  size_t failures = 0;
  for (size_t call = 1;; ++call) {
    SimulatedDrive drive(ExtentFile::first_bytes());
    drive.failing_call = call;
    Workload workload;
    {
      OpenDatabase database(drive);
      failures += error_of([&] { workload.run(database.file, 0, workload_steps); }) != "no error" ? 1 : 0;
      EXPECT_EQ(contents_of(database.file.committed()), workload.allowed[0]);
    }
    if (drive.calls < call) break;
    workload.expect_allowed(drive.current);
    workload.expect_allowed(drive.after_power_cut(random, 0.5));
    Workload later{{contents_of(drive.current)}};
    later.run(drive, 10, 12);
    later.expect_allowed(drive.durable);
  }
  EXPECT_GT(failures, 230U);
}

TEST(Durability, NoFlippedBitOrShorterFileGivesAnotherState) {
  SimulatedDrive drive(ExtentFile::first_bytes());
  Workload workload;
  workload.run(drive, 0, 3);
  size_t refusals = 0;
  const auto try_image = [&](const std::string& image) {
    const std::string error = error_of([&] { EXPECT_EQ(contents_of(image), workload.allowed[0]); });
    EXPECT_TRUE(error == "no error" || error.find("\"simulated\"") != error.npos) << error;
    refusals += error == "no error" ? 0 : 1;
  };
  for (size_t at = 0; at < drive.current.size(); ++at) {
    std::string image = drive.current;
    image[at] = static_cast<char>(image[at] ^ 1 << at % 7);
    try_image(image);
  }
  EXPECT_GT(refusals, 300U);
  for (size_t size = 0; size < drive.current.size(); size += 97) try_image(drive.current.substr(0, size));
}

TEST(DatabaseFile, ReadsAndWritesInProportionToWhatIsUsed) {
  SimulatedDrive drive(ExtentFile::first_bytes());
  const auto commit = [](DatabaseFile& file, const TablePtr& table) {
    Schemas schemas = file.committed();
    schemas.at("public").put(table);
    file.commit(schemas);
  };
  {
    OpenDatabase database(drive);
    const TableDefinition definition{"t", {{"k", TypeId::bigint}}, {}, {{"", {0}, IndexKind::primary_key}}};
    commit(database.file, appended(*Table::create(database.file.storage(), definition), 0, 200'000));
  }
  const size_t size = drive.current.size();
  drive.bytes_read = 0;
  OpenDatabase database(drive);
  EXPECT_LT(drive.bytes_read, size / 20);
  const auto insert = [&](int row) {
    database.cache.note_statement();
    commit(database.file, appended(*database.file.committed().at("public").find_table("t"), row, 1));
  };
  insert(200'000);
  drive.bytes_read = drive.bytes_written = drive.syncs = 0;
  for (int row = 200'001; row <= 200'050; ++row) insert(row);
  EXPECT_EQ(drive.syncs, 50U);
  EXPECT_LT(drive.bytes_read + drive.bytes_written, size);
  EXPECT_LT(drive.current.size(), size + 16384);
  EXPECT_TRUE(error_of([&] { insert(77); }).starts_with("23505"));
}

}  // namespace
}  // namespace tenon::engine::test
