#include "codegen/ir/ir_value.h"

#include "codegen/ir/builder.h"
#include "codegen/ir/llvm_types.h"

namespace tenon::engine {
namespace {

using Opcode = llvm::Instruction::BinaryOps;
using Predicate = llvm::CmpInst::Predicate;

IrValue value_of(Operand operand, IrValue like) {
  if (!operand.value.exists()) return like.builder().constant(like.type(), operand.number);
  assert(operand.value.type() == like.type());
  return operand.value;
}

IrValue binary(IrValue a, Operand b, Opcode for_integers, Opcode for_floats = Opcode::BinaryOpsEnd) {
  const Opcode opcode = is_float(a.type()) ? for_floats : for_integers;
  return {a.builder(), a.builder().instructions().CreateBinOp(opcode, a.handle(), value_of(b, a).handle()),
          a.type()};
}

// AND and OR with a constant truth value, which NULL handling produces all the time, need no code.
IrValue logical(IrValue a, Operand operand, Opcode opcode) {
  const IrValue b = value_of(operand, a);
  if (a.type() == IrType::i1) {
    for (const auto& [side, other] : {std::pair(a, b), std::pair(b, a)}) {
      if (const auto* constant = llvm::dyn_cast<llvm::ConstantInt>(side.handle())) {
        return constant->isOne() == (opcode == Opcode::And) ? other : side;
      }
    }
  }
  return binary(a, b, opcode);
}

IrValue comparison(IrValue a, Operand b, Predicate for_integers, Predicate for_floats) {
  const Predicate predicate = is_float(a.type()) ? for_floats : for_integers;
  return {a.builder(), a.builder().instructions().CreateCmp(predicate, a.handle(), value_of(b, a).handle()),
          IrType::i1};
}

CheckedResult checked(llvm::Intrinsic::ID intrinsic, IrValue a, IrValue b) {
  llvm::IRBuilderBase& instructions = a.builder().instructions();
  llvm::Value* pair = instructions.CreateBinaryIntrinsic(intrinsic, a.handle(), b.handle());
  return {{a.builder(), instructions.CreateExtractValue(pair, 0), a.type()},
          {a.builder(), instructions.CreateExtractValue(pair, 1), IrType::i1}};
}

}  // namespace

bool IrValue::is_constant() const {
  return llvm::isa<llvm::Constant>(value_);
}

IrValue IrValue::named(std::string_view name) const {
  if (llvm::isa<llvm::Instruction>(value_) && !value_->hasName()) value_->setName(plain_name(name));
  return *this;
}

IrValue IrValue::to(IrType type) const {
  if (type == type_) return *this;
  if (type == IrType::i1) return *this != 0;
  llvm::IRBuilderBase& instructions = builder_->instructions();
  llvm::Type* target = llvm_type(instructions, type);
  const auto opcode = llvm::CastInst::getCastOpcode(value_, type_ != IrType::i1, target, true);
  return {*builder_, instructions.CreateCast(opcode, value_, target), type};
}

IrValue IrValue::bits_as(IrType type) const {
  llvm::IRBuilderBase& instructions = builder_->instructions();
  llvm::Type* target = llvm_type(instructions, type);
  const bool between_integers = target->isIntegerTy() && value_->getType()->isIntegerTy();
  return {*builder_,
          between_integers ? instructions.CreateZExtOrTrunc(value_, target)
                           : instructions.CreateBitOrPointerCast(value_, target),
          type};
}

IrValue IrValue::at(int64_t bytes) const {
  return bytes == 0 ? *this : element(builder_->i64(bytes), 1);
}

IrValue IrValue::element(IrValue index, int64_t element_size) const {
  llvm::IRBuilderBase& instructions = builder_->instructions();
  llvm::Type* element = instructions.getInt8Ty();
  if (element_size > 1) element = llvm::ArrayType::get(element, static_cast<uint64_t>(element_size));
  return {*builder_, instructions.CreateGEP(element, value_, index.handle()), IrType::pointer};
}

IrValue IrValue::load(IrType type, int64_t offset) const {
  if (type == IrType::i1) return load(IrType::i8, offset).to(IrType::i1);
  llvm::IRBuilderBase& instructions = builder_->instructions();
  return {*builder_, instructions.CreateLoad(llvm_type(instructions, type), at(offset).handle()), type};
}

IrValue IrValue::load_afresh(IrType type) const {
  const IrValue value = load(type);
  llvm::cast<llvm::LoadInst>(value.handle())->setVolatile(true);
  return value;
}

void IrValue::store(IrValue value, int64_t offset) const {
  if (value.type() == IrType::i1) value = value.to(IrType::i8);
  builder_->instructions().CreateStore(value.handle(), at(offset).handle());
}

IrValue operator+(IrValue a, Operand b) {
  return binary(a, b, Opcode::Add, Opcode::FAdd);
}
IrValue operator-(IrValue a, Operand b) {
  return binary(a, b, Opcode::Sub, Opcode::FSub);
}
IrValue operator*(IrValue a, Operand b) {
  return binary(a, b, Opcode::Mul, Opcode::FMul);
}
IrValue operator/(IrValue a, Operand b) {
  return binary(a, b, Opcode::SDiv, Opcode::FDiv);
}
IrValue operator%(IrValue a, Operand b) {
  return binary(a, b, Opcode::SRem);
}
IrValue operator&(IrValue a, Operand b) {
  return logical(a, b, Opcode::And);
}
IrValue operator|(IrValue a, Operand b) {
  return logical(a, b, Opcode::Or);
}
IrValue operator^(IrValue a, Operand b) {
  return binary(a, b, Opcode::Xor);
}
IrValue operator<<(IrValue a, Operand b) {
  return binary(a, b, Opcode::Shl);
}
IrValue operator>>(IrValue a, Operand b) {
  return binary(a, b, Opcode::AShr);
}
IrValue unsigned_shift_right(IrValue a, Operand b) {
  return binary(a, b, Opcode::LShr);
}
IrValue operator!(IrValue a) {
  return a ^ a.builder().boolean(true);
}

IrValue operator==(IrValue a, Operand b) {
  return comparison(a, b, Predicate::ICMP_EQ, Predicate::FCMP_OEQ);
}
IrValue operator!=(IrValue a, Operand b) {
  return comparison(a, b, Predicate::ICMP_NE, Predicate::FCMP_UNE);
}
IrValue operator<(IrValue a, Operand b) {
  return comparison(a, b, Predicate::ICMP_SLT, Predicate::FCMP_OLT);
}
IrValue operator<=(IrValue a, Operand b) {
  return comparison(a, b, Predicate::ICMP_SLE, Predicate::FCMP_OLE);
}
IrValue operator>(IrValue a, Operand b) {
  return comparison(a, b, Predicate::ICMP_SGT, Predicate::FCMP_OGT);
}
IrValue operator>=(IrValue a, Operand b) {
  return comparison(a, b, Predicate::ICMP_SGE, Predicate::FCMP_OGE);
}
IrValue unsigned_less(IrValue a, Operand b) {
  return comparison(a, b, Predicate::ICMP_ULT, Predicate::BAD_FCMP_PREDICATE);
}

IrValue select(IrValue condition, IrValue if_true, IrValue if_false) {
  if (const auto* constant = llvm::dyn_cast<llvm::ConstantInt>(condition.handle())) {
    return constant->isOne() ? if_true : if_false;
  }
  Builder& builder = condition.builder();
  return {builder,
          builder.instructions().CreateSelect(condition.handle(), if_true.handle(), if_false.handle()),
          if_true.type()};
}

CheckedResult checked_add(IrValue a, IrValue b) {
  return checked(llvm::Intrinsic::sadd_with_overflow, a, b);
}
CheckedResult checked_subtract(IrValue a, IrValue b) {
  return checked(llvm::Intrinsic::ssub_with_overflow, a, b);
}
CheckedResult checked_multiply(IrValue a, IrValue b) {
  return checked(llvm::Intrinsic::smul_with_overflow, a, b);
}

}  // namespace tenon::engine
