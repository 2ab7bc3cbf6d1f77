// The functions that give a changed copy of a value. Those that PostgreSQL has for jsonb write as it does.
#include <fmt/core.h>

#include <algorithm>

#include "runtime/base/poller.h"
#include "runtime/functions/json/arguments.h"
#include "runtime/text/json/writer.h"

namespace tenon::engine {
namespace {

Cell in_layout(Text json, JsonLayout layout, Arena& arena) {
  std::string out;
  append_json_in_layout(out, JsonView(json), layout);
  return kept_cell(out, arena);
}

Overload rewriting(JsonLayout layout, TypeId result = TypeId::json) {
  return json_overload({TypeId::json}, result, [layout](const Cell* a, Arena& arena) {
    return in_layout(a->string().view(), layout, arena);
  });
}

Overload changing(std::vector<TypeId> parameters, std::function<std::string(const Cell*)> change) {
  return json_overload(std::move(parameters), TypeId::json,
                       [change = std::move(change)](const Cell* a, Arena& arena) {
                         return in_layout(change(a), jsonb_layout, arena);
                       });
}

void require_container(JsonView value) {
  if (value.is_container()) return;
  throw Error(sqlstate::invalid_parameter_value,
              fmt::format("cannot change a part of a JSON {}", json_kind_name(value.kind())))
      .with_hint("That takes an object or an array. To compute with a number, cast it, as in x::numeric.");
}

std::string joined(const Cell* a) {
  const bool are_objects = json_of(a[0]).is_object() && json_of(a[1]).is_object();
  JsonBuilder result(are_objects ? JsonKind::object : JsonKind::array);
  for (const JsonView side : {json_of(a[0]), json_of(a[1])}) {
    if (!are_objects && !side.is_array()) {
      result.add(side.text());
      continue;
    }
    for (JsonItems items(side); items.next();) {
      if (are_objects) {
        result.add(items.key().content(), items.value().text());
      } else {
        result.add(items.value().text());
      }
    }
  }
  return std::move(result).finish();
}

std::string without_keys(JsonView value, std::vector<std::optional<std::string>> keys) {
  require_container(value);
  std::ranges::sort(keys);
  const auto stays = [&](JsonView key) {
    return !key.is_string() || !std::ranges::binary_search(keys, std::optional(key.content()));
  };
  JsonBuilder result(value.kind());
  for (JsonItems items(value); items.next();) {
    if (value.is_array() && stays(items.value())) result.add(items.value().text());
    if (value.is_object() && stays(items.key())) result.add(items.key().content(), items.value().text());
  }
  return std::move(result).finish();
}

// A change at the end of a path. If an earlier step leads nowhere, nothing changes.
class PathEdit {
 public:
  enum class Action : uint8_t { remove, replace, replace_or_add, insert_before, insert_after };

  PathEdit(std::vector<std::optional<std::string>> path, Action action, Text value = {})
      : path_(std::move(path)), action_(action), value_(value) {}

  std::string apply(JsonView whole) const {
    require_container(whole);
    const bool has_effect = JsonItems(whole).next() || adds();
    return path_.empty() || !has_effect ? std::string(whole.text()) : edited(whole, 0);
  }

 private:
  bool adds() const { return action_ != Action::remove && action_ != Action::replace; }
  bool inserts() const { return action_ == Action::insert_before || action_ == Action::insert_after; }

  std::string edited(JsonView value, size_t level) const {
    check_json_depth(level + 1);
    if (!path_[level])
      throw Error(sqlstate::null_value_not_allowed, fmt::format("step {} of the path is NULL", level + 1));
    if (!value.is_container()) return std::string(value.text());
    return value.is_object() ? edited_object(value, level) : edited_array(value, level);
  }

  std::string edited_object(JsonView object, size_t level) const {
    const std::string& key = *path_[level];
    const JsonView old = object.member(key);
    JsonBuilder result(JsonKind::object);
    for (JsonItems items(object); items.next();) {
      if (const std::string own = items.key().content(); own != key) result.add(own, items.value().text());
    }
    if (level + 1 < path_.size()) {
      if (old.exists()) result.add(key, edited(old, level + 1));
    } else if (old.exists() && inserts()) {
      throw Error(sqlstate::invalid_parameter_value, "cannot insert a key that is already there")
          .with_hint("jsonb_set replaces a value.");
    } else if (adds() || (old.exists() && action_ == Action::replace)) {
      result.add(key, value_);
    }
    return std::move(result).finish();
  }

  std::string edited_array(JsonView array, size_t level) const {
    const std::optional<int64_t> index = JsonStep::of_key_or_index(*path_[level]).index;
    if (!index) {
      throw Error(sqlstate::invalid_text_representation,
                  fmt::format("step {} of the path is in an array, but is no integer", level + 1));
    }
    const auto size = static_cast<int64_t>(array.size());
    const int64_t chosen = *index < 0 ? *index + size : *index;
    const bool is_last = level + 1 == path_.size();
    JsonBuilder result(JsonKind::array);
    if (is_last && adds() && chosen < 0) result.add(value_);
    int64_t place = 0;
    for (JsonItems items(array); items.next(); ++place) {
      if (place != chosen) {
        result.add(items.value().text());
      } else if (!is_last) {
        result.add(edited(items.value(), level + 1));
      } else if (action_ != Action::remove) {
        if (action_ == Action::insert_after) result.add(items.value().text());
        result.add(value_);
        if (action_ == Action::insert_before) result.add(items.value().text());
      }
    }
    if (is_last && adds() && chosen >= size) result.add(value_);
    return std::move(result).finish();
  }

  std::vector<std::optional<std::string>> path_;
  Action action_;
  Text value_;
};

std::string without_element(const Cell* a) {
  require_container(json_of(*a));
  require_json_kind(json_of(*a), JsonKind::array, "delete by an index from");
  return PathEdit({std::to_string(a[1].as<int32_t>())}, PathEdit::Action::remove).apply(json_of(*a));
}

// The fourth argument chooses between two actions.
std::vector<Overload> editing(PathEdit::Action usual, PathEdit::Action if_true, PathEdit::Action if_false) {
  const auto edit = [](const Cell* a, PathEdit::Action action) {
    return PathEdit(texts_of(a[1]), action, a[2].string().view()).apply(json_of(*a));
  };
  return {changing({TypeId::json, TypeId::list, TypeId::json}, [=](const Cell* a) { return edit(a, usual); }),
          changing({TypeId::json, TypeId::list, TypeId::json, TypeId::boolean},
                   [=](const Cell* a) { return edit(a, a[3].as<bool>() ? if_true : if_false); })};
}

// RFC 7396. Members that the patch names come last.
std::string patched(JsonView target, JsonView patch, size_t depth) {
  if (!patch.is_object()) return std::string(patch.text());
  check_json_depth(depth + 1);
  if (!target.is_object()) target = {};
  const std::vector<JsonMember> old = sorted_members(target), changes = sorted_members(patch);
  JsonBuilder result(JsonKind::object);
  Poller poll;
  for (JsonItems items(target); items.next(); poll()) {
    const std::string key = items.key().content();
    if (!find_sorted(changes, key).exists()) result.add(key, items.value().text());
  }
  for (JsonItems items(patch); items.next(); poll()) {
    const std::string key = items.key().content();
    const bool is_repeated_later = find_sorted(changes, key).text().data() != items.value().text().data();
    if (!is_repeated_later && !items.value().is_null_or_absent())
      result.add(key, patched(find_sorted(old, key), items.value(), depth + 1));
  }
  return std::move(result).finish();
}

std::shared_ptr<ScalarFunction> make_merge_patch(const CallSite& site) {
  const auto body = [count = site.types.size()](const Cell* a, Arena& arena) {
    std::optional<std::string> result;
    for (const Cell& next : std::span(a, count)) {
      if (next.is_null) {
        result.reset();
      } else {
        result = result ? patched(JsonView(*result), json_of(next), 0) : std::string(next.string().view());
      }
    }
    return result ? in_layout(*result, {}, arena) : Cell{};
  };
  auto function = make_json_function(site, TypeId::json, body, Failure::possible);
  function->strict = false;
  return function;
}

}  // namespace

void add_json_changes(FunctionList& list) {
  using Action = PathEdit::Action;
  using Spaces = JsonLayout::Spaces;
  constexpr TypeId json = TypeId::json;
  list.add("jsonb_concat",
           "Also a || b. Two objects' members, the second winning, or else one array of both.",
           {changing({json, json}, joined)});
  list.add(
      "jsonb_delete", "Also j - x. Without the keys or strings, or without the element at an index from 0.",
      {changing({json, TypeId::text},
                [](const Cell* a) { return without_keys(json_of(*a), {std::string(a[1].string().view())}); }),
       changing({json, TypeId::list},
                [](const Cell* a) { return without_keys(json_of(*a), texts_of(a[1])); }),
       changing({json, TypeId::integer}, without_element)});
  list.add("#- jsonb_delete_path", "Without the part that a list of keys and indexes leads to.",
           {changing({json, TypeId::list}, [](const Cell* a) {
             return PathEdit(texts_of(a[1]), Action::remove).apply(json_of(*a));
           })});
  list.add("jsonb_set", "With a new value at such a path. A last argument of false only replaces.",
           editing(Action::replace_or_add, Action::replace_or_add, Action::replace));
  list.add("jsonb_insert", "With a new key, or a new element before that of the path; with true, after it.",
           editing(Action::insert_before, Action::insert_after, Action::insert_before));
  list.add("json_merge_patch", "Applies each further value as a patch, in which null removes a member.",
           {{{json, json}, json, make_merge_patch, true}});
  list.add("json_strip_nulls", "Without the members that are null, at any depth.",
           {rewriting({.drops_null_members = true})});
  list.add("jsonb_strip_nulls", "The same, in jsonb's form.",
           {rewriting({.spaces = Spaces::after_separators, .sorts_keys = true, .drops_null_members = true})});
  list.add("json", "Without spaces.", {rewriting({})});
  list.add("json_pretty", "As an indented text.", {rewriting({.spaces = Spaces::indented}, TypeId::text)});
  list.add("jsonb_pretty", "The same, with sorted keys.",
           {rewriting({.spaces = Spaces::indented, .sorts_keys = true}, TypeId::text)});
}

}  // namespace tenon::engine
