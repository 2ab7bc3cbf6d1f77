// What the functions that give rows are made of: each gives a list, which the binder unnests.
#include "runtime/base/poller.h"
#include "runtime/functions/json/arguments.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

enum class Item : uint8_t { json, json_unless_null, text };

enum class Keys : uint8_t { as_written, sorted_and_distinct };

Type type_of_item(Item item) {
  return item == Item::text ? TypeId::text : TypeId::json;
}

void add_item(NestedBuilder& list, JsonView value, Item item, std::string& buffer) {
  if (item != Item::json && value.is_null_or_absent()) return list.add_null();
  list.add_text(item == Item::text ? value.content(buffer) : value.text());
}

template <Item Form>
Cell list_of_elements(const Cell* a, Arena& arena) {
  const JsonView array = json_of(*a);
  if (Form == Item::json_unless_null && array.is_null_or_absent()) return {};
  require_json_kind(array, JsonKind::array, "take the elements of");
  thread_local NestedBuilder list(Type::list(type_of_item(Form)));
  list.clear();
  std::string buffer;
  Poller poll;
  for (JsonItems items(array); items.next(); poll()) add_item(list, items.value(), Form, buffer);
  return Cell::of(list.finish(arena));
}

template <Item Form>
Overload elements() {
  return json_overload({TypeId::json}, Type::list(type_of_item(Form)), list_of_elements<Form>);
}

// Without `item`, only the keys.
Overload members(std::optional<Item> item, Keys keys) {
  const Type type = item
                        ? Type::list(Type::structure({{"key", TypeId::text}, {"value", type_of_item(*item)}}))
                        : text_list();
  return json_overload({TypeId::json}, type, [=](const Cell* a, Arena& arena) {
    require_json_kind(json_of(*a), JsonKind::object, "take the members of");
    NestedBuilder list(type);
    std::string buffer;
    Poller poll;
    const auto add = [&](std::string_view key, JsonView value) {
      poll();
      if (!item) return list.add_text(key);
      list.open();
      list.add_text(key);
      add_item(list, value, *item, buffer);
      list.close();
    };
    if (keys == Keys::as_written) {
      for (JsonItems items(json_of(*a)); items.next();) add(items.key().content(buffer), items.value());
    } else {
      for (const JsonMember& member : sorted_members(json_of(*a))) add(member.key, member.value);
    }
    return Cell::of(list.finish(arena));
  });
}

}  // namespace

void add_json_rows(FunctionList& list) {
  list.add("json_to_unnest", "An array's elements, with NULL for null.",
           {elements<Item::json_unless_null>()});
  list.add("list_of_json_array_elements", "An array's elements.", {elements<Item::json>()});
  list.add("list_of_json_array_elements_text", "The same as texts.", {elements<Item::text>()});
  list.add("list_of_json_each", "An object's keys and values.", {members(Item::json, Keys::as_written)});
  list.add("list_of_json_each_text", "The same with texts.", {members(Item::text, Keys::as_written)});
  list.add("list_of_json_object_keys", "An object's keys.", {members({}, Keys::as_written)});
  list.add("list_of_jsonb_each", "The keys and values that jsonb would hold.",
           {members(Item::json, Keys::sorted_and_distinct)});
  list.add("list_of_jsonb_each_text", "The same with texts.",
           {members(Item::text, Keys::sorted_and_distinct)});
  list.add("list_of_jsonb_object_keys", "Those keys.", {members({}, Keys::sorted_and_distinct)});
}

}  // namespace tenon::engine
