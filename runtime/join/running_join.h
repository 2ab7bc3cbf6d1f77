#pragma once

#include "runtime/join/join_output.h"

namespace tenon::engine {

// What every algorithm works with. The private input is the one that is range-partitioned or hashed.
class RunningJoin : public JoinRun {
 public:
  RunningJoin(OperatorContext& operator_context, const JoinSpecification& join, const JoinFunction& function,
              Sink& sink);

  // Calls the join's function: once, or for each part of the inputs if they outgrow memory.
  void run();
  // Runs the body of a phase: a function that takes this join, or a member of the class in which an algorithm
  // keeps what lasts from one phase to the next.
  template <auto Body>
  void perform() {
    invoke(Body);
  }

  // Cleared flags for `count` records of `input`, or no memory if that side needs none.
  Block make_flags(const JoinInput& input, size_t count) const;
  bool has_flags(const JoinInput& input) const {
    return JoinOutput::needs_flags(specification.kind, input.side());
  }

  // The bits by which the records of one cluster are sorted.
  KeyBits cluster_key() const { return {coding.shift(), 64 - cluster_bits}; }
  size_t cluster_count() const { return size_t{1} << cluster_bits; }

  // Runs `body` as one morsel of the join's result.
  void with_output(Worker& worker, const std::function<void(JoinOutput&)>& body);
  // A phase of such morsels, in the order of their tasks.
  void output_phase(std::string_view name, size_t tasks,
                    const std::function<void(Worker&, size_t, JoinOutput&)>& body);
  // The pairs that this worker gives from now on ascend, and belong to the output run of that number.
  void begin_output_run(const Worker& worker, JoinOutput& output, size_t run) const;
  // Gives what is left once all flags are final.
  void emit_flagged(const JoinInput& input, const std::vector<FlaggedRecords>& pieces);

  // Runs `body`, which drives an input, and adds its time to the phase of that name.
  void while_reading(std::string_view phase, const std::function<void()>& body);
  PhaseProfile& profile_of(std::string_view phase);
  void add_detail(std::string name, OperatorProfile::Detail detail);

  OperatorContext& context;
  const JoinSpecification& specification;
  const KeyCoding& coding;
  JoinInput private_input;
  JoinInput public_input;
  const unsigned cluster_bits;
  const bool orders_pairs;              // A merge must give its pairs in the order of their keys.
  BatchPredicate* condition = nullptr;  // What a pair with equal sort keys must pass.

 private:
  void fill_morsel(Worker& worker, const std::function<void(JoinOutput&)>& body);
  void invoke(void (*body)(RunningJoin&)) { body(*this); }
  template <class Algorithm>
  void invoke(void (Algorithm::*body)()) {
    if (algorithm_ == nullptr) algorithm_ = std::make_shared<Algorithm>(*this);
    (static_cast<Algorithm*>(algorithm_.get())->*body)();
  }

  Sink& sink_;
  PerWorker<JoinOutput> outputs_;
  std::shared_ptr<void> algorithm_;
};

// A phase that runs these JoinSteps.
template <auto Body, class... Steps>
JoinPhase join_phase(std::string name, Steps... steps) {
  return make_phase<RunningJoin, &RunningJoin::perform<Body>>(std::move(name), steps...);
}

// For an algorithm that loops over its steps, and so is a single call.
template <auto Body>
JoinPhases single_phase(std::string name) {
  return {
      join_phase<Body>(std::move(name), JoinStep::pack_private, JoinStep::pack_public, JoinStep::matches)};
}

// Takes the place of any sort-merge join whose private input is pipelined.
JoinPhases pipelined_merge_phases(const JoinSpecification& join);

}  // namespace tenon::engine
