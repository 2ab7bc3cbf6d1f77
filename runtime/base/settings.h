#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace tenon::engine {

// Each has a row in the table of runtime/join/algorithms.cpp.
enum class JoinAlgorithm : uint8_t {
  automatic,
  hash,
  radix_hash,
  b_mpsm,
  p_mpsm,
  d_mpsm,
  parallel_merge,
  streaming_merge,
  progressive,
  nested_loop,
  sorted_range,  // For inequalities; no setting names it.
  multi_hash,    // The same for an OR of equalities.
  disk_radix_merge
};
enum class MultiwayJoin : uint8_t { automatic, sequential, merge_runs, concat_runs, team, pipelined };
enum class PrivateInput : uint8_t { automatic, smaller, larger };
enum class SplitterPolicy : uint8_t { cost_balanced, equi_height, equi_width };
enum class ProgressiveVariant : uint8_t { doubling, early_doubling, single_level, sorted };
enum class CompileMode : uint8_t { automatic, fast, optimized };

// The words that SET and EXPLAIN use.
std::string_view name_of(MultiwayJoin strategy);
std::string_view name_of(SplitterPolicy policy);

// What SET changes. A statement runs with its own copy.
struct Settings {
  unsigned threads = 1;
  size_t memory_limit = SIZE_MAX;
  std::string temp_directory = "/tmp";
  std::string time_zone = "UTC";
  JoinAlgorithm join_algorithm = JoinAlgorithm::automatic;
  MultiwayJoin multiway_join = MultiwayJoin::automatic;
  PrivateInput mpsm_private_input = PrivateInput::automatic;
  SplitterPolicy mpsm_splitters = SplitterPolicy::cost_balanced;
  ProgressiveVariant progressive_variant = ProgressiveVariant::doubling;
  bool running_estimates = true;
  uint64_t sample_seed = 1;
  CompileMode compile_mode = CompileMode::automatic;
  bool code_cache = true;
  uint64_t statement_timeout_ms = 0;        // 0 is none.
  std::optional<uint64_t> lock_timeout_ms;  // For the wait for another connection's write. 0 is none.
  // If set, SQL reads and writes only files below these canonical folders. See runtime/io/file/file_access.h.
  std::optional<std::vector<std::string>> allowed_directories;

  // The most rows that a worker takes as one task. Tests lower it, to bring small tables to every worker.
  size_t morsel_rows = 65536;

  // For tests: every operator that can move its state to disk does so, however little that is.
  bool plan_for_disk = false;
  // A plan must be right without the optimiser's optional passes.
  bool debug_optional_passes = true;
  // The names of rewrites that are left out, and whether the others are made even where they do not pay.
  std::vector<std::string> debug_skip_rewrites;
  bool debug_force_rewrites = false;
  // Makes a statement fail the nth time that a worker begins or ends a phase. 0 is never.
  size_t debug_fail_at = 0;
  // Above 0, workers are dealt out to this many NUMA nodes, which exist only in name.
  unsigned debug_numa_nodes = 0;
  // Checks on every batch what is claimed of its columns: ranges, order, uniqueness and freedom from NULL.
  bool debug_verify = false;
  // Runs each plan only after it has been written as JSON and read back.
  bool debug_reread_plans = false;
};

}  // namespace tenon::engine
