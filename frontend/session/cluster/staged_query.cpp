#include "frontend/session/cluster/staged_query.h"

#include <algorithm>
#include <cmath>

#include "algebra/plan/plan_json.h"
#include "algebra/plan/walk.h"
#include "frontend/session/cluster/local_cluster.h"
#include "frontend/session/cluster/task.h"
#include "runtime/exchange/source_share.h"
#include "runtime/storage/table.h"

namespace tenon::engine {
namespace {

// Pieces are not charged to a task and cannot be spilled by it, so it gets about this share of its memory to
// read.
constexpr double input_share = 0.25;
// Each pair of tasks has a piece, which the driver must keep track of.
constexpr double most_tasks_for_size = 1024;
// A range's cost is then known to within a twentieth or so.
constexpr size_t draws_per_range = 1024;
// What the stages count for in the statement's progress, in rows. It dwarfs what the driver reads itself.
constexpr uint64_t progress_of_stages = uint64_t{1} << 48;

}  // namespace

StagedQuery::StagedQuery(Execution& execution, QueryContext& query,
                         std::shared_ptr<internal::Cluster> cluster, const Plan& plan, Ending ending)
    : execution_(execution),
      query_(query),
      cluster_(std::move(cluster)),
      obstacle_(obstacle_to_stages(plan)) {
  if (obstacle_.empty()) cut(plan, ending);
}

Reach StagedQuery::reach_of(const DataSource& source) {
  if (dynamic_cast<LocalCluster*>(cluster_.get()) != nullptr &&
      dynamic_cast<const Table*>(&source) != nullptr)
    return Reach::driver_in_shares;
  if (!files_.contains(&source)) files_[&source] = shared_files_of(source, query_);
  return files_[&source] ? Reach::every_node : Reach::driver;
}

void StagedQuery::cut(const Plan& plan, Ending ending) {
  std::optional<double> largest_scan;
  visit_post_order(*plan.root, [&](const Operator& node) {
    if (node.is<Scan>() && reach_of(*node.as<Scan>().source) != Reach::driver)
      largest_scan = std::max(largest_scan.value_or(0), estimated_bytes(node, output_columns(node)));
  });
  if (!largest_scan) {
    obstacle_ = "it reads no Parquet file that other nodes can open";
    return;
  }

  // What the user has not set follows the nodes, and not the driver's machine.
  const Settings &own = execution_.settings(), &defaults = execution_.session().defaults;
  const unsigned most_threads = own.threads == defaults.threads ? 0 : own.threads;
  const auto found = std::make_shared<internal::Capacity>();
  execution_.run_on_callers_thread([found, cluster = cluster_, most_threads](const StatementStart&) {
    *found = cluster->capacity(most_threads);
  });
  capacity_ = *found;
  TaskSettings settings = task_settings(own);
  if (capacity_.threads > 0) settings.threads = capacity_.threads;
  if (capacity_.memory > 0 &&
      (own.memory_limit == defaults.memory_limit || capacity_.memory < own.memory_limit))
    settings.memory_limit = capacity_.memory;

  const double room = static_cast<double>(settings.memory_limit) * input_share;
  const double needed = std::clamp(*largest_scan / room, 1.0, most_tasks_for_size);
  const auto waves = static_cast<size_t>(std::ceil(needed / static_cast<double>(capacity_.slots)));
  stages_ = cut_into_stages(plan, {.tasks = std::max<size_t>(capacity_.slots * waves, 2),
                                   .most_broadcast_bytes = room,
                                   .most_gathered_groups = static_cast<double>(own.morsel_rows),
                                   .reach_of = [this](const DataSource& source) { return reach_of(source); },
                                   .leaves_result_spread = ending == Ending::spread});
  // What the driver sends is one piece in its memory, which one task then has to divide.
  const auto sends_too_much = [&](const Stage& stage) {
    return stage.in_driver && stage.tasks == 1 &&
           estimated_bytes(*stage.plan.root, ColumnSet(stage.plan.output)) > std::max(room, *largest_scan);
  };
  if (std::any_of(stages_.begin(), stages_.end() - 1, sends_too_much)) {
    obstacle_ = "its largest input can be read only there";
    return stages_.clear();
  }
  try {
    for (const Stage& stage : stages_) runs_->push_back(prepare(stage, settings));
  } catch (const Error& error) {
    if (error.state() != sqlstate::internal_error) throw;
    obstacle_ = "its plan cannot be sent: " + error.message();
    stages_.clear();
    runs_->clear();
  }
}

StageRun StagedQuery::prepare(const Stage& stage, const TaskSettings& settings) {
  StageRun run{stage.tasks, stage.in_driver, stage.inputs, stage.sending};
  const Sending& sending = stage.sending;
  run.order.routing = {.key_count = sending.key_count,
                       .side = sending.join ? sending.join->side : Side::left};
  if (sending.key_count > 0 && sending.ranges == 1) {
    const size_t ranges = std::ranges::max_element(stages_, {}, &Stage::tasks)->tasks;
    run.order.routing.sample_size = draws_per_range * ranges / stage.tasks;
  }
  if (stage.in_driver) return run;
  run.order.version = version();
  run.order.plan = write_plan(stage.plan);
  run.order.tasks = stage.tasks;
  run.order.settings = settings;
  visit_post_order(*stage.plan.root, [&](const Operator& node) {
    if (!node.is<Scan>()) return;
    const auto files = files_.find(node.as<Scan>().source.get());
    if (files != files_.end() && files->second) run.order.file_stamps.push_back(files->second->stamp);
  });
  return run;
}

void StagedQuery::run_in_driver(const Stage& stage, StageRun& run) {
  for (size_t task = 0; task < stage.tasks; ++task) {
    const double start_ms = query_.elapsed_ms();
    Plan plan = stage.plan;
    visit_post_order(*plan.root, [&](Operator& node) {
      if (!node.is<Scan>() || stage.tasks == 1) return;
      std::shared_ptr<const DataSource>& source = node.as<Scan>().source;
      source = std::make_shared<SourceShare>(source, task, stage.tasks, SourceShare::JoinFilters::afterwards);
    });
    TaskReport& report = run.reports.emplace_back(TaskReport{capacity_.driver});
    run.pieces.push_back(std::move(run_into_pieces(plan, query_, run.order.routing, report)[0]));
    report.ms = query_.elapsed_ms() - start_ms;
  }
}

void StagedQuery::run() {
  query_.expect_input(progress_of_stages);
  const double start_ms = query_.elapsed_ms();
  for (size_t i = 0; i + 1 < stages_.size(); ++i) {
    if (stages_[i].in_driver) run_in_driver(stages_[i], (*runs_)[i]);
  }
  execution_.run_on_callers_thread(
      [runs = runs_, cluster = cluster_, capacity = capacity_](const StatementStart& start) {
        double reported_ms = 0, fraction = 0;
        run_stages(*runs, *cluster, capacity, [&](double done) {
          if (const std::optional<Error> reason = start.reason_to_stop()) throw Error(*reason);
          if (start.elapsed_ms() - reported_ms < StatementStart::report_interval.count()) return;
          reported_ms = start.elapsed_ms();
          fraction = std::max(fraction, done);
          start.session->on_progress({fraction, reported_ms});
        });
      });
  query_.count_input(progress_of_stages);
  run_ms_ = query_.elapsed_ms() - start_ms;
}

Plan StagedQuery::last_plan() const {
  Plan plan = stages_.back().plan;
  for (const StageInput& input : stages_.back().inputs) {
    const std::vector<std::string>& pieces = (*runs_)[input.stage].pieces;
    supply_pieces(plan, stage_name(input.stage), std::vector<std::string_view>(pieces.begin(), pieces.end()),
                  runs_);
  }
  return plan;
}

}  // namespace tenon::engine
