#pragma once

#include <string_view>
#include <variant>
#include <vector>

#include "algebra/expressions/expression.h"
#include "runtime/base/settings.h"

// The physical joins: each way to run a join, with what only it needs to know.
namespace tenon::engine {

// Fills a hash table from the build side, and probes it within the loop of the other side.
struct HashJoin {
  static constexpr std::string_view label = "hash";

  // It also fills a JoinFilter with one of its keys, for the scans on its probe side that name the id.
  struct KeyFilter {
    size_t key;
    uint32_t id;

    void members(auto& visit) {
      visit("key", key);
      visit("id", id);
    }
  };
  std::vector<KeyFilter> filters;
  // If so, a table that outgrows memory goes to disk with the probe side's rows, which lose their order.
  bool may_spill = false;

  void members(auto& visit) {
    visit("filters", filters);
    visit("may_spill", may_spill);
  }
};

// Probes a hash index of the source that the build side scans.
struct IndexJoin {
  static constexpr std::string_view label = "index";
  void members(auto& /*visit*/) {}
};

// Tests every pair. The join has no keys.
struct NestedLoopJoin {
  static constexpr std::string_view label = "nested_loop";
  void members(auto& /*visit*/) {}
};

// An inequality that a join's residual holds or implies: `build` <= `probe`, or else >=.
struct RangeKey {
  ExpressionPtr build, probe;  // Of one representation.
  bool is_upper_bound = true;

  void members(auto& visit) {
    visit("build", build);
    visit("probe", probe);
    visit("is_upper_bound", is_upper_bound);
  }
};

// Searches the build side by inequalities.
struct RangeJoin {
  static constexpr std::string_view label = "range";

  std::vector<RangeKey> ranges;
  bool in_rounds = false;  // It is progressive, and joins growing parts of both inputs.

  void members(auto& visit) {
    visit("ranges", ranges);
    visit("in_rounds", in_rounds);
  }
};

// Packs both inputs into records, for an algorithm that has an entry point in the table of algorithms.
struct RecordJoin {
  static constexpr std::string_view label = "records";

  JoinAlgorithm algorithm = JoinAlgorithm::p_mpsm;
  bool inputs_ascend = false;  // Both do, in the one key, which is never NULL.
  bool keeps_order = false;    // Its rows must ascend in its key.
  // If it feeds a running estimate: the sample group of its left row, and of its right.
  ColumnList sample_groups;

  void members(auto& visit) {
    visit("algorithm", algorithm);
    visit("inputs_ascend", inputs_ascend);
    visit("keeps_order", keeps_order);
    visit.defines("sample_groups", sample_groups);
  }
};

// One of several joins on one key, which the topmost runs as one operator.
struct TeamJoin {
  static constexpr std::string_view label = "team";

  JoinAlgorithm algorithm = JoinAlgorithm::p_mpsm;

  void members(auto& visit) { visit("algorithm", algorithm); }
};

using JoinMethod = std::variant<HashJoin, IndexJoin, NestedLoopJoin, RangeJoin, RecordJoin, TeamJoin>;

}  // namespace tenon::engine
