// The tests: for keys, for containment, and for validity.
#include <algorithm>
#include <unordered_set>

#include "runtime/base/poller.h"
#include "runtime/functions/json/arguments.h"
#include "runtime/text/json/validate.h"

namespace tenon::engine {
namespace {

// An object's keys, an array's strings, or the string itself. Stops at the first for which `test` holds.
template <class Test>
bool any_key(JsonView value, const Test& test) {
  std::string buffer;
  if (value.is_string()) return test(value.content(buffer));
  for (JsonItems items(value); items.next();) {
    const JsonView key = value.is_object() ? items.key() : items.value();
    if (key.is_string() && test(key.content(buffer))) return true;
  }
  return false;
}

std::unordered_set<std::string> wanted_keys(const Cell& list) {
  std::unordered_set<std::string> keys;
  for (std::optional<std::string>& key : texts_of(list)) {
    if (key) keys.insert(std::move(*key));
  }
  return keys;
}

Cell has_key(const Cell* a, Arena& /*arena*/) {
  return Cell::of(any_key(json_of(*a), [&](Text key) { return key == a[1].string().view(); }));
}

Cell has_any_key(const Cell* a, Arena& /*arena*/) {
  const std::unordered_set<std::string> wanted = wanted_keys(a[1]);
  return Cell::of(any_key(json_of(*a), [&](Text key) { return wanted.contains(std::string(key)); }));
}

Cell has_all_keys(const Cell* a, Arena& /*arena*/) {
  std::unordered_set<std::string> missing = wanted_keys(a[1]);
  any_key(json_of(*a), [&](Text key) { return missing.erase(std::string(key)) > 0 && missing.empty(); });
  return Cell::of(missing.empty());
}

class Containment {
 public:
  // At the top, an array also contains a scalar that is among its elements.
  bool at_top(JsonView whole, JsonView part) {
    if (!whole.is_array() || part.is_container()) return holds(whole, part, 0);
    return holds(whole, JsonView("[" + std::string(part.text()) + "]"), 0);
  }

  bool at_any_depth(JsonView whole, JsonView part, size_t depth) {
    check_json_depth(depth);
    if (holds(whole, part, 0)) return true;
    for (JsonItems items(whole); items.next();) {
      if (at_any_depth(items.value(), part, depth + 1)) return true;
    }
    return false;
  }

 private:
  static std::string identity_of(JsonView scalar) {
    std::string key;
    append_json_order_key(key, scalar);
    return key;
  }

  bool holds(JsonView whole, JsonView part, size_t depth) {
    poll_();
    if (whole.kind() != part.kind()) return false;
    if (!whole.is_container()) return whole.text() == part.text() || identity_of(whole) == identity_of(part);
    check_json_depth(depth + 1);
    if (whole.is_array()) return has_elements(whole, part, depth + 1);
    const std::vector<JsonMember> members = sorted_members(whole);
    return std::ranges::all_of(sorted_members(part), [&](const JsonMember& wanted) {
      const JsonView value = find_sorted(members, wanted.key);
      return value.exists() && holds(value, wanted.value, depth + 1);
    });
  }

  bool has_elements(JsonView whole, JsonView part, size_t depth) {
    std::unordered_set<std::string> scalars;
    std::vector<JsonView> containers;
    for (JsonItems items(part); items.next(); poll_()) {
      if (items.value().is_container()) {
        containers.push_back(items.value());
      } else {
        scalars.insert(identity_of(items.value()));
      }
    }
    for (JsonItems items(whole); !(scalars.empty() && containers.empty()) && items.next(); poll_()) {
      if (items.value().is_container()) {
        std::erase_if(containers, [&](JsonView wanted) { return holds(items.value(), wanted, depth); });
      } else {
        scalars.erase(identity_of(items.value()));
      }
    }
    return scalars.empty() && containers.empty();
  }

  Poller poll_;
};

Overload containment(size_t whole) {
  return json_overload({TypeId::json, TypeId::json}, TypeId::boolean, [whole](const Cell* a, Arena&) {
    return Cell::of(Containment().at_top(json_of(a[whole]), json_of(a[1 - whole])));
  });
}

}  // namespace

void add_json_tests(FunctionList& list) {
  constexpr TypeId json = TypeId::json, boolean = TypeId::boolean;
  list.add("? jsonb_exists", "Whether an object has the key, or an array the string.",
           {json_overload({json, TypeId::text}, boolean, has_key, Failure::never)});
  list.add("?| jsonb_exists_any", "Whether it has any of them.",
           {json_overload({json, TypeId::list}, boolean, has_any_key, Failure::never)});
  list.add("?& jsonb_exists_all", "Whether it has all of them.",
           {json_overload({json, TypeId::list}, boolean, has_all_keys, Failure::never)});
  list.add("@> jsonb_contains", "Whether the first has all members and elements of the second, in any order.",
           {containment(0)});
  list.add("<@ jsonb_contained", "The same, the other way round.", {containment(1)});
  list.add("json_contains", "Whether the first, or a value at any depth in it, contains the second.",
           {json_overload({json, json}, boolean, [](const Cell* a, Arena&) {
             return Cell::of(Containment().at_any_depth(json_of(a[0]), json_of(a[1]), 0));
           })});
  list.add("json_valid", "Whether the text is JSON.",
           {overload({TypeId::text}, boolean, is_valid_json, Failure::never)});
}

}  // namespace tenon::engine
