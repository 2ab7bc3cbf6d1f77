#pragma once

#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "runtime/base/poller.h"
#include "runtime/functions/aggregates/typed_aggregate.h"

// The state of an aggregate that needs all of a group's rows at once.
namespace tenon::engine {

// Rows in an immutable tree, so that combining two collections copies nothing.
struct CollectedRows {
  struct Node {
    const Node* earlier;
    const Node* later;  // If null, this node is followed by the cells of one row.
  };

  template <class Visit>
  void visit_last_to_first(const Visit& visit) const {
    Poller poll;
    std::vector<const Node*> pending;
    for (const Node* node = root; node != nullptr || !pending.empty();) {
      poll();
      if (node == nullptr) {
        node = pending.back();
        pending.pop_back();
      } else if (node->later != nullptr) {
        pending.push_back(node->earlier);
        node = node->later;
      } else {
        visit(reinterpret_cast<const Cell*>(node + 1));
        node = node->earlier;
      }
    }
  }

  // What `take` gives for each row, in their order.
  template <class Take>
  auto list(Arena& arena, const Take& take) const {
    using Item = decltype(take(nullptr));
    const std::span items(reinterpret_cast<Item*>(arena.allocate(count * sizeof(Item))), count);
    auto next = items.end();
    visit_last_to_first([&](const Cell* row) { *--next = take(row); });
    return items;
  }

  std::span<const Cell*> rows(Arena& arena) const {
    return list(arena, [](const Cell* row) { return row; });
  }

  const Node* root;
  size_t count;
};

using Finish = std::function<Cell(const CollectedRows&, Arena&)>;

struct Collector {
  using State = CollectedRows;
  using Node = CollectedRows::Node;

  void update(State& s, const Cell* arguments, Arena& arena) const {
    if (skips_null && arguments->is_null) return;
    auto* node = new (arena.allocate(node_size())) Node{s.root, nullptr};
    for (size_t i = 0; i < types.size(); ++i)
      new (reinterpret_cast<Cell*>(node + 1) + i) Cell(keep_cell(types[i], arguments[i], arena));
    s = {node, s.count + 1};
  }

  void combine(State& s, const State& other, Arena& arena) const {
    if (other.root == nullptr) return;
    s = {s.root == nullptr ? other.root : new (arena.allocate(sizeof(Node))) Node{s.root, other.root},
         s.count + other.count};
  }

  Cell finalize(const State& s, Arena& arena) const {
    return skips_null && s.count == 0 ? Cell{} : finish(s, arena);
  }

  // Each row's node and then its text, from the last row to the first.
  void append_referenced(const State& s, std::vector<std::byte>& out) const {
    s.visit_last_to_first([&](const Cell* row) {
      append_padded(reinterpret_cast<const Node*>(row) - 1, node_size(), out);
      for (size_t i = 0; i < types.size(); ++i) append_referenced_cell(types[i], row[i], out);
    });
  }

  std::byte* relink(State& s, std::byte* referenced) const {
    const Node** link = &s.root;
    for (size_t row = 0; row < s.count; ++row) {
      auto* node = reinterpret_cast<Node*>(std::exchange(referenced, referenced + node_size()));
      *std::exchange(link, &node->earlier) = node;
      for (size_t i = 0; i < types.size(); ++i)
        referenced = relink_cell(types[i], reinterpret_cast<Cell*>(node + 1)[i], referenced);
    }
    *link = nullptr;
    return referenced;
  }

  size_t node_size() const { return sizeof(Node) + types.size() * sizeof(Cell); }

  std::vector<Type> types;
  bool skips_null;  // Drops rows whose first argument is NULL, and gives NULL if none is left.
  Finish finish;
};

inline std::shared_ptr<AggregateFunction> make_collector(Type result, Collector collector) {
  auto function = make_aggregate(result, std::move(collector));
  function->state_has_pointers = true;
  return function;
}

}  // namespace tenon::engine
