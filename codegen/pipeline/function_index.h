#pragma once

#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "algebra/plan/plan.h"
#include "codegen/ir/ir_module.h"

namespace tenon::engine {

// An operator that has code in a step.
struct StepMember {
  const Operator* node;
  std::string_view role;  // Stands for it in the step's name, if not empty. A literal.
};

// Names a query's functions, and knows which operators each serves and what calls it. Functions are added in
// the order in which the module numbers them.
class FunctionIndex {
 public:
  // After its members: "step2.scan_orders.filter.join.aggregate".
  std::string add_step(const std::vector<StepMember>& members);
  // "join1.p_mpsm".
  std::string add_join(const Join& join, std::string_view method);
  // The join that was added last hands that step to a phase.
  void add_call(std::string_view phase, size_t step);

  // The first words of their names, such as "join1" and "step2".
  std::vector<std::string> functions_of(const Operator& node) const;
  FunctionComments comments(const Operator& root) const;

 private:
  struct Function {
    std::string name;
    std::vector<const Operator*> operators;
    bool runs_join = false;
    std::vector<std::string> callers;
  };
  using Parents = std::unordered_map<const Operator*, const Operator*>;

  std::string caller_of(const Function& function, const Parents& parents) const;

  std::vector<Function> functions_;
  std::unordered_map<const Operator*, std::vector<size_t>> by_operator_;  // A join's own comes first.
  size_t step_count_ = 0, join_count_ = 0;
};

}  // namespace tenon::engine
