#include "runtime/join/running_join.h"
#include "runtime/join/algorithms.h"

#include <algorithm>

namespace tenon::engine {
namespace {

class RuntimeJoinStream final : public Stream {
 public:
  RuntimeJoinStream(OperatorContext& context, Schema schema, StreamPtr left, StreamPtr right,
                    JoinSpecification specification)
      : Stream(std::move(schema)),
        context_(context),
        left_(std::move(left)),
        right_(std::move(right)),
        specification_(std::move(specification)) {}

  void run(Sink& sink) override {
    RunningJoin join(context_, specification_, *left_, *right_, schema(), sink);
    if (join.public_input.arrival() == MultiwayJoin::pipelined) {
      run_pipelined_merge(join);
      return join.emit_unkeyed();
    }
    traits_of(specification_.algorithm).run(join);
    join.emit_unkeyed();
  }

 private:
  OperatorContext& context_;
  StreamPtr left_, right_;
  JoinSpecification specification_;
};

}  // namespace

RunningJoin::RunningJoin(OperatorContext& operator_context, const JoinSpecification& join, Stream& left,
                         Stream& right, const Schema& schema, Sink& sink)
    : context(operator_context),
      specification(join),
      coding(left.schema(), right.schema(), join.keys),
      private_input(context, join.private_side == Side::left ? left : right, join, join.private_side, coding),
      public_input(context, join.private_side == Side::left ? right : left, join, opposite(join.private_side),
                   coding),
      cluster_bits(std::min(64 - coding.shift(),
                            Clusters::bits_for(std::max(join.estimated_rows[0], join.estimated_rows[1]),
                                               public_input.words(), context.worker_count()))),
      schema_(schema),
      sink_(sink),
      outputs_(context) {
  add_detail("private_record_bytes", static_cast<double>(private_input.words() * sizeof(uint64_t)));
  add_detail("public_record_bytes", static_cast<double>(public_input.words() * sizeof(uint64_t)));
}

Block RunningJoin::make_flags(const JoinInput& input, size_t count) const {
  if (!has_flags(input) || count == 0) return {};
  Block flags(context.memory(), count);
  std::memset(flags.data(), 0, count);
  return flags;
}

void RunningJoin::fill_morsel(Worker& worker, const std::function<void(JoinOutput&)>& body) {
  JoinOutput& output =
      outputs_.of(worker, context.memory(), specification, schema_, coding, private_input, public_input);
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

void RunningJoin::emit_unkeyed() {
  for (JoinInput* input : {&private_input, &public_input}) {
    SpillBuffer& rows = input->unkeyed_rows();
    rows.finish();
    if (rows.row_count() == 0) continue;
    output_phase("null_keys", rows.batch_count(), [&](Worker& worker, size_t index, JoinOutput& output) {
      output.add_unkeyed(input->side(), rows.read(worker, 0, index));
    });
  }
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

StreamPtr make_runtime_join(OperatorContext& context, StreamPtr left, StreamPtr right,
                            JoinSpecification specification) {
  Schema schema;
  for (const auto& [side, column] : specification.output) {
    schema.push_back((side == Side::left ? left : right)->schema()[column]);
    schema.back().nullable |= keeps_unmatched(specification.kind, opposite(side));
  }
  if (specification.kind == JoinKind::mark) schema.push_back({TypeId::boolean, false});
  return std::make_unique<RuntimeJoinStream>(context, std::move(schema), std::move(left), std::move(right),
                                             std::move(specification));
}

}  // namespace tenon::engine
