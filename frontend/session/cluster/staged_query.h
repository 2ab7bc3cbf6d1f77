#pragma once

#include "frontend/session/cluster/coordinator.h"
#include "frontend/session/cluster/shared_files.h"
#include "frontend/session/execution.h"

namespace tenon::engine {

// One plan on its way through a cluster.
class StagedQuery {
 public:
  enum class Ending : uint8_t { in_driver, spread };

  // The plan has been through optimize_logically.
  StagedQuery(Execution& execution, QueryContext& query, std::shared_ptr<internal::Cluster> cluster,
              const Plan& plan, Ending ending);

  // Why all of it runs in the driver. If this is empty, it has stages.
  const std::string& obstacle() const { return obstacle_; }
  const std::vector<Stage>& stages() const { return stages_; }
  // One for each stage.
  std::vector<StageRun>& runs() const { return *runs_; }
  // Empty if the cluster was not asked.
  const std::string& driver() const { return capacity_.driver; }
  double run_ms() const { return run_ms_; }

  // Runs all stages but a last one in the driver.
  void run();
  // That one's plan. Its inputs have no rows unless they have run.
  Plan last_plan() const;

 private:
  void cut(const Plan& plan, Ending ending);
  Reach reach_of(const DataSource& source);
  StageRun prepare(const Stage& stage, const TaskSettings& settings);
  void run_in_driver(const Stage& stage, StageRun& run);

  Execution& execution_;
  QueryContext& query_;
  std::shared_ptr<internal::Cluster> cluster_;
  internal::Capacity capacity_;
  std::map<const DataSource*, std::optional<SharedFiles>> files_;
  std::string obstacle_;
  std::vector<Stage> stages_;
  std::shared_ptr<std::vector<StageRun>> runs_ = std::make_shared<std::vector<StageRun>>();
  double run_ms_ = 0;
};

}  // namespace tenon::engine
