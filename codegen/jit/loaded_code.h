#pragma once

#include <map>
#include <span>

#include "codegen/jit/compiler.h"

namespace llvm::orc {
class JITDylib;
}

namespace tenon::engine {

// Object code, linked into this process by ORC until this is destroyed. Exceptions unwind through it.
class LoadedCode {
 public:
  using Addresses = std::map<std::string, const void*, std::less<>>;

  // The objects may refer to each other's functions, and to `imports`.
  LoadedCode(std::span<const ObjectCode* const> objects, const Addresses& imports);
  LoadedCode(const LoadedCode&) = delete;
  ~LoadedCode();

  void* address(const std::string& function) const { return addresses_.at(function); }

 private:
  llvm::orc::JITDylib* library_;
  std::map<std::string, void*> addresses_;
};

}  // namespace tenon::engine
