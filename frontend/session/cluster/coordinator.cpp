#include "frontend/session/cluster/coordinator.h"

#include <algorithm>
#include <mutex>
#include <set>

#include "runtime/exchange/piece_format.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

// A query starts afresh if a lost piece comes back with other rows, as ties under a LIMIT may.
constexpr int most_attempts = 3;

struct StaleInput {};

// An SqlState does not own its code.
SqlState state_named(const std::string& code) {
  static std::mutex mutex;
  static std::set<std::string> codes;
  const std::lock_guard lock(mutex);
  return {*codes.insert(code).first};
}

class Coordinator {
 public:
  Coordinator(std::vector<StageRun>& stages, internal::Cluster& cluster, const internal::Capacity& capacity,
              const std::function<void(double)>& poll)
      : stages_(stages), poll_(poll), job_(cluster.begin(capacity, [this] { report_progress(); })) {
    for (const StageRun& stage : stages) {
      states_.push_back({.first_task = tasks_, .unreported = stage.tasks});
      tasks_ += stage.tasks;
      for (const StageInput& input : stage.inputs) ++states_[input.stage].readers;
    }
  }

  void run() {
    const size_t count = stages_.size() - (stages_.back().in_driver ? 1 : 0);
    while (done_ < tasks_ - (stages_.size() - count)) {
      report_progress();
      for (size_t stage = 0; stage < count; ++stage) {
        if (!states_[stage].is_started && is_ready(stages_[stage])) start(stage);
      }
      for (const auto& [task, report] : job_->wait()) receive(task, decode_report(report));
    }
    if (!stages_.back().in_driver) return;
    for (const StageInput& input : stages_.back().inputs) fetch(input.stage);
  }

 private:
  struct State {
    size_t first_task, unreported, readers = 0;
    bool is_started = false;
  };

  void report_progress() const { poll_(static_cast<double>(done_) / static_cast<double>(tasks_)); }

  bool is_ready(const StageRun& stage) const {
    const auto is_done = [&](size_t other) { return states_[other].unreported == 0; };
    const std::optional<SampledJoin>& join = stage.sending.join;
    return std::ranges::all_of(stage.inputs, is_done, &StageInput::stage) &&
           (!join || (is_done(join->left) && is_done(join->right)));
  }

  std::vector<Splitter> splitters_for(const Sending& sending) const {
    if (!sending.join) return even_splitters(sending.ranges);
    const auto samples_of = [&](size_t stage) {
      std::vector<KeySample> samples;
      for (const TaskReport& report : stages_[stage].reports) samples.push_back(report.sample);
      return samples;
    };
    return balanced_splitters(samples_of(sending.join->left), samples_of(sending.join->right),
                              sending.join->kind, sending.ranges);
  }

  void start(size_t number) {
    StageRun& stage = stages_[number];
    State& state = states_[number];
    state.is_started = true;
    if (stage.in_driver) {
      for (size_t task = 0; task < stage.tasks; ++task)
        job_->put(state.first_task + task, stage.pieces[task]);
      done_ += std::exchange(state.unreported, 0);
      return;
    }
    stage.reports.assign(stage.tasks, {});
    TaskOrder order = stage.order;
    order.routing.splitters = splitters_for(stage.sending);
    for (size_t task = 0; task < stage.tasks; ++task) {
      report_progress();
      order.routing.task = task;
      order.inputs.clear();
      std::vector<internal::PieceId> pieces;
      for (const auto& [from, reading] : stage.inputs) {
        TaskInput& input = order.inputs.emplace_back(TaskInput{stage_name(from)});
        const size_t makers = stages_[from].tasks, piece = reading == Reading::range ? task : 0;
        const bool is_share = reading == Reading::share;
        const size_t end = is_share ? pieces_of(makers * (task + 1), stage.tasks) : makers;
        for (size_t maker = is_share ? pieces_of(makers * task, stage.tasks) : 0; maker < end; ++maker) {
          pieces.emplace_back(states_[from].first_task + maker, piece);
          input.checksums.push_back(stages_[from].reports[maker].checksums[piece]);
        }
      }
      job_->start(state.first_task + task, encode(order), pieces, stage.sending.ranges);
    }
  }

  void receive(size_t task, TaskReport report) {
    if (const auto& [code, message, hint] = report.failure; !code.empty())
      throw Error(state_named(code), message).with_hint(hint);
    if (report.has_stale_input) throw StaleInput();
    const auto number = static_cast<size_t>(std::ranges::upper_bound(states_, task, {}, &State::first_task) -
                                            states_.begin()) -
                        1;
    StageRun& stage = stages_[number];
    stage.reports[task - states_[number].first_task] = std::move(report);
    ++done_;
    if (--states_[number].unreported > 0) return;
    require_same_morsels(stage);
    for (const StageInput& input : stage.inputs) {
      if (--states_[input.stage].readers > 0) continue;
      for (size_t i = 0; i < stages_[input.stage].tasks; ++i)
        job_->forget(states_[input.stage].first_task + i);
    }
  }

  // Otherwise the tasks' shares would overlap or leave gaps.
  static void require_same_morsels(const StageRun& stage) {
    for (size_t scan = 0; scan < stage.order.file_stamps.size(); ++scan) {
      std::set<size_t> counts{0};
      for (const TaskReport& report : stage.reports) counts.insert(report.morsels.at(scan));
      if (counts.size() > 2) throw Error(sqlstate::internal_error, "the tasks have cut a file differently");
    }
  }

  void fetch(size_t number) {
    StageRun& stage = stages_[number];
    if (stage.in_driver) return;
    stage.pieces.clear();
    for (size_t task = 0; task < stage.tasks; task = stage.pieces.size()) {
      report_progress();
      std::optional<std::string> piece = job_->fetch({states_[number].first_task + task, 0});
      if (!piece) continue;
      if (piece->empty() || header_of_piece(*piece).checksum != stage.reports[task].checksums[0])
        throw StaleInput();
      stage.pieces.push_back(std::move(*piece));
    }
  }

  std::vector<StageRun>& stages_;
  const std::function<void(double)>& poll_;
  std::vector<State> states_;
  size_t tasks_ = 0, done_ = 0;
  std::unique_ptr<internal::Job> job_;
};

}  // namespace

void run_stages(std::vector<StageRun>& stages, internal::Cluster& cluster, const internal::Capacity& capacity,
                const std::function<void(double)>& poll) {
  for (int attempt = 1;; ++attempt) {
    try {
      return Coordinator(stages, cluster, capacity, poll).run();
    } catch (const StaleInput&) {
      if (attempt == most_attempts)
        throw Error(sqlstate::serialization_failure, "tasks that ran again have given other rows each time");
    }
  }
}

}  // namespace tenon::engine
