#pragma once

#include <deque>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <vector>

#include "codegen/ir/builder.h"
#include "runtime/memory/arena.h"
#include "runtime/operators/call_memo.h"
#include "runtime/parallel/query_context.h"

// No address is ever part of generated code. It finds what it needs in a table of slots, of which each
// worker has its own copy.
namespace tenon::engine {

class FrameState;

// Says what a slot holds, when a worker first runs the function in a run of its pipeline.
using SlotSource = std::function<const void*(FrameState&, Worker&)>;

// One worker's slots, and the arenas for its temporary text.
class FrameState {
 public:
  FrameState(const std::vector<SlotSource>& sources, MemoryBudget& budget, Worker& worker);

  const void* const* slots() const { return slots_.data(); }
  Arena& add_arena() { return arenas_.emplace_back(budget_); }
  void reset_arenas();
  CallMemo& add_memo(const ScalarFunction& function, size_t argument) {
    return memos_.emplace_back(budget_, function, argument);
  }

 private:
  MemoryBudget& budget_;
  std::vector<const void*> slots_;
  std::deque<Arena> arenas_;
  std::list<CallMemo> memos_;
};

// The slots of a function that is being generated.
class Frame {
 public:
  Frame(Builder& code, IrValue slots, const Settings& settings)
      : code_(code), slots_(slots), settings_(settings) {}

  Builder& code() const { return code_; }
  const Settings& settings() const { return settings_; }

  // Loaded once, at the function's start.
  IrValue slot(std::string_view name, SlotSource source);
  // Loaded here. The object lives as long as the code can run.
  IrValue address_of(std::string_view name, std::shared_ptr<const void> object);

  // For text that expressions make. It lasts to the end of the row, or of with_own_arena().
  IrValue arena();
  // Frees the text made in `body` at its end. For loops that may run any number of times for one batch.
  void with_own_arena(const Body& body);
  // The arena of the whole batch. It does not exist unless arena() has given it.
  IrValue batch_arena() const { return arenas_.front(); }
  // Whether the arena holds more text than one batch should.
  IrValue is_overfull(IrValue arena) const;
  void reset(IrValue arena) const;
  // Says that the code calls a function on text, or for text, whose time and memory have no bound.
  void note_text_call() { has_text_calls_ = true; }
  bool has_text_calls() const { return has_text_calls_; }
  bool in_own_arena() const { return arenas_.size() > 1; }

  // Room for `count` Cells, which all calls with that many share.
  IrValue cells(size_t count);
  // Room for the result of any call.
  IrValue result_cell();

  std::vector<SlotSource> take_sources() { return std::move(sources_); }

 private:
  IrValue load_slot(std::string_view name, SlotSource source);

  Builder& code_;
  IrValue slots_;
  const Settings& settings_;
  std::vector<SlotSource> sources_;
  std::vector<IrValue> arenas_{1};  // Innermost last; each is made on first use.
  std::map<size_t, IrValue> cells_;
  IrValue result_cell_;
  bool has_text_calls_ = false;
};

}  // namespace tenon::engine
