#include "runtime/stream/split_column.h"

#include <algorithm>
#include <bit>
#include <unordered_map>

#include "runtime/base/poller.h"
#include "runtime/stream/string_hash.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

template <class Key>
uint64_t hash_map_key(const Key& key) {
  if constexpr (std::is_same_v<Key, String>) {
    return hash_string(key) * spreading_factor;
  } else if constexpr (std::is_same_v<Key, Int128>) {
    return (hash_map_key(static_cast<int64_t>(key >> 64)) ^ static_cast<uint64_t>(key)) * spreading_factor;
  } else {
    return static_cast<uint64_t>(key) * spreading_factor;
  }
}

// One table serves all maps, since a slot that holds an entry of an earlier map counts as free.
template <class Key>
bool repeats_a_key(const SplitColumn& maps, const Key* keys) {
  // Collisions mispredict, so the table of small maps stays nearly empty.
  constexpr size_t fewest_slots = 1024;
  const uint32_t* const offsets = maps.offsets();
  size_t largest = 0;
  for (size_t row = 0; row < maps.count; ++row)
    largest = std::max<size_t>(largest, offsets[row + 1] - offsets[row]);
  // A slot holds an entry's number plus one.
  std::vector<uint32_t> ends(std::max(fewest_slots, std::bit_ceil(2 * largest)));
  const size_t mask = ends.size() - 1;
  const int shift = std::countl_zero(mask);
  for (size_t row = 0; row < maps.count; ++row) {
    for (uint32_t first = offsets[row], end = offsets[row + 1], entry = first; entry < end; ++entry) {
      size_t slot = hash_map_key(keys[entry]) >> shift;
      for (; ends[slot] > first; slot = (slot + 1) & mask) {
        if (keys[ends[slot] - 1] == keys[entry]) return true;
      }
      ends[slot] = entry + 1;
    }
  }
  return false;
}

// Keys that are neither integers nor text are rare, and are left to the thorough way.
bool may_repeat_keys(const SplitColumn& column) {
  if (std::ranges::any_of(column.children, may_repeat_keys)) return true;
  if (column.type.id != TypeId::map) return false;
  const SplitColumn& keys = column.children[0].children[0];
  if (keys.type.is_nested()) return true;
  return visit_physical(keys.type.physical(), [&]<class Key>(Key) {
    if constexpr (std::is_floating_point_v<Key> || std::is_same_v<Key, Interval>) {
      return true;
    } else {
      return repeats_a_key(column, keys.vector.as<Key>());
    }
  });
}

void add_without_repeats(const NestedView& value, NestedBuilder& out) {
  const bool is_map = value.type().id == TypeId::map;
  std::unordered_map<std::string_view, size_t> last_entries;
  for (size_t i = 0; is_map && i < value.size(); ++i) last_entries[value.child(i).encoded(0)] = i;
  for (size_t i = 0; i < value.size(); ++i) {
    if (is_map && last_entries[value.child(i).encoded(0)] != i) continue;
    if (value.is_null(i) || !value.type_at(i).is_nested()) {
      out.add_from(value, i);
      continue;
    }
    out.open();
    add_without_repeats(value.child(i), out);
    out.close();
  }
}

}  // namespace

void drop_repeated_keys(const SplitColumn& column, String* values, Arena& arena) {
  if (!may_repeat_keys(column)) return;
  NestedBuilder builder(column.type);
  Poller poll;
  for (size_t row = 0; row < column.count; ++row) {
    poll();
    if (column.vector.is_null(row)) continue;
    add_without_repeats({column.type, values[row].view()}, builder);
    values[row] = builder.finish(arena);
  }
}

void take_field(Type type, const Vector& structs, size_t count, size_t field, const Vector& out) {
  const size_t width = type.fields()[field].type.width();
  Poller poll;
  for (size_t row = 0; row < count; ++row) {
    poll();
    out.set(row, width,
            structs.is_null(row) ? Cell() : NestedView(type, structs.as<String>()[row].view())[field]);
  }
}

size_t count_elements(Type type, const Vector& lists, size_t row) {
  return lists.is_null(row) ? 0 : NestedView(type, lists.as<String>()[row].view()).size();
}

size_t take_elements(Type type, const Vector& lists, size_t row, const Vector& out) {
  if (lists.is_null(row)) return 0;
  const NestedView list(type, lists.as<String>()[row].view());
  const size_t width = type.element().width(), count = list.size();
  for (size_t i = 0; i < count; ++i) out.set(i, width, list[i]);
  return count;
}

}  // namespace tenon::engine
