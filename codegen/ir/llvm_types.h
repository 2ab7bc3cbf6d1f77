#pragma once

#include <llvm/IR/IRBuilder.h>

#include <string>
#include <string_view>

#include "codegen/ir/ir_value.h"

namespace tenon::engine {

inline llvm::Type* llvm_type(llvm::IRBuilderBase& instructions, IrType type) {
  switch (type) {
    case IrType::none: return instructions.getVoidTy();
    case IrType::i1: return instructions.getInt1Ty();
    case IrType::f32: return instructions.getFloatTy();
    case IrType::f64: return instructions.getDoubleTy();
    case IrType::pointer: return instructions.getPtrTy();
    default: return instructions.getIntNTy(static_cast<unsigned>(8 * size_of(type)));
  }
}

constexpr bool is_float(IrType type) {
  return type == IrType::f32 || type == IrType::f64;
}

// Names come from users' tables and columns. Only what is plain in both IR and assembly is kept.
inline std::string plain_name(std::string_view name) {
  constexpr size_t longest = 100;
  std::string plain(name.substr(0, longest));
  for (char& c : plain) {
    const bool is_letter = (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
    if (!is_letter && (c < '0' || c > '9') && c != '.') c = '_';
  }
  return plain;
}

}  // namespace tenon::engine
