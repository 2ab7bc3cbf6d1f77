// Aggregates that gather a group's values in an array or an object.
#include <algorithm>

#include "runtime/base/statement_scope.h"
#include "runtime/functions/aggregates/typed_aggregate.h"
#include "runtime/functions/json/construction.h"

namespace tenon::engine {
namespace {

struct JsonGatherer {
  // The items so far, in room that doubles.
  struct State {
    char* items;
    size_t size, capacity;
  };

  void update(State& s, const Cell* arguments, Arena& arena) const {
    std::string item;
    append_json_item(item, style, types.data(), arguments, zone);
    append(s, item, arena);
  }
  void combine(State& s, const State& other, Arena& arena) const {
    if (other.size > 0) append(s, {other.items, other.size}, arena);
  }
  Cell finalize(const State& s, Arena& arena) const {
    return s.size == 0 ? Cell{} : enclose_json_items(style, {s.items, s.size}, arena);
  }

  void append_referenced(const State& s, std::vector<std::byte>& out) const {
    append_padded(s.items, s.size, out);
  }
  std::byte* relink(State& s, std::byte* referenced) const {
    s = {reinterpret_cast<char*>(referenced), s.size, s.size};
    return referenced + round_up(s.size, sizeof(uint64_t));
  }

  void append(State& s, Text items, Arena& arena) const {
    const Text separator = s.size == 0 ? Text() : style.between;
    const size_t size = s.size + separator.size() + items.size();
    if (size > s.capacity) {
      check_text_size(size);
      s.capacity = std::max(size, 2 * s.capacity);
      char* const room = reinterpret_cast<char*>(arena.allocate(s.capacity));
      std::copy_n(s.items, s.size, room);
      s.items = room;
    }
    std::ranges::copy(items, std::ranges::copy(separator, s.items + s.size).out);
    s.size = size;
  }

  JsonStyle style;
  std::vector<Type> types;
  TimeZone zone;
};

std::vector<AggregateOverload> gathering(const JsonStyle& style) {
  const auto make = [style](const CallSite& site) {
    auto function = make_aggregate(TypeId::json, JsonGatherer{style, site.types, {}});
    function->state_has_pointers = true;
    return function;
  };
  return {{std::vector(style.after_key.empty() ? 1 : 2, any_type), TypeId::json, make}};
}

}  // namespace

void add_json_aggregates(AggregateList& list) {
  list.section = "Aggregates that give JSON";
  list.add("json_group_array", "An array of the values, NULL too. Give ORDER BY for a certain order.",
           gathering(compact_array));
  list.add("json_agg", "The same with spaces.", gathering(spaced_array));
  list.add("jsonb_agg", "The same in jsonb's form.", gathering(jsonb_array));
  list.add("json_group_object", "An object of the keys and values.", gathering(compact_object));
  list.add("json_object_agg", "The same with spaces.", gathering({"{ ", ", ", " }", " : "}));
  list.add("jsonb_object_agg", "The same in jsonb's form, where a key's last value counts.",
           gathering(jsonb_object));
}

}  // namespace tenon::engine
