#pragma once

namespace llvm {
class Function;
class TargetMachine;
}  // namespace llvm

namespace tenon::engine {

// Makes the function's loop work on several rows at once, if LLVM finds that possible and faster.
void vectorize(llvm::Function& function, const llvm::TargetMachine& machine);

}  // namespace tenon::engine
