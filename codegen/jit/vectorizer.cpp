#include "codegen/jit/vectorizer.h"

#include <llvm/Analysis/AliasAnalysis.h>
#include <llvm/Analysis/AssumptionCache.h>
#include <llvm/Analysis/DemandedBits.h>
#include <llvm/Analysis/LoopAccessAnalysis.h>
#include <llvm/Analysis/LoopInfo.h>
#include <llvm/Analysis/OptimizationRemarkEmitter.h>
#include <llvm/Analysis/ProfileSummaryInfo.h>
#include <llvm/Analysis/ScalarEvolution.h>
#include <llvm/Analysis/TargetLibraryInfo.h>
#include <llvm/Analysis/TargetTransformInfo.h>
#include <llvm/IR/Dominators.h>
#include <llvm/IR/PassInstrumentation.h>
#include <llvm/Target/TargetMachine.h>
#include <llvm/Transforms/Vectorize/LoopVectorize.h>

namespace tenon::engine {
namespace {

template <class... Analyses, class Manager>
void add_analyses(Manager& manager) {
  (manager.registerPass([] { return Analyses(); }), ...);
}

}  // namespace

// The analyses are listed here because LLVM's PassBuilder would link all the passes that there are.
void vectorize(llvm::Function& function, const llvm::TargetMachine& machine) {
  llvm::ModuleAnalysisManager of_module;
  add_analyses<llvm::PassInstrumentationAnalysis, llvm::ProfileSummaryAnalysis>(of_module);
  llvm::FunctionAnalysisManager analyses;
  add_analyses<llvm::AAManager, llvm::AssumptionAnalysis, llvm::DemandedBitsAnalysis,
               llvm::DominatorTreeAnalysis, llvm::LoopAccessAnalysis, llvm::LoopAnalysis,
               llvm::OptimizationRemarkEmitterAnalysis, llvm::PassInstrumentationAnalysis,
               llvm::ScalarEvolutionAnalysis, llvm::ShouldRunExtraVectorPasses, llvm::TargetLibraryAnalysis>(
      analyses);
  analyses.registerPass([&] { return machine.getTargetIRAnalysis(); });
  analyses.registerPass([&] { return llvm::ModuleAnalysisManagerFunctionProxy(of_module); });
  // Interleaving makes more code to compile, and a loop that waits for memory gains nothing by it.
  llvm::LoopVectorizePass(llvm::LoopVectorizeOptions().setInterleaveOnlyWhenForced(true))
      .run(function, analyses);
}

}  // namespace tenon::engine
