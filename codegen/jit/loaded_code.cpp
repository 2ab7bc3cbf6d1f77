#include "codegen/jit/loaded_code.h"

#include <llvm/ExecutionEngine/JITLink/EHFrameSupport.h>
#include <llvm/ExecutionEngine/Orc/ObjectLinkingLayer.h>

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

llvm::Expected<orc::SymbolMap> link(Jit& jit, orc::JITDylib& library,
                                    std::span<const ObjectCode* const> objects,
                                    const LoadedCode::Addresses& imports) {
  orc::SymbolMap known;
  for (const auto& [name, address] : imports)
    known[jit.session.intern(name)] = {orc::ExecutorAddr::fromPtr(address), llvm::JITSymbolFlags::Exported};
  if (!known.empty()) llvm::cantFail(library.define(orc::absoluteSymbols(std::move(known))));
  orc::SymbolLookupSet exports;
  for (const ObjectCode* code : objects) {
    auto object = llvm::MemoryBuffer::getMemBufferCopy({code->bytes.data(), code->bytes.size()});
    if (llvm::Error error = jit.linker.add(library, std::move(object))) return error;
    for (const std::string& name : code->function_names) exports.add(jit.session.intern(name));
  }
  return jit.session.lookup(orc::makeJITDylibSearchOrder(&library), std::move(exports));
}

}  // namespace

LoadedCode::LoadedCode(std::span<const ObjectCode* const> objects, const Addresses& imports) {
  Jit& jit = Jit::instance();
  const std::lock_guard lock(jit.mutex);
  library_ = &jit.session.createBareJITDylib("query" + std::to_string(++jit.libraries_made));
  llvm::Expected<orc::SymbolMap> symbols = link(jit, *library_, objects, imports);
  if (!symbols) {
    const std::string cause = llvm::toString(symbols.takeError()) + " " + std::exchange(jit.last_error, {});
    jit.unload(*library_);
    throw Error(sqlstate::internal_error, "could not load the query's machine code: " + cause);
  }
  for (const auto& [name, symbol] : *symbols) addresses_[(*name).str()] = symbol.getAddress().toPtr<void*>();
}

LoadedCode::~LoadedCode() {
  const auto gate = delay_forks();
  Jit& jit = Jit::instance();
  const std::lock_guard lock(jit.mutex);
  jit.unload(*library_);
}

}  // namespace tenon::engine
