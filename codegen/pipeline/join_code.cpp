#include "codegen/pipeline/join_code.h"

#include "codegen/ir/builder.h"

namespace tenon::engine {

JoinFunction write_join_function(Program& program, std::string_view name, JoinPhases phases,
                                 std::vector<StepEntryPtr> steps) {
  Builder code(program.module(), {{"join", IrType::pointer}});
  for (const JoinPhase& phase : phases) {
    std::vector<IrValue> arguments{code.parameter(0)};
    for (const size_t step : phase.steps)
      arguments.push_back(code.address_of(program.name(steps[step]->function.value())));
    code.call(phase.name, phase.function, IrType::none, arguments);
  }
  const size_t function = program.add(code.module(), code.finish(name, Builder::Listed::before_the_rest));
  return {std::move(phases),
          [&program, function](JoinRun& run) {
            reinterpret_cast<void (*)(JoinRun&)>(program.address(function))(run);
          },
          [steps = std::move(steps)](size_t step, StepAddress address) { steps[step]->address = address; }};
}

}  // namespace tenon::engine
