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

// The lines to write above each function, by its name.
using FunctionComments = std::map<std::string, std::vector<std::string>, std::less<>>;

// Generated functions that are compiled together. Not thread-safe, but no two modules share anything.
struct IrModule {
  IrModule();
  ~IrModule();

  std::unique_ptr<llvm::LLVMContext> context;
  std::unique_ptr<llvm::Module> module;
  std::vector<llvm::Function*> functions;
  std::map<std::string, const void*, std::less<>> runtime_functions;
  llvm::Function* last_listed_before = nullptr;  // The last that was put before the rest of the text.
};

std::string text_of(const llvm::Module& module, const FunctionComments& comments = {});

}  // namespace tenon::engine
