#pragma once

#include <string_view>
#include <variant>
#include <vector>

#include "algebra/expressions/expression.h"
#include "runtime/base/settings.h"
#include "runtime/join/join_kind.h"

// The physical joins: each way to run a join, with what only it needs to know.
namespace tenon::engine {

struct JoinKey {
  ExpressionPtr left, right;  // Of one representation, as in a comparison.
  NullKeys nulls = NullKeys::never_match;

  const ExpressionPtr& of(Side side) const { return side == Side::left ? left : right; }
  ExpressionPtr as_comparison() const;

  void members(auto& visit) {
    visit("left", left);
    visit("right", right);
    visit("nulls", nulls);
  }
};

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
  bool is_unchained = false;  // The entries of a key are to lie next to each other.

  void members(auto& visit) {
    visit("filters", filters);
    visit("may_spill", may_spill);
    visit("is_unchained", is_unchained);
  }
};

// What two rows must agree in to pass one branch of an OR.
struct Alternative {
  std::vector<JoinKey> keys;

  void members(auto& visit) { visit("keys", keys); }
};

// Hashes the build side once for each alternative.
struct MultiHashJoin {
  static constexpr std::string_view label = "multi_hash";

  std::vector<Alternative> alternatives;

  void members(auto& visit) { visit("alternatives", alternatives); }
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
  bool is_strict = false;

  void members(auto& visit) {
    visit("build", build);
    visit("probe", probe);
    visit("is_upper_bound", is_upper_bound);
    visit("is_strict", is_strict);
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
  bool inputs_ascend = false;               // Both do, in the one key, which is never NULL.
  bool keeps_order = false;                 // Its rows must ascend in its key.
  bool is_fed_by_merge_on_its_key = false;  // That is the join before it in its chain.
  // If it feeds a running estimate: the sample group of its left row, and of its right.
  ColumnList sample_groups;

  void members(auto& visit) {
    visit("algorithm", algorithm);
    visit("inputs_ascend", inputs_ascend);
    visit("keeps_order", keeps_order);
    visit("is_fed_by_merge_on_its_key", is_fed_by_merge_on_its_key);
    visit.defines("sample_groups", sample_groups);
  }
};

// One of several joins on one key, which the topmost runs as one operator.
struct TeamJoin {
  static constexpr std::string_view label = "team";

  JoinAlgorithm algorithm = JoinAlgorithm::p_mpsm;

  void members(auto& visit) { visit("algorithm", algorithm); }
};

using JoinMethod =
    std::variant<HashJoin, MultiHashJoin, IndexJoin, NestedLoopJoin, RangeJoin, RecordJoin, TeamJoin>;

}  // namespace tenon::engine
