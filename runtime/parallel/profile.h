#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace tenon::engine {

// One worker's part in one phase.
struct WorkerCounters {
  double start_ms = 0;  // Since the query began.
  double ms = 0;
  uint64_t tuples = 0;             // Of the chunk or key range that this worker owns.
  uint64_t tuples_taken_over = 0;  // Of other workers' shares.
  uint64_t local_bytes = 0;
  uint64_t remote_bytes = 0;
};

struct PhaseProfile {
  std::string name;
  double ms = 0;
  std::vector<WorkerCounters> workers;
};

// How much of something a scan has really read. The scans of several files add to one.
struct ReadShare {
  std::atomic<uint64_t> read = 0;
  std::atomic<uint64_t> total = 0;
};

// What EXPLAIN ANALYZE shows of one operator.
struct OperatorProfile {
  using Detail = std::variant<std::string, double, std::vector<double>>;

  std::atomic<uint64_t> rows = 0;
  std::atomic<uint64_t> spilled_bytes = 0;
  ReadShare row_groups, bytes_read;
  std::deque<PhaseProfile> phases;
  // Further facts by their JSON name. One named like a planned fact, such as "algorithm", replaces it.
  std::vector<std::pair<std::string, Detail>> details;
};

}  // namespace tenon::engine
