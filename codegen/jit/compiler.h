#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "codegen/ir/ir_module.h"
#include "codegen/jit/program.h"

// From IR to object code.
namespace tenon::engine {

enum class Tier : uint8_t {
  fast,      // No passes, and LLVM's fast instruction selector and register allocator.
  optimized  // A short list of passes, and the full code generator.
};

struct ObjectCode {
  std::vector<char> bytes;
  std::vector<std::string> function_names;
};

// All functions of the module.
ObjectCode compile_fast(IrModule& module);
// The functions with these indexes.
ObjectCode compile_optimized(IrModule& module, std::span<const size_t> functions, Selector selector);

std::string optimized_ir(IrModule& module, const FunctionComments& comments);
std::string assembly(IrModule& module, Tier tier);

std::string function_name(const IrModule& module, size_t function);
size_t instruction_count(const IrModule& module, size_t function);
// The optimising tier's time grows faster than the code, so a huge function stays in the fast tier.
bool can_optimize(const IrModule& module, size_t function);

}  // namespace tenon::engine
