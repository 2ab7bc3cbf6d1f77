#include "codegen/jit/loaded_code.h"

#include <llvm/ExecutionEngine/JITLink/EHFrameSupport.h>
#include <llvm/ExecutionEngine/Orc/ObjectLinkingLayer.h>
#include <llvm/IR/Function.h>

#include <mutex>

#include "runtime/base/error.h"
#include "runtime/parallel/forks.h"

namespace tenon::engine {
namespace {

namespace orc = llvm::orc;

// The process's one ORC session. Linking runs on the calling thread, so there is none to lose in a fork.
struct Jit {
  Jit()
      : session(llvm::cantFail(orc::SelfExecutorProcessControl::Create(
            nullptr, std::make_unique<orc::InPlaceTaskDispatcher>()))),
        linker(session) {
    linker.addPlugin(std::make_unique<orc::EHFrameRegistrationPlugin>(
        session, std::make_unique<llvm::jitlink::InProcessEHFrameRegistrar>()));
    session.setErrorReporter([this](llvm::Error error) { last_error = llvm::toString(std::move(error)); });
  }

  static Jit& instance() {
    static auto* jit = new Jit;  // Never destroyed: cached code outlives main().
    return *jit;
  }

  void unload(orc::JITDylib& library) {
    llvm::consumeError(session.removeJITDylib(library));
    session.getSymbolStringPool()->clearDeadEntries();
  }

  std::mutex mutex;
  orc::ExecutionSession session;
  orc::ObjectLinkingLayer linker;
  uint64_t libraries_made = 0;
  std::string last_error;
};

llvm::Expected<orc::SymbolMap> link(Jit& jit, orc::JITDylib& library, const ObjectCode& code,
                                    const IrModule& module, std::span<void* const> earlier) {
  orc::SymbolMap imports;
  const auto add_import = [&](llvm::StringRef name, const void* address) {
    imports[jit.session.intern(name)] = {orc::ExecutorAddr::fromPtr(address), llvm::JITSymbolFlags::Exported};
  };
  for (const auto& [name, address] : module.runtime_functions) add_import(name, address);
  for (size_t function = 0; function < earlier.size(); ++function) {
    if (earlier[function] != nullptr) add_import(module.functions[function]->getName(), earlier[function]);
  }
  if (!imports.empty()) llvm::cantFail(library.define(orc::absoluteSymbols(std::move(imports))));
  auto object = llvm::MemoryBuffer::getMemBufferCopy({code.bytes.data(), code.bytes.size()});
  if (llvm::Error error = jit.linker.add(library, std::move(object))) return error;

  orc::SymbolLookupSet exports;
  for (const std::string& name : code.function_names) exports.add(jit.session.intern(name));
  return jit.session.lookup(orc::makeJITDylibSearchOrder(&library), std::move(exports));
}

}  // namespace

LoadedCode::LoadedCode(const ObjectCode& code, const IrModule& module, std::span<void* const> earlier) {
  Jit& jit = Jit::instance();
  const std::lock_guard lock(jit.mutex);
  library_ = &jit.session.createBareJITDylib("query" + std::to_string(++jit.libraries_made));
  llvm::Expected<orc::SymbolMap> symbols = link(jit, *library_, code, module, earlier);
  if (!symbols) {
    const std::string cause = llvm::toString(symbols.takeError()) + " " + std::exchange(jit.last_error, {});
    jit.unload(*library_);
    throw Error(sqlstate::internal_error, "could not load the query's machine code: " + cause);
  }
  for (const std::string& name : code.function_names) {
    addresses_.push_back((*symbols)[jit.session.intern(name)].getAddress().toPtr<void*>());
  }
}

LoadedCode::~LoadedCode() {
  const auto gate = delay_forks();
  Jit& jit = Jit::instance();
  const std::lock_guard lock(jit.mutex);
  jit.unload(*library_);
}

}  // namespace tenon::engine
