#pragma once

#include <cassert>
#include <functional>
#include <initializer_list>
#include <string>
#include <vector>

// Every join is run by a generated function, which calls the phases of its algorithm one after another and
// hands each the generated steps that it is to run:
//
//   define void @join1.p_mpsm(ptr %join) {
//     call void @tenon.mpsm.sort_public(ptr %join, ptr @step1.scan_s.pack)
//     ...
namespace tenon::engine {

class JoinRun;

// The machine code of a step.
using StepAddress = void*;

// A function of the runtime that takes a JoinRun and then one StepAddress for each of `steps`.
struct JoinPhase {
  std::string name;  // In the IR, after "tenon.". It stands for one function in the whole process.
  const void* function = nullptr;
  std::vector<size_t> steps;  // Which of the join's steps it gets.
};
using JoinPhases = std::vector<JoinPhase>;

struct JoinFunction {
  JoinPhases phases;
  std::function<void(JoinRun&)> call;
  // Makes a step run the code at this address, until it has been optimised.
  std::function<void(size_t step, StepAddress)> bind;
};

// The base of what `%join` points to. It lasts for one run.
class JoinRun {
 public:
  explicit JoinRun(const JoinFunction& function) : function_(function) {}

  void run() {
    phases_begun_ = 0;
    function_.call(*this);
  }
  const JoinPhase& phase() const { return function_.phases[phases_begun_ - 1]; }

  void begin_phase(std::initializer_list<StepAddress> addresses) {
    ++phases_begun_;
    assert(phases_begun_ <= function_.phases.size() && addresses.size() == phase().steps.size());
    for (size_t i = 0; i < addresses.size(); ++i) function_.bind(phase().steps[i], addresses.begin()[i]);
  }

 private:
  const JoinFunction& function_;
  size_t phases_begun_ = 0;
};

template <class>
using AddressOfStep = StepAddress;

template <class Run, auto Body, class... Steps>
void enter_phase(JoinRun& run, AddressOfStep<Steps>... addresses) {
  run.begin_phase({addresses...});
  std::invoke(Body, static_cast<Run&>(run));
}

// `Body` is a member of `Run`, or a function that takes one.
template <class Run, auto Body, class... Steps>
JoinPhase make_phase(std::string name, Steps... steps) {
  return {std::move(name),
          reinterpret_cast<const void*>(&enter_phase<Run, Body, Steps...>),
          {static_cast<size_t>(steps)...}};
}

}  // namespace tenon::engine
