#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

namespace llvm {
class Function;
class LLVMContext;
class Module;
}  // namespace llvm

namespace tenon::engine {

// The generated functions of one query. Not thread-safe.
struct IrModule {
  IrModule();
  ~IrModule();

  std::string text() const;

  std::unique_ptr<llvm::LLVMContext> context;
  std::unique_ptr<llvm::Module> module;
  std::vector<llvm::Function*> functions;
  std::map<std::string, const void*, std::less<>> runtime_functions;
};

}  // namespace tenon::engine
