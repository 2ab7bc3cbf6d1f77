#pragma once

#include <span>
#include <vector>

#include "codegen/jit/compiler.h"

namespace llvm::orc {
class JITDylib;
}

namespace tenon::engine {

// Object code, linked into this process by ORC until this is destroyed. Exceptions unwind through it.
class LoadedCode {
 public:
  // `earlier` has the address of each of the module's functions that other code holds, and else null.
  LoadedCode(const ObjectCode& code, const IrModule& module, std::span<void* const> earlier = {});
  LoadedCode(const LoadedCode&) = delete;
  ~LoadedCode();

  // In the order of ObjectCode::function_names.
  void* address(size_t function) const { return addresses_[function]; }

 private:
  llvm::orc::JITDylib* library_;
  std::vector<void*> addresses_;
};

}  // namespace tenon::engine
