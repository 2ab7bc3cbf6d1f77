#include "codegen/jit/compiler.h"

#include <llvm/ExecutionEngine/Orc/JITTargetMachineBuilder.h>
#include <llvm/IR/LegacyPassManager.h>
#include <llvm/IR/Module.h>
#include <llvm/Pass.h>
#include <llvm/Support/CommandLine.h>
#include <llvm/Support/TargetSelect.h>
#include <llvm/Support/raw_ostream.h>
#include <llvm/Target/TargetMachine.h>
#include <llvm/Transforms/InstCombine/InstCombine.h>
#include <llvm/Transforms/Scalar.h>
#include <llvm/Transforms/Utils/Cloning.h>

#include <algorithm>
#include <mutex>

#include "codegen/ir/names.h"
#include "codegen/jit/vectorizer.h"
#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

constexpr size_t most_optimized_instructions = 10'000;

// These machine passes take a third of the optimising tier's time, and gain nothing on a step's one loop.
// LLVM is linked privately, so its options are no one else's.
void disable_idle_passes() {
  const char* const options[] = {"tenon",
                                 "-disable-lsr",
                                 "-enable-misched=false",
                                 "-disable-x86-domain-reassignment",
                                 "-disable-copyprop",
                                 "-disable-machine-sink",
                                 "-disable-machine-cse",
                                 "-disable-early-taildup",
                                 "-disable-tail-duplicate",
                                 "-disable-constant-hoisting",
                                 "-disable-mergeicmps",
                                 "-disable-partial-libcall-inlining",
                                 "-disable-postra-machine-licm",
                                 "-disable-postra-machine-sink",
                                 "-enable-shrink-wrap=false",
                                 "-disable-ssc",
                                 "-x86-cmov-converter=false",
                                 "-x86-disable-avoid-SFB",
                                 "-disable-x86-lea-opt",
                                 "-x86-machine-combiner=false"};
  // Another processor's LLVM does not know them all.
  llvm::cl::ParseCommandLineOptions(std::size(options), options, "", &llvm::nulls());
}

std::unique_ptr<llvm::TargetMachine> make_machine(Tier tier) {
  static const llvm::orc::JITTargetMachineBuilder host = [] {
    disable_idle_passes();
    llvm::InitializeNativeTarget();
    llvm::InitializeNativeTargetAsmPrinter();
    return llvm::cantFail(llvm::orc::JITTargetMachineBuilder::detectHost());
  }();
  llvm::orc::JITTargetMachineBuilder builder = host;
  builder.setRelocationModel(llvm::Reloc::PIC_).setCodeModel(llvm::CodeModel::Small);
  builder.setCodeGenOptLevel(tier == Tier::fast ? llvm::CodeGenOptLevel::None : llvm::CodeGenOptLevel::Less);
  auto machine = builder.createTargetMachine();
  if (!machine) throw Error(sqlstate::internal_error, llvm::toString(machine.takeError()));
  return std::move(*machine);
}

// One tier's code generator, for one thread at a time. Setting up its passes costs as much as compiling a
// small query, so it is used again.
class CodeGenerator {
 public:
  CodeGenerator(Tier tier, llvm::CodeGenFileType form) : machine_(make_machine(tier)) {
    machine_->addPassesToEmitFile(passes_, out_, nullptr, form);
  }

  void adopt(llvm::Module& module) const {
    module.setTargetTriple(machine_->getTargetTriple().str());
    module.setDataLayout(machine_->createDataLayout());
  }

  const llvm::TargetMachine& machine() const { return *machine_; }
  void select_by(Selector selector) { machine_->setFastISel(selector == Selector::quick); }

  std::vector<char> generate(llvm::Module& module) {
    buffer_.clear();
    passes_.run(module);
    return {buffer_.begin(), buffer_.end()};
  }

 private:
  std::unique_ptr<llvm::TargetMachine> machine_;
  llvm::SmallVector<char, 0> buffer_;
  llvm::raw_svector_ostream out_{buffer_};
  llvm::legacy::PassManager passes_;
};

class GeneratorPool {
 public:
  static GeneratorPool& of(Tier tier) {
    // Never destroyed: a query may still run while the process exits.
    static auto* pools = new GeneratorPool[2]{GeneratorPool(Tier::fast), GeneratorPool(Tier::optimized)};
    return pools[static_cast<size_t>(tier)];
  }

  std::unique_ptr<CodeGenerator> take() {
    if (const std::lock_guard lock(mutex_); !idle_.empty()) {
      std::unique_ptr<CodeGenerator> generator = std::move(idle_.back());
      idle_.pop_back();
      return generator;
    }
    return std::make_unique<CodeGenerator>(tier_, llvm::CodeGenFileType::ObjectFile);
  }

  void give_back(std::unique_ptr<CodeGenerator> generator) {
    const std::lock_guard lock(mutex_);
    idle_.push_back(std::move(generator));
  }

 private:
  explicit GeneratorPool(Tier tier) : tier_(tier) {}

  Tier tier_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<CodeGenerator>> idle_;
};

// Generated code has no calls to inline and few loops to transform, so more passes gain nothing. The quick
// selector cannot handle vectors.
void run_passes(llvm::Module& module, const CodeGenerator& generator,
                Selector selector = Selector::thorough) {
  llvm::legacy::FunctionPassManager passes(&module);
  passes.add(llvm::createSROAPass());
  passes.add(llvm::createEarlyCSEPass());
  passes.add(llvm::createInstructionCombiningPass());
  passes.add(llvm::createCFGSimplificationPass());
  passes.doInitialization();
  for (llvm::Function& function : module) {
    if (!function.isDeclaration() && function.getInstructionCount() <= most_optimized_instructions) {
      passes.run(function);
      if (selector == Selector::thorough && function.hasFnAttribute(vectorizable_attribute))
        vectorize(function, generator.machine());
    }
  }
  passes.doFinalization();
}

std::unique_ptr<llvm::Module> copy_for(const CodeGenerator& generator, const IrModule& module) {
  std::unique_ptr<llvm::Module> copy = llvm::CloneModule(*module.module);
  generator.adopt(*copy);
  return copy;
}

}  // namespace

ObjectCode compile_fast(IrModule& module) {
  ObjectCode code;
  for (const llvm::Function* function : module.functions)
    code.function_names.push_back(function->getName().str());
  GeneratorPool& pool = GeneratorPool::of(Tier::fast);
  std::unique_ptr<CodeGenerator> generator = pool.take();
  generator->adopt(*module.module);
  code.bytes = generator->generate(*module.module);
  pool.give_back(std::move(generator));
  return code;
}

ObjectCode compile_optimized(IrModule& module, std::span<const size_t> functions, Selector selector) {
  ObjectCode code;
  for (size_t function : functions)
    code.function_names.push_back(module.functions[function]->getName().str());
  llvm::ValueToValueMapTy copies;
  const auto copy = llvm::CloneModule(*module.module, copies, [&](const llvm::GlobalValue* candidate) {
    return std::ranges::any_of(functions,
                               [&](size_t wanted) { return module.functions[wanted] == candidate; });
  });
  GeneratorPool& pool = GeneratorPool::of(Tier::optimized);
  std::unique_ptr<CodeGenerator> generator = pool.take();
  generator->adopt(*copy);
  generator->select_by(selector);
  run_passes(*copy, *generator, selector);
  code.bytes = generator->generate(*copy);
  pool.give_back(std::move(generator));
  return code;
}

std::string optimized_ir(IrModule& module, const FunctionComments& comments) {
  const CodeGenerator generator(Tier::optimized, llvm::CodeGenFileType::Null);
  const auto copy = copy_for(generator, module);
  run_passes(*copy, generator);
  return text_of(*copy, comments);
}

std::string assembly(IrModule& module, Tier tier) {
  for (size_t function = 0; function < module.functions.size(); ++function) {
    if (!can_optimize(module, function)) tier = Tier::fast;
  }
  CodeGenerator generator(tier, llvm::CodeGenFileType::AssemblyFile);
  const auto copy = copy_for(generator, module);
  if (tier == Tier::optimized) run_passes(*copy, generator);
  const std::vector<char> text = generator.generate(*copy);
  return {text.begin(), text.end()};
}

std::string function_name(const IrModule& module, size_t function) {
  return module.functions[function]->getName().str();
}

size_t instruction_count(const IrModule& module, size_t function) {
  return module.functions[function]->getInstructionCount();
}

bool can_optimize(const IrModule& module, size_t function) {
  return instruction_count(module, function) <= most_optimized_instructions;
}

}  // namespace tenon::engine
