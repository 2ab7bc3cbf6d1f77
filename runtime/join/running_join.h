#pragma once

#include "runtime/join/join_output.h"

namespace tenon::engine {

// What every algorithm works with. The private input is the one that is range-partitioned or hashed.
class RunningJoin {
 public:
  RunningJoin(OperatorContext& operator_context, const JoinSpecification& join, Stream& left, Stream& right,
              const Schema& schema, Sink& sink);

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
  // Gives what is left once all flags are final.
  void emit_flagged(const JoinInput& input, const std::vector<FlaggedRecords>& pieces);
  void emit_unkeyed();

  // Runs `body`, which drives an input, and adds its time to the phase of that name.
  void while_reading(std::string_view phase, const std::function<void()>& body);
  PhaseProfile& profile_of(std::string_view phase);
  void add_detail(std::string name, OperatorProfile::Detail detail);

  OperatorContext& context;
  const JoinSpecification& specification;
  const KeyCoding coding;
  JoinInput private_input;
  JoinInput public_input;
  const unsigned cluster_bits;

 private:
  void fill_morsel(Worker& worker, const std::function<void(JoinOutput&)>& body);

  const Schema& schema_;
  Sink& sink_;
  PerWorker<JoinOutput> outputs_;
};

// One file each.
void run_b_mpsm(RunningJoin& join);
void run_p_mpsm(RunningJoin& join);
void run_parallel_merge(RunningJoin& join);
void run_pipelined_merge(RunningJoin& join);
void run_d_mpsm(RunningJoin& join);
void run_progressive(RunningJoin& join);
void run_streaming_merge(RunningJoin& join);
void run_radix_hash(RunningJoin& join);

}  // namespace tenon::engine
