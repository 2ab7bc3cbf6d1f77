#pragma once

#include <llvm/IR/IRBuilder.h>

#include "codegen/ir/ir_value.h"
#include "codegen/ir/names.h"

namespace tenon::engine {

inline llvm::Type* llvm_type(llvm::IRBuilderBase& instructions, IrType type) {
  switch (type) {
    case IrType::none: return instructions.getVoidTy();
    case IrType::i1: return instructions.getInt1Ty();
    case IrType::f32: return instructions.getFloatTy();
    case IrType::f64: return instructions.getDoubleTy();
    case IrType::pointer: return instructions.getPtrTy();
    case IrType::i8:
    case IrType::i16:
    case IrType::i32:
    case IrType::i64: break;
  }
  return instructions.getIntNTy(static_cast<unsigned>(8 * size_of(type)));
}

constexpr bool is_float(IrType type) {
  return type == IrType::f32 || type == IrType::f64;
}

}  // namespace tenon::engine
