#include "runtime/join/running_join.h"

#include <algorithm>
#include <cassert>
#include <iterator>

#include "runtime/join/algorithms.h"

namespace tenon::engine {
namespace {

class RecordJoinStream final : public Stream {
 public:
  RecordJoinStream(OperatorContext& context, JoinSpecification specification,
                   std::shared_ptr<const JoinFunction> function)
      : Stream({}),
        context_(context),
        specification_(std::move(specification)),
        function_(std::move(function)) {}

  void run(Sink& sink) override { RunningJoin(context_, specification_, *function_, sink).run(); }

 private:
  OperatorContext& context_;
  JoinSpecification specification_;
  std::shared_ptr<const JoinFunction> function_;
};

JoinInput input_of(OperatorContext& context, const JoinSpecification& join, Side side) {
  return {context, *join.inputs.of(side), join.coding, side, join.arrival.of(side), join.taken_runs.get()};
}

// A row with a NULL key needs no algorithm, so it goes to the result as soon as it is read.
void pass_null_keys(RunningJoin& join) {
  for (JoinInput* input : {&join.private_input, &join.public_input}) {
    input->take_null_keys = [&join, side = input->side()](Worker& worker, const uint64_t* records,
                                                          std::span<const uint32_t> positions) {
      join.with_output(worker, [&](JoinOutput& output) { output.add_alone(side, records, positions); });
    };
  }
}

void use_condition(RunningJoin& join) {
  join.condition = join.specification.residual.get();
}

}  // namespace

RunningJoin::RunningJoin(OperatorContext& operator_context, const JoinSpecification& join,
                         const JoinFunction& function, Sink& sink)
    : JoinRun(function),
      context(operator_context),
      specification(join),
      coding(join.coding),
      private_input(input_of(context, join, join.private_side)),
      public_input(input_of(context, join, opposite(join.private_side))),
      cluster_bits(std::min(64 - coding.shift(),
                            Clusters::bits_for(std::max(join.estimated_rows[0], join.estimated_rows[1]),
                                               public_input.words(), context.worker_count()))),
      orders_pairs(join.keeps_order || join.given_runs != nullptr ||
                   join.algorithm == JoinAlgorithm::parallel_merge),
      sink_(sink),
      outputs_(context) {
  add_detail("private_record_bytes", static_cast<double>(private_input.words() * sizeof(uint64_t)));
  add_detail("public_record_bytes", static_cast<double>(public_input.words() * sizeof(uint64_t)));
}

void RunningJoin::run() {
  // Partitions on disk are by hash, which has no order.
  if (specification.keeps_order) return JoinRun::run();
  JoinInput::run_within_memory(std::array{&public_input, &private_input},
                               {.run = [&] { JoinRun::run(); }, .forget = [&] { algorithm_.reset(); }});
  if (specification.taken_runs != nullptr)
    add_detail("rows_out_of_order",
               static_cast<double>(private_input.records_out_of_order + public_input.records_out_of_order));
}

Block RunningJoin::make_flags(const JoinInput& input, size_t count) const {
  if (!has_flags(input) || count == 0) return {};
  Block flags(context.memory(), count);
  std::memset(flags.data(), 0, count);
  return flags;
}

void RunningJoin::fill_morsel(Worker& worker, const std::function<void(JoinOutput&)>& body) {
  JoinOutput& output =
      outputs_.of(worker, context.memory(), specification, condition, private_input, public_input);
  output.begin(worker, sink_);
  body(output);
  output.flush();
}

void RunningJoin::with_output(Worker& worker, const std::function<void(JoinOutput&)>& body) {
  sink_.begin_morsel(worker);
  fill_morsel(worker, body);
  sink_.end_morsel(worker);
}

void RunningJoin::output_phase(std::string_view name, size_t tasks,
                               const std::function<void(Worker&, size_t, JoinOutput&)>& body) {
  run_morsels(context, name, tasks, sink_, [&](Worker& worker, size_t task) {
    fill_morsel(worker, [&](JoinOutput& output) { body(worker, task, output); });
  });
}

void RunningJoin::begin_output_run(const Worker& worker, JoinOutput& output, size_t run) const {
  if (specification.given_runs == nullptr) return;
  output.flush();
  (*specification.given_runs)[worker.id] = static_cast<unsigned>(run);
}

void RunningJoin::emit_flagged(const JoinInput& input, const std::vector<FlaggedRecords>& pieces) {
  if (!has_flags(input)) return;
  std::vector<FlaggedRecords> morsels;
  const size_t size = context.settings().morsel_rows;
  for (const FlaggedRecords& piece : pieces) {
    for (size_t first = 0; first < piece.count; first += size)
      morsels.push_back(piece.slice(first, std::min(piece.count, first + size), input.words()));
  }
  output_phase("read_flags", morsels.size(), [&](Worker& worker, size_t task, JoinOutput& output) {
    output.add_flagged(input.side(), morsels[task]);
    worker.counters->tuples += morsels[task].count;
  });
}

PhaseProfile& RunningJoin::profile_of(std::string_view phase) {
  std::deque<PhaseProfile>& phases = context.profile().phases;
  const auto found = std::ranges::find(phases, phase, &PhaseProfile::name);
  return found != phases.end()
             ? *found
             : phases.emplace_back(
                   PhaseProfile{std::string(phase), 0, std::vector<WorkerCounters>(context.worker_count())});
}

void RunningJoin::while_reading(std::string_view phase, const std::function<void()>& body) {
  const double start_ms = context.query().elapsed_ms();
  body();
  const double ms = context.query().elapsed_ms() - start_ms;
  PhaseProfile& profile = profile_of(phase);
  profile.ms += ms;
  for (WorkerCounters& counters : profile.workers) {
    if (counters.ms == 0) counters.start_ms = start_ms;
    counters.ms += ms;
  }
}

void RunningJoin::add_detail(std::string name, OperatorProfile::Detail detail) {
  auto& details = context.profile().details;
  std::erase_if(details, [&](const auto& earlier) { return earlier.first == name; });
  details.emplace_back(std::move(name), std::move(detail));
}

JoinPhases phases_of(const JoinSpecification& join) {
  const bool is_pipelined = join.arrival.of(join.private_side) == MultiwayJoin::pipelined;
  const auto own_phases = is_pipelined ? pipelined_merge_phases : traits_of(join.algorithm).phases;
  assert(own_phases != nullptr);
  JoinPhases phases;
  if (join.inputs[0]->keeps_null_keys || join.inputs[1]->keeps_null_keys)
    phases.push_back(make_phase<RunningJoin, pass_null_keys>("join.pass_null_keys", JoinStep::matches));
  if (join.residual != nullptr)
    phases.push_back(make_phase<RunningJoin, use_condition>("join.use_condition", JoinStep::condition));
  std::ranges::move(own_phases(join), std::back_inserter(phases));
  return phases;
}

StreamPtr make_record_join(OperatorContext& context, JoinSpecification specification,
                           std::shared_ptr<const JoinFunction> function) {
  return std::make_unique<RecordJoinStream>(context, std::move(specification), std::move(function));
}

}  // namespace tenon::engine
