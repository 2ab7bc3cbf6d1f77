// JSON from SQL values.
#include "runtime/functions/json/construction.h"

#include <fmt/core.h>

#include <algorithm>

#include "runtime/functions/json/arguments.h"
#include "runtime/functions/make_text.h"
#include "runtime/text/json/writer.h"
#include "runtime/text/json_form.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

constexpr JsonStyle spaced_object{"{", ", ", "}", " : "};

Cell as_jsonb(Text json, Arena& arena) {
  std::string out;
  append_json_in_layout(out, JsonView(json), jsonb_layout);
  return kept_cell(out, arena);
}

Overload converting(TypeId parameter, bool is_jsonb) {
  return {{parameter}, TypeId::json, [is_jsonb](const CallSite& site) {
            const auto body = [is_jsonb, type = site.types[0],
                               zone = TimeZone::named(site.environment.time_zone)](const Cell* a,
                                                                                   Arena& arena) {
              std::string out;
              append_json_form(out, type, *a, zone, JsonManner::postgres);
              return is_jsonb ? as_jsonb(out, arena) : kept_cell(out, arena);
            };
            return make_function(TypeId::json, body, is_jsonb ? Failure::possible : Failure::never);
          }};
}

std::shared_ptr<ScalarFunction> make_builder(const CallSite& site, const JsonStyle& style) {
  const size_t stride = style.after_key.empty() ? 1 : 2;
  if (site.types.size() % stride != 0) {
    throw Error(sqlstate::invalid_parameter_value, "the last key of the JSON object lacks its value")
        .with_hint("Give keys and values in turn.");
  }
  const auto body = [style, stride, types = site.types, zone = TimeZone::named(site.environment.time_zone)](
                        const Cell* a, Arena& arena) {
    std::string items;
    for (size_t i = 0; i < types.size(); i += stride) {
      if (i > 0) items += style.between;
      append_json_item(items, style, &types[i], a + i, zone);
    }
    return enclose_json_items(style, items, arena);
  };
  auto function = make_function(TypeId::json, body);
  function->strict = false;
  return function;
}

std::vector<Overload> building(const JsonStyle& style) {
  const auto make = [style](const CallSite& site) { return make_builder(site, style); };
  return {{{}, TypeId::json, make}, {{any_type}, TypeId::json, make, true}};
}

// From a list of keys and one of values, or from one that has both in turn.
Overload object_of_texts(const JsonStyle& style, size_t lists) {
  return json_overload(std::vector(lists, TypeId::list), TypeId::json, [=](const Cell* a, Arena& arena) {
    const NestedView keys(text_list(), a[0].string().view()),
        values(text_list(), a[lists - 1].string().view());
    const size_t stride = lists == 1 ? 2 : 1;
    if (keys.size() != values.size() || keys.size() % stride != 0)
      throw Error(SqlState{"2202E"}, "a JSON object needs as many keys as values");
    constexpr Type types[] = {TypeId::text, TypeId::text};
    std::string items;
    for (size_t i = 0; i < keys.size(); i += stride) {
      const Cell member[] = {keys[i], values[i + stride - 1]};
      if (i > 0) items += style.between;
      append_json_item(items, style, types, member, {});
    }
    return enclose_json_items(style, items, arena);
  });
}

bool may_be_list(const CallSite& site, size_t index) {
  const TypeId type = site.arguments[index].type.id;
  if (type != TypeId::unknown) return type == TypeId::list;
  return site.constant(index) == nullptr || site.constant(index)->cell().string().view().starts_with('{');
}

// Two arguments are PostgreSQL's lists or DuckDB's key and value. Of a quoted literal, only its text tells.
std::shared_ptr<ScalarFunction> make_object(const CallSite& site) {
  CallSite meant = site;
  if (site.types.size() == 2 && may_be_list(site, 0) && may_be_list(site, 1)) {
    meant.types = {text_list(), text_list()};
    return object_of_texts(spaced_object, 2).make(meant);
  }
  if (site.arguments[0].type.id == TypeId::unknown) meant.types[0] = TypeId::text;
  auto function = make_builder(meant, compact_object);
  function->argument_types = meant.types;
  return function;
}

void append_json_key(std::string& out, Type type, const Cell& key, const TimeZone& zone, JsonManner manner) {
  if (key.is_null) throw Error(sqlstate::null_value_not_allowed, "the key of a JSON object cannot be NULL");
  if (type.is_nested()) {
    throw Error(sqlstate::invalid_parameter_value,
                fmt::format("the key of a JSON object cannot be of type {}", type.name()));
  }
  std::string form;
  append_json_form(form, type, key, zone, manner);
  if (form.starts_with('"')) {
    out += form;
  } else {
    append_json_string(out, form);
  }
}

}  // namespace

void append_json_item(std::string& out, const JsonStyle& style, const Type* types, const Cell* cells,
                      const TimeZone& zone) {
  const bool is_duckdbs = !style.is_jsonb && style.between == compact_array.between;
  const JsonManner manner = is_duckdbs ? JsonManner::value : JsonManner::postgres;
  if (!style.after_key.empty()) {
    append_json_key(out, *types++, *cells++, zone, manner);
    out += style.after_key;
  }
  append_json_form(out, *types, *cells, zone, manner);
}

Cell enclose_json_items(const JsonStyle& style, std::string_view items, Arena& arena) {
  const Cell whole = make_text(arena, style.open.size() + items.size() + style.close.size(), [&](char* out) {
    for (const Text part : {style.open, items, style.close}) out = std::ranges::copy(part, out).out;
  });
  return style.is_jsonb ? as_jsonb(whole.string().view(), arena) : whole;
}

void add_json_construction(FunctionList& list) {
  list.add("to_json json_quote", "Any value as JSON. A text becomes a string; to read one as JSON, cast it.",
           {converting(any_type, false)});
  list.add("to_jsonb", "The same in jsonb's form, with sorted keys. Equal values then have equal texts.",
           {converting(any_type, true)});
  list.add("row_to_json", "A row or struct as an object.", {converting(TypeId::structure, false)});
  list.add("array_to_json", "A list as an array.", {converting(TypeId::list, false)});
  list.add("json_array", "An array of the arguments.", building(compact_array));
  list.add("json_build_array", "The same with spaces.", building(spaced_array));
  list.add("jsonb_build_array", "The same in jsonb's form.", building(jsonb_array));
  list.add("json_object", "An object from keys and values in turn, or from a list of keys and one of texts.",
           {object_of_texts(spaced_object, 1),
            building(compact_object)[0],
            {{any_type}, TypeId::json, make_object, true},
            {{TypeId::list, TypeId::list}, TypeId::json, make_object}});
  list.add("jsonb_object", "From such lists, in jsonb's form.",
           {object_of_texts(jsonb_object, 1), object_of_texts(jsonb_object, 2)});
  list.add("json_build_object", "An object from keys and values in turn, with spaces.",
           building(spaced_object));
  list.add("jsonb_build_object", "The same in jsonb's form.", building(jsonb_object));
}

}  // namespace tenon::engine
