#pragma once

#include <functional>
#include <string>
#include <vector>

#include "algebra/plan/plan.h"
#include "runtime/scan/data_source.h"

// A plan, cut at exchanges into stages. All tasks of a stage run its plan, each on other rows.
namespace tenon::engine {

// Which pieces of an earlier stage a task reads.
enum class Reading : uint8_t {
  all,    // The one piece of each task: a broadcast or, for a single task, a gathering.
  share,  // Those of its share of the tasks.
  range   // Its own range of each task.
};

struct StageInput {
  size_t stage;
  Reading reading;
};

// Each of a join's two inputs is kept and sampled by one stage, and then cut into ranges by another.
struct SampledJoin {
  size_t left, right;  // The stages that sample.
  JoinKind kind;
  Side side;  // Of the stage that cuts.
};

// What a stage's tasks do with their rows.
struct Sending {
  size_t key_count = 0;  // The keys are the first columns.
  size_t ranges = 1;     // With keys and one range, the keys are sampled.
  std::optional<SampledJoin> join;
  std::string description;
};

struct Stage {
  // Optimised but for its algorithms, which each task chooses. The scan of an input has a source without
  // columns, named as the stage, and binds all of that stage's columns in their order.
  Plan plan;
  size_t tasks = 1;
  bool in_driver = false;  // The process that has the connection.
  std::vector<StageInput> inputs;
  Sending sending;
};

std::string stage_name(size_t stage);
std::shared_ptr<const DataSource> stage_placeholder(std::string name);

enum class Reach : uint8_t {
  driver,
  driver_in_shares,  // For tests, which so get stages from tables.
  every_node
};

struct CutRules {
  size_t tasks = 2;  // At least 2.
  double most_broadcast_bytes = 0;
  double most_gathered_groups = 0;
  std::function<Reach(const DataSource&)> reach_of;
  // Otherwise the last stage is one task in the driver, whatever comes before.
  bool leaves_result_spread = false;
};

// Why the plan must run in one task, or else nothing.
std::string obstacle_to_stages(const Plan& plan);
// The plan has been through optimize_logically. Each stage comes after those that it reads.
std::vector<Stage> cut_into_stages(Plan plan, const CutRules& rules);

// A guess at the size of some of the operator's columns.
double estimated_bytes(const Operator& node, const ColumnSet& columns);

}  // namespace tenon::engine
