#pragma once

#include <string>
#include <vector>

#include "runtime/exchange/write_pieces.h"
#include "runtime/io/file/request.h"

// What the driver tells a task, and what it hears back. Both travel as CBOR, since a path need not be UTF-8.
namespace tenon::engine {

struct TaskSettings {
  std::vector<std::pair<std::string, std::string>> by_name;
  std::string time_zone, temp_directory;
  unsigned threads = 1;
  size_t memory_limit = 0;
  bool is_confined = false;
  std::vector<std::string> allowed_directories;
};

// The pieces of one earlier stage, which follow each other among the task's inputs.
struct TaskInput {
  std::string name;
  std::vector<uint64_t> checksums;
};

struct TaskOrder {
  std::string version, plan;
  size_t tasks = 1;
  TaskSettings settings;
  std::vector<uint64_t> file_stamps;  // For each scan of files, in post-order.
  std::vector<TaskInput> inputs;
  Routing routing;
  // If there is a folder, the task makes no pieces. It writes `target`, by its last name, into a new folder
  // there.
  std::string parts_folder;
  FileRequest target;
};

struct TaskFailure {
  std::string code, message, hint;
};

struct TaskReport {
  std::string node;
  uint64_t rows = 0, rows_in = 0, bytes_in = 0, bytes_out = 0, spilled_bytes = 0;
  double ms = 0;
  std::vector<uint64_t> checksums;
  KeySample sample;
  std::vector<size_t> morsels;  // As each scan of files saw them.
  std::string written;          // The folder of its partitions.
  // An input was made again after its node was lost, and its rows are no longer those that others have read.
  bool has_stale_input = false;
  TaskFailure failure;  // Without a code for none.
};

std::string encode(const TaskOrder& order);
std::string encode(const TaskReport& report);
TaskOrder decode_order(std::string_view bytes);
TaskReport decode_report(std::string_view bytes);

TaskSettings task_settings(const Settings& settings);
// `settings` are the defaults of the task's node.
void apply(const TaskSettings& given, Settings& settings);

}  // namespace tenon::engine
