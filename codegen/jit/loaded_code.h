#pragma once

#include <vector>

#include "codegen/jit/compiler.h"

namespace llvm::orc {
class JITDylib;
}

namespace tenon::engine {

// Object code, linked into this process by ORC until this is destroyed. Exceptions unwind through it.
class LoadedCode {
 public:
  LoadedCode(const ObjectCode& code, const IrModule& module);
  LoadedCode(const LoadedCode&) = delete;
  ~LoadedCode();

  // In the order of ObjectCode::function_names.
  void* address(size_t function) const { return addresses_[function]; }

 private:
  llvm::orc::JITDylib* library_;
  std::vector<void*> addresses_;
};

}  // namespace tenon::engine
