#pragma once

#include <array>
#include <cassert>
#include <functional>
#include <initializer_list>
#include <memory>
#include <span>
#include <string_view>
#include <type_traits>
#include <vector>

#include "codegen/ir/ir_module.h"
#include "codegen/ir/ir_value.h"

namespace llvm {
class BasicBlock;
class IRBuilderBase;
}  // namespace llvm

namespace tenon::engine {

template <class T>
constexpr IrType ir_type_of() {
  if constexpr (std::is_void_v<T>) {
    return IrType::none;
  } else if constexpr (std::is_pointer_v<T> || std::is_reference_v<T>) {
    return IrType::pointer;
  } else if constexpr (std::is_same_v<T, double>) {
    return IrType::f64;
  } else {
    static_assert(std::is_integral_v<T> && sizeof(T) == 8, "narrower types need attributes in the call");
    return IrType::i64;
  }
}

using Body = std::function<void()>;

// A place that code inside a block or loop can jump to.
class Label {
 public:
  Label(Builder& builder, llvm::BasicBlock* block) : builder_(builder), block_(block) {}
  // Must be the last thing in its body.
  void jump() const;
  void jump_if(IrValue condition) const;
  void jump_unless(IrValue condition) const;

 private:
  Builder& builder_;
  llvm::BasicBlock* block_;
};

// Writes one function, which returns nothing. Control flow is structured, so a value may be used for as
// long as the body that made it is open.
class Builder {
 public:
  struct Parameter {
    std::string_view name;
    IrType type;
  };
  struct Scope {
    size_t depth = 0;
    uint64_t serial = 0;
    bool operator==(const Scope&) const = default;
  };

  // Where a function stands in the module's text.
  enum class Listed : uint8_t { last, before_the_rest };

  Builder(IrModule& module, std::initializer_list<Parameter> parameters);
  ~Builder();

  // Adds the function to the module and returns its index there. Otherwise it is dropped.
  size_t finish(std::string_view name, Listed listed = Listed::last);

  IrModule& module() const { return module_; }
  void allow_vectors();

  IrValue parameter(unsigned index) const { return parameters_[index]; }
  IrValue constant(IrType type, int64_t number);
  IrValue constant_float(IrType type, double number);
  IrValue i64(int64_t number) { return constant(IrType::i64, number); }
  IrValue boolean(bool value) { return constant(IrType::i1, value ? 1 : 0); }
  // Of a finished function, which may be in another module.
  IrValue address_of(std::string_view function);
  IrValue stack_memory(size_t bytes, std::string_view name);

  // Calls a C++ function, which may throw. `name` stands for it in the IR.
  template <class Result, class... Parameters, class... Arguments>
  IrValue call(std::string_view name, Result (*function)(Parameters...), Arguments... arguments) {
    static_assert(sizeof...(Parameters) == sizeof...(Arguments));
    assert(((arguments.type() == ir_type_of<Parameters>()) && ...));
    return call(name, reinterpret_cast<const void*>(function), ir_type_of<Result>(),
                std::array<IrValue, sizeof...(Arguments)>{arguments...});
  }
  // The same for a function whose type is not known here. Its parameters have the arguments' types.
  IrValue call(std::string_view name, const void* address, IrType result, std::span<const IrValue> arguments);
  // Ends a body whose last call always throws.
  void unreachable();

  void if_then(IrValue condition, std::string_view name, const Body& then, const Body& otherwise = {});
  void if_rarely(IrValue condition, std::string_view name, const Body& then);
  // Runs `body` once; it can leave early.
  void block(std::string_view name, const std::function<void(const Label& done)>& body);
  // Repeats `body` until it leaves.
  void loop(std::string_view name, const std::function<void(const Label& done)>& body);
  // Puts the straight code of `body` at the function's start, where all other code can use its values.
  void at_entry(const Body& body);

  Scope scope() const { return {open_scopes_.size() - 1, open_scopes_.back()}; }
  bool is_open(Scope scope) const {
    return scope.depth < open_scopes_.size() && open_scopes_[scope.depth] == scope.serial;
  }
  // Changes whenever code is appended.
  const void* position() const;
  // Changes with every branch.
  const void* current_block() const;

  // For the other files of this folder.
  llvm::IRBuilderBase& instructions() const;

 private:
  friend class Label;
  friend class Variable;
  struct State;

  llvm::BasicBlock* new_block(std::string_view name, std::string_view suffix = {});
  void continue_in(llvm::BasicBlock* block);
  void fall_to(llvm::BasicBlock* block);
  void in_scope(const Body& body);

  IrModule& module_;
  std::unique_ptr<State> state_;
  std::vector<IrValue> parameters_;
  std::vector<uint64_t> open_scopes_{0};
  uint64_t scope_count_ = 0;
};

// A value that can be assigned. The optimising tier keeps it in a register.
class Variable {
 public:
  Variable(Builder& builder, IrType type, std::string_view name);
  Variable(IrValue initial, std::string_view name) : Variable(initial.builder(), initial.type(), name) {
    set(initial);
  }

  IrValue get() const;
  void set(IrValue value) const;

 private:
  IrValue address_;
  IrType type_;
};

}  // namespace tenon::engine
