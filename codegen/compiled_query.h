#pragma once

#include <memory>
#include <string>
#include <vector>

#include "algebra/plan/plan.h"
#include "codegen/jit/code_form.h"
#include "runtime/stream/stream.h"

namespace tenon::engine {

enum class RowCounting : uint8_t { off, on };

// An optimised plan as generated code and the runtime objects around it. Machine code is made when the
// stream first runs. The plan and the query's context outlive this.
class CompiledQuery {
 public:
  CompiledQuery(const Plan& plan, QueryContext& query, RowCounting counting = RowCounting::off,
                CodeUse use = CodeUse::run);
  ~CompiledQuery();

  // The result, in the plan's output columns.
  Stream& stream();

  // Only for CodeUse::show.
  std::string code(CodeForm form) const;
  // The generated functions that run `node` or hold code of it, by the first words of their names.
  std::vector<std::string> steps_of(const Operator& node) const;
  // Null if the operator needed no context. Every operator has one if rows are counted.
  const OperatorContext* context_of(const Operator& node) const;
  // Time spent generating code, and compiling it so far.
  double compile_ms() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace tenon::engine
