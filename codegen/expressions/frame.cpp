#include "codegen/expressions/frame.h"

#include "runtime/stream/slices.h"
#include "runtime/types/cell.h"

namespace tenon::engine {
namespace {

void reset_arena(Arena& arena) {
  arena.reset();
}

int64_t offset_of_held_bytes() {
  MemoryBudget budget;
  const Arena arena(budget);
  return reinterpret_cast<const char*>(&arena.held_bytes()) - reinterpret_cast<const char*>(&arena);
}

}  // namespace

FrameState::FrameState(const std::vector<SlotSource>& sources, MemoryBudget& budget, Worker& worker)
    : budget_(budget) {
  for (const SlotSource& source : sources) slots_.push_back(source(*this, worker));
}

void FrameState::reset_arenas() {
  for (Arena& arena : arenas_) arena.reset();
}

IrValue Frame::slot(std::string_view name, SlotSource source) {
  IrValue value;
  code_.at_entry([&] { value = load_slot(name, std::move(source)); });
  return value;
}

IrValue Frame::address_of(std::string_view name, std::shared_ptr<const void> object) {
  return load_slot(name, [object = std::move(object)](FrameState&, Worker&) { return object.get(); });
}

IrValue Frame::load_slot(std::string_view name, SlotSource source) {
  const auto offset = static_cast<int64_t>(sources_.size() * sizeof(void*));
  sources_.push_back(std::move(source));
  return slots_.load(IrType::pointer, offset).named(name);
}

IrValue Frame::arena() {
  if (!arenas_.back().exists()) {
    arenas_.back() = slot("arena", [](FrameState& state, Worker&) { return &state.add_arena(); });
  }
  return arenas_.back();
}

void Frame::with_own_arena(const Body& body) {
  arenas_.emplace_back();
  body();
  if (arenas_.back().exists()) reset(arenas_.back());
  arenas_.pop_back();
}

IrValue Frame::is_overfull(IrValue arena) const {
  return arena.load(IrType::i64, offset_of_held_bytes()) > static_cast<int64_t>(most_batch_text_bytes);
}

void Frame::reset(IrValue arena) const {
  code_.call("reset_arena", reset_arena, arena);
}

IrValue Frame::result_cell() {
  if (!result_cell_.exists()) result_cell_ = code_.stack_memory(sizeof(Cell), "result_cell");
  return result_cell_;
}

IrValue Frame::cells(size_t count) {
  IrValue& memory = cells_[count];
  if (!memory.exists()) memory = code_.stack_memory(count * sizeof(Cell), "cells");
  return memory;
}

}  // namespace tenon::engine
