#include "codegen/ir/builder.h"

#include <llvm/IR/MDBuilder.h>
#include <llvm/IR/Module.h>
#include <llvm/IR/Verifier.h>
#include <llvm/Support/raw_ostream.h>

#include "codegen/ir/llvm_types.h"
#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

// Structured code leaves many blocks that only jump, or that only one jump leads to. The fast tier would
// spend time on each, and keep no value in a register from one to the next. There are no phis to mend.
void remove_idle_jumps(llvm::Function& function) {
  for (auto next = function.begin(); next != function.end();) {
    llvm::BasicBlock& block = *next;
    auto* const jump = llvm::dyn_cast<llvm::BranchInst>(block.getTerminator());
    llvm::BasicBlock* const target =
        jump != nullptr && jump->isUnconditional() ? jump->getSuccessor(0) : &block;
    if (target != &block && target->getSinglePredecessor() == &block) {
      jump->eraseFromParent();
      block.splice(block.end(), target);
      target->eraseFromParent();
      continue;
    }
    ++next;
    if (target != &block && &block.front() == jump && !block.isEntryBlock()) {
      block.replaceAllUsesWith(target);
      block.eraseFromParent();
    }
  }
}

}  // namespace

struct Builder::State {
  explicit State(llvm::LLVMContext& context) : instructions(context) {}

  llvm::IRBuilder<> instructions;
  llvm::Function* function = nullptr;  // Null once the module has it.
  llvm::Instruction* entry_end = nullptr;
};

Builder::Builder(IrModule& module, std::initializer_list<Parameter> parameters)
    : module_(module), state_(std::make_unique<State>(*module.context)) {
  std::vector<llvm::Type*> types;
  for (const Parameter& parameter : parameters) types.push_back(llvm_type(instructions(), parameter.type));
  state_->function = llvm::Function::Create(llvm::FunctionType::get(instructions().getVoidTy(), types, false),
                                            llvm::Function::ExternalLinkage, "", *module.module);
  for (const Parameter& parameter : parameters) {
    llvm::Argument* argument = state_->function->getArg(static_cast<unsigned>(parameters_.size()));
    argument->setName(parameter.name);
    parameters_.emplace_back(*this, argument, parameter.type);
  }
  continue_in(new_block("entry"));
  llvm::BasicBlock* start = new_block("start");
  state_->entry_end = instructions().CreateBr(start);
  continue_in(start);
}

Builder::~Builder() {
  if (state_->function != nullptr) state_->function->eraseFromParent();
}

size_t Builder::finish(std::string_view name, Listed listed) {
  instructions().CreateRetVoid();
  llvm::Function& function = *state_->function;
  function.setName(plain_name(name));
  remove_idle_jumps(function);
  llvm::Module::FunctionListType& text = module_.module->getFunctionList();
  auto place = text.end();
  if (listed == Listed::before_the_rest) {
    llvm::Function* before = std::exchange(module_.last_listed_before, &function);
    place = before == nullptr ? text.begin() : std::next(before->getIterator());
  }
  text.splice(place, text, function.getIterator());
#ifndef NDEBUG
  std::string faults;
  llvm::raw_string_ostream out(faults);
  if (llvm::verifyFunction(*state_->function, &out)) throw Error(sqlstate::internal_error, faults);
#endif
  module_.functions.push_back(std::exchange(state_->function, nullptr));
  return module_.functions.size() - 1;
}

void Builder::allow_vectors() {
  state_->function->addFnAttr(vectorizable_attribute);
}

llvm::IRBuilderBase& Builder::instructions() const {
  return state_->instructions;
}

const void* Builder::position() const {
  const llvm::BasicBlock* block = instructions().GetInsertBlock();
  return block->empty() ? static_cast<const void*>(block) : &block->back();
}

const void* Builder::current_block() const {
  return instructions().GetInsertBlock();
}

IrValue Builder::constant(IrType type, int64_t number) {
  if (is_float(type)) return constant_float(type, static_cast<double>(number));
  llvm::Type* target = llvm_type(instructions(), type);
  if (type != IrType::pointer) return {*this, llvm::ConstantInt::getSigned(target, number), type};
  assert(number == 0);
  return {*this, llvm::Constant::getNullValue(target), type};
}

IrValue Builder::constant_float(IrType type, double number) {
  return {*this, llvm::ConstantFP::get(llvm_type(instructions(), type), number), type};
}

IrValue Builder::address_of(std::string_view function) {
  return {*this, module_.module->getOrInsertFunction(function, instructions().getVoidTy()).getCallee(),
          IrType::pointer};
}

IrValue Builder::stack_memory(size_t bytes, std::string_view name) {
  llvm::Value* memory = nullptr;
  at_entry([&] {
    memory = instructions().CreateAlloca(llvm::ArrayType::get(instructions().getInt64Ty(), (bytes + 7) / 8));
  });
  return IrValue(*this, memory, IrType::pointer).named(name);
}

IrValue Builder::call(std::string_view name, const void* address, IrType result,
                      std::span<const IrValue> arguments) {
  llvm::SmallVector<llvm::Type*> types;
  llvm::SmallVector<llvm::Value*> values;
  for (const IrValue argument : arguments) {
    types.push_back(llvm_type(instructions(), argument.type()));
    values.push_back(argument.handle());
  }

  const std::string symbol = "tenon." + std::string(name);
  [[maybe_unused]] const auto known = module_.runtime_functions.emplace(symbol, address).first;
  assert(known->second == address);
  const llvm::FunctionCallee callee = module_.module->getOrInsertFunction(
      symbol, llvm::FunctionType::get(llvm_type(instructions(), result), types, false));
  return {*this, instructions().CreateCall(callee, values), result};
}

void Builder::unreachable() {
  instructions().CreateUnreachable();
}

void Builder::if_then(IrValue condition, std::string_view name, const Body& then, const Body& otherwise) {
  llvm::BasicBlock* then_block = new_block(name);
  llvm::BasicBlock* else_block = otherwise ? new_block(name, ".else") : nullptr;
  llvm::BasicBlock* end = new_block(name, ".end");
  instructions().CreateCondBr(condition.handle(), then_block, otherwise ? else_block : end);
  continue_in(then_block);
  in_scope(then);
  fall_to(end);
  if (otherwise) {
    continue_in(else_block);
    in_scope(otherwise);
    fall_to(end);
  }
  continue_in(end);
}

void Builder::if_rarely(IrValue condition, std::string_view name, const Body& then) {
  llvm::BasicBlock* before = instructions().GetInsertBlock();
  if_then(condition, name, then);
  before->getTerminator()->setMetadata(llvm::LLVMContext::MD_prof,
                                       llvm::MDBuilder(*module_.context).createUnlikelyBranchWeights());
}

void Builder::block(std::string_view name, const std::function<void(const Label&)>& body) {
  llvm::BasicBlock* end = new_block(name, ".end");
  in_scope([&] { body(Label(*this, end)); });
  fall_to(end);
  continue_in(end);
}

void Builder::loop(std::string_view name, const std::function<void(const Label&)>& body) {
  llvm::BasicBlock* start = new_block(name);
  llvm::BasicBlock* end = new_block(name, ".end");
  fall_to(start);
  continue_in(start);
  in_scope([&] { body(Label(*this, end)); });
  fall_to(start);
  continue_in(end);
}

void Builder::at_entry(const Body& body) {
  const llvm::IRBuilderBase::InsertPointGuard guard(instructions());
  instructions().SetInsertPoint(state_->entry_end);
  body();
}

llvm::BasicBlock* Builder::new_block(std::string_view name, std::string_view suffix) {
  return llvm::BasicBlock::Create(*module_.context, plain_name(name).append(suffix), state_->function);
}

// Blocks are laid out in the order in which they are written, which the fast tier keeps.
void Builder::continue_in(llvm::BasicBlock* block) {
  if (block != &state_->function->back()) block->moveAfter(&state_->function->back());
  instructions().SetInsertPoint(block);
}

void Builder::fall_to(llvm::BasicBlock* block) {
  if (instructions().GetInsertBlock()->getTerminator() == nullptr) instructions().CreateBr(block);
}

void Builder::in_scope(const Body& body) {
  open_scopes_.push_back(++scope_count_);
  body();
  open_scopes_.pop_back();
}

void Label::jump() const {
  builder_.fall_to(block_);
}

void Label::jump_if(IrValue condition) const {
  llvm::BasicBlock* next = builder_.new_block("");
  builder_.instructions().CreateCondBr(condition.handle(), block_, next);
  builder_.continue_in(next);
}

void Label::jump_unless(IrValue condition) const {
  llvm::BasicBlock* next = builder_.new_block("");
  builder_.instructions().CreateCondBr(condition.handle(), next, block_);
  builder_.continue_in(next);
}

Variable::Variable(Builder& builder, IrType type, std::string_view name) : type_(type) {
  llvm::IRBuilderBase& instructions = builder.instructions();
  builder.at_entry([&] {
    address_ = {builder, instructions.CreateAlloca(llvm_type(instructions, type)), IrType::pointer};
  });
  address_.named(std::string(name) + ".var");
}

IrValue Variable::get() const {
  llvm::IRBuilderBase& instructions = address_.builder().instructions();
  return {address_.builder(), instructions.CreateLoad(llvm_type(instructions, type_), address_.handle()),
          type_};
}

void Variable::set(IrValue value) const {
  assert(value.type() == type_);
  address_.builder().instructions().CreateStore(value.handle(), address_.handle());
}

}  // namespace tenon::engine
