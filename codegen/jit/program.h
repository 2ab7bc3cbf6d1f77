#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "codegen/ir/ir_module.h"
#include "codegen/jit/code_form.h"
#include "runtime/parallel/query_context.h"

namespace tenon::engine {

// How the optimising tier selects instructions: by FastISel, or by SelectionDAG, which takes half as long
// again and gives code that is up to a quarter faster.
enum class Selector : uint8_t { quick, thorough };

// One query's functions, from IR to machine code in either tier. Queries with the same IR share machine
// code through the code cache: addresses and long constants reach the code as state, never as IR.
class Program {
 public:
  Program(const Settings& settings, CodeUse use);
  ~Program();

  // For adding functions, until prepare(). The module in which to write the next one.
  IrModule& module();
  // Numbers a function that has been finished in such a module.
  size_t add(IrModule& module, size_t index);
  const std::string& name(size_t function) const;

  // Makes every function callable, and may run a phase to do so. Does nothing the second time.
  void prepare(OperatorContext& context);

  // The rest is thread-safe.
  // Optimised code if there is any, and else `known`, or without that the fast tier's.
  void* address(size_t function, void* known = nullptr) const;
  // Whether the function runs in the fast tier and could leave it.
  bool can_improve(size_t function) const;
  size_t instructions(size_t function) const;
  double expected_optimization_ms(size_t function) const;
  void optimize(size_t function, Selector selector);

  // Only for CodeUse::show.
  std::string code(CodeForm form, const FunctionComments& comments) const;
  double compile_ms() const { return compile_ms_; }

 private:
  struct Code;
  class Cache;

  CompileMode mode_;
  Selector forced_selector_;
  bool use_cache_;
  size_t most_modules_;
  bool prepared_ = false;
  std::shared_ptr<Code> code_;
  std::atomic<double> compile_ms_ = 0;
};

}  // namespace tenon::engine
