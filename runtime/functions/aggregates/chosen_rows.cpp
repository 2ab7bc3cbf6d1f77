// Aggregates that give the value of one row.
#include "runtime/functions/aggregates/chosen_rows.h"

#include <span>

#include "runtime/functions/aggregates/typed_aggregate.h"

namespace tenon::engine {
namespace {

using enum TypeId;

enum class End : uint8_t { first, last };
enum class SkipsNull : uint8_t { never, in_value, in_key };

// The arguments are a value and then the keys that order the rows. Of rows that tie, the earlier is the
// first.
class ChosenRow final : public AggregateFunction {
 public:
  ChosenRow(Type value, std::vector<AggregateOrderKey> keys, End end, SkipsNull skips)
      : keys_(std::move(keys)), end_(end), skips_(skips) {
    result_type = value;
    argument_types = {value};
    for (const AggregateOrderKey& key : keys_) argument_types.push_back(key.type);
    state_size = sizeof(Header) + argument_types.size() * sizeof(HeldCell);
    state_has_pointers = std::ranges::any_of(argument_types, &Type::has_bytes_elsewhere);
    can_relink = true;
  }

  void update(void* state, const Cell* arguments, Arena& arena) const override {
    if (skips_ != SkipsNull::never && arguments[skips_ == SkipsNull::in_key ? 1 : 0].is_null) return;
    offer(state, [&](size_t i) -> const Cell& { return arguments[i]; }, arena);
  }

  void combine(void* state, const void* other, Arena& arena) const override {
    if (has_row(other)) offer(state, [&](size_t i) -> const Cell& { return row_of(other)[i].cell; }, arena);
  }

  Cell finalize(const void* state, Arena& /*arena*/) const override {
    return has_row(state) ? row_of(state)->cell : Cell{};
  }

  void append_referenced(const void* state, std::vector<std::byte>& out) const override {
    for (size_t i = 0; i < argument_types.size(); ++i)
      append_referenced_cell(argument_types[i], row_of(state)[i].cell, out);
  }

  std::byte* relink(void* state, std::byte* referenced) const override {
    for (size_t i = 0; i < argument_types.size(); ++i)
      referenced = row_of(state)[i].relink(argument_types[i], referenced);
    return referenced;
  }

 private:
  // A HeldCell for each argument follows.
  struct alignas(HeldCell) Header {
    bool has_row;
  };

  static bool has_row(const void* state) { return static_cast<const Header*>(state)->has_row; }
  static HeldCell* row_of(void* state) {
    return reinterpret_cast<HeldCell*>(static_cast<Header*>(state) + 1);
  }
  static const HeldCell* row_of(const void* state) {
    return reinterpret_cast<const HeldCell*>(static_cast<const Header*>(state) + 1);
  }

  template <class CellAt>
  void offer(void* state, const CellAt& cell_at, Arena& arena) const {
    HeldCell* held = row_of(state);
    if (has_row(state)) {
      int order = 0;
      for (size_t i = 0; i < keys_.size() && order == 0; ++i)
        order = compare(keys_[i].type.physical(), keys_[i].order, cell_at(i + 1), held[i + 1].cell);
      if ((order < 0) != (end_ == End::first)) return;
    }
    static_cast<Header*>(state)->has_row = true;
    for (size_t i = 0; i < argument_types.size(); ++i) held[i].hold(argument_types[i], cell_at(i), arena);
  }

  std::vector<AggregateOrderKey> keys_;
  End end_;
  SkipsNull skips_;
};

std::vector<AggregateOverload> at_end(End end) {
  return {{{any_type}, any_type, [end](const CallSite& site) {
             return std::make_shared<ChosenRow>(site.types[0], std::vector<AggregateOrderKey>(), end,
                                                SkipsNull::never);
           }}};
}

std::vector<AggregateOverload> first_by_key(SortOrder order) {
  return {{{any_type, any_type}, any_type, [order](const CallSite& site) {
             return std::make_shared<ChosenRow>(site.types[0],
                                                std::vector{AggregateOrderKey{site.types[1], order}},
                                                End::first, SkipsNull::in_key);
           }}};
}

}  // namespace

std::shared_ptr<AggregateFunction> choose_in_order(const AggregateFunction& function,
                                                   const std::vector<AggregateOrderKey>& order) {
  const std::string& name = function.name;
  if (name != "first" && name != "arbitrary" && name != "last" && name != "any_value") return nullptr;
  return std::make_shared<ChosenRow>(function.result_type, order, name == "last" ? End::last : End::first,
                                     name == "any_value" ? SkipsNull::in_value : SkipsNull::never);
}

void add_choosing_aggregates(AggregateList& list) {
  list.section = "Aggregates";
  list.add(
      "first arbitrary",
      "The value in the first row, even if it is NULL. Only ORDER BY or a window's order says which that is.",
      at_end(End::first));
  list.add("last", "The same in the last row.", at_end(End::last));
  list.add("arg_min_null", "As arg_min, but the first argument may be NULL.", first_by_key({}));
  list.add("arg_max_null", "As arg_max, but the first argument may be NULL.",
           first_by_key({.descending = true}));
}

}  // namespace tenon::engine
