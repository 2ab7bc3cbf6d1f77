#include "runtime/functions/staged_aggregates.h"

#include <array>
#include <cassert>
#include <cstring>

#include "runtime/functions/origin.h"

namespace tenon::engine {
namespace {

class StateGiver final : public AggregateFunction {
 public:
  explicit StateGiver(AggregateFunctionPtr function) : function_(std::move(function)) {
    name = "partial_" + function_->name;
    argument_types = function_->argument_types;
    result_type = TypeId::bytea;
    state_size = function_->state_size;
    may_return_null = false;
  }

  void update(void* state, const Cell* arguments, Arena& arena) const override {
    function_->update(state, arguments, arena);
  }
  void combine(void* state, const void* other, Arena& arena) const override {
    function_->combine(state, other, arena);
  }
  Cell finalize(const void* state, Arena& arena) const override {
    return Cell::of(arena.keep(String(std::string_view(static_cast<const char*>(state), state_size))));
  }

 private:
  AggregateFunctionPtr function_;
};

class StateTaker final : public AggregateFunction {
 public:
  explicit StateTaker(AggregateFunctionPtr function) : function_(std::move(function)) {
    name = "combined_" + function_->name;
    argument_types = {TypeId::bytea};
    result_type = function_->result_type;
    state_size = function_->state_size;
    may_return_null = function_->may_return_null;
  }

  void update(void* state, const Cell* arguments, Arena& arena) const override {
    assert(!arguments[0].is_null && arguments[0].string().size() == state_size);
    std::array<uint64_t, largest_staged_state / sizeof(uint64_t)> aligned;
    std::memcpy(aligned.data(), arguments[0].string().data(), state_size);
    function_->combine(state, aligned.data(), arena);
  }
  void combine(void* state, const void* other, Arena& arena) const override {
    function_->combine(state, other, arena);
  }
  Cell finalize(const void* state, Arena& arena) const override { return function_->finalize(state, arena); }

 private:
  AggregateFunctionPtr function_;
};

template <class Stage>
AggregateFunctionPtr make_stage(StageOrigin origin) {
  assert(has_stages(*origin.function));
  auto stage = std::make_shared<Stage>(origin.function);
  stage->origin = std::make_shared<AggregateOrigin>(std::move(origin));
  return stage;
}

}  // namespace

AggregateFunctionPtr giving_state(AggregateFunctionPtr function) {
  return make_stage<StateGiver>({std::move(function), false});
}

AggregateFunctionPtr taking_states(AggregateFunctionPtr function) {
  return make_stage<StateTaker>({std::move(function), true});
}

const AggregateFunctionPtr& state_keeper(const AggregateFunctionPtr& function) {
  const auto* stage = function->origin ? std::get_if<StageOrigin>(&function->origin->request) : nullptr;
  return stage != nullptr && !stage->takes_states ? state_keeper(stage->function) : function;
}

}  // namespace tenon::engine
