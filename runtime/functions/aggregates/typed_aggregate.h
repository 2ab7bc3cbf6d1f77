#pragma once

#include <algorithm>

#include "runtime/functions/definition.h"
#include "runtime/memory/relink.h"

namespace tenon::engine {

// An aggregate from a `Logic` with a type `State`, which starts as zeros, and the methods update(state,
// arguments, arena), combine(state, other, arena) and finalize(state, arena). One whose state has pointers
// should also have append_referenced(state, out) and relink(state, referenced).
template <class Logic>
class TypedAggregate final : public AggregateFunction {
 public:
  using State = typename Logic::State;
  static_assert(alignof(State) <= 8 && std::is_trivially_copyable_v<State>);

  TypedAggregate(Type result, Logic logic) : logic_(std::move(logic)) {
    result_type = result;
    state_size = (sizeof(State) + 7) / 8 * 8;
    can_relink = relinks;
  }

  void update(void* state, const Cell* arguments, Arena& arena) const override {
    logic_.update(*static_cast<State*>(state), arguments, arena);
  }
  void combine(void* state, const void* other, Arena& arena) const override {
    logic_.combine(*static_cast<State*>(state), *static_cast<const State*>(other), arena);
  }
  Cell finalize(const void* state, Arena& arena) const override {
    return logic_.finalize(*static_cast<const State*>(state), arena);
  }

  void append_referenced(const void* state, std::vector<std::byte>& out) const override {
    if constexpr (relinks) logic_.append_referenced(*static_cast<const State*>(state), out);
  }
  std::byte* relink(void* state, std::byte* referenced) const override {
    if constexpr (relinks) return logic_.relink(*static_cast<State*>(state), referenced);
    return referenced;
  }

 private:
  static constexpr bool relinks = requires { &Logic::relink; };

  Logic logic_;
};

template <class Logic>
std::shared_ptr<AggregateFunction> make_aggregate(Type result, Logic logic,
                                                  InlineState inline_state = InlineState::none) {
  auto function = std::make_shared<TypedAggregate<Logic>>(result, std::move(logic));
  function->inline_state = inline_state;
  return function;
}

// The cell, with any text copied to `arena`.
inline Cell keep_cell(Type type, const Cell& cell, Arena& arena) {
  return !cell.is_null && type.has_bytes_elsewhere() ? Cell::of(arena.keep(cell.string())) : cell;
}

inline void append_referenced_cell(Type type, const Cell& cell, std::vector<std::byte>& out) {
  if (!cell.is_null && type.has_bytes_elsewhere()) append_referenced_text(cell.string(), out);
}

inline std::byte* relink_cell(Type type, Cell& cell, std::byte* referenced) {
  if (cell.is_null || !type.has_bytes_elsewhere()) return referenced;
  String text = cell.string();
  referenced = relink_text(text, referenced);
  cell = Cell::of(text);
  return referenced;
}

// A value in a state that later ones replace. Their text takes the same room, for as long as it fits.
struct HeldCell {
  void hold(Type type, const Cell& value, Arena& arena) {
    if (value.is_null || !type.has_bytes_elsewhere() || value.string().is_inline()) {
      cell = value;
      return;
    }
    const Text bytes = value.string().view();
    if (bytes.size() > room_size) {
      room_size = std::max(bytes.size(), 2 * room_size);
      room = reinterpret_cast<char*>(arena.allocate(room_size));
    }
    std::ranges::copy(bytes, room);
    cell = Cell::of(String({room, bytes.size()}));
  }

  std::byte* relink(Type type, std::byte* referenced) {
    room_size = 0;
    return relink_cell(type, cell, referenced);
  }

  Cell cell;
  char* room;
  size_t room_size;
};

}  // namespace tenon::engine
