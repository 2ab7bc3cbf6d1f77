// The functions that reach into a value. A constant key or path is prepared once.
#include "runtime/base/statement_scope.h"
#include "runtime/functions/json/arguments.h"
#include "runtime/text/text_form.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

// What becomes of the part that a path leads to, which may be no value.
struct Extraction {
  Type type;
  Cell (*of)(JsonView part, Arena& arena);
};

constexpr Extraction as_json{TypeId::json, [](JsonView part, Arena&) { return json_cell(part); }};
constexpr Extraction as_text{TypeId::text, json_text_cell};

Cell constant_text(Text text) {
  return Cell::of(String(text));
}

Cell scalar_only(JsonView part, Arena& /*arena*/) {
  return part.is_container() || part.is_null_or_absent() ? Cell{} : json_cell(part);
}

Cell length_or_zero(JsonView part, Arena& /*arena*/) {
  return part.exists() ? Cell::of(static_cast<int32_t>(part.is_array() ? part.size() : 0)) : Cell{};
}

Cell keys_of(JsonView part, Arena& arena) {
  if (!part.exists()) return {};
  NestedBuilder keys(text_list());
  std::string buffer;
  for (JsonItems items(part); part.is_object() && items.next();) keys.add_text(items.key().content(buffer));
  return Cell::of(keys.finish(arena));
}

Cell sql_type_name(JsonView part, Arena& /*arena*/) {
  constexpr Text names[] = {"NULL", "VARCHAR", "DOUBLE", "BOOLEAN", "ARRAY", "OBJECT"};
  if (!part.exists()) return {};
  Int128 whole = 0;
  if (part.kind() == JsonKind::number && part.text().find_first_of(".eE") == Text::npos &&
      try_parse_numeric(part.text(), Type::numeric(max_numeric_precision, 0), whole) && whole >= INT64_MIN &&
      whole <= UINT64_MAX)
    return constant_text(part.text()[0] == '-' ? "BIGINT" : "UBIGINT");
  return constant_text(names[static_cast<size_t>(part.kind())]);
}

JsonPath without_wildcard(Text text) {
  JsonPath path = JsonPath::parse(text);
  if (!path.has_wildcard()) return path;
  throw Error(sqlstate::invalid_parameter_value, "a JSON path with * must be one constant");
}

Cell list_of_parts(std::span<const JsonView> parts, Type type, Extraction extraction, Arena& arena) {
  NestedBuilder results(type);
  for (const JsonView part : parts) results.add(extraction.of(part, arena));
  return Cell::of(results.finish(arena));
}

std::shared_ptr<ScalarFunction> follow(const CallSite& site, JsonPath path, Extraction extraction) {
  if (!path.has_wildcard()) {
    const auto body = [path = std::move(path), of = extraction.of](const Cell* a, Arena& arena) {
      return of(path.find(json_of(*a)), arena);
    };
    return make_json_function(site, extraction.type, body, Failure::never);
  }
  const Type type = Type::list(extraction.type);
  const auto body = [path = std::move(path), type, extraction](const Cell* a, Arena& arena) {
    return list_of_parts(path.find_all(json_of(*a)), type, extraction, arena);
  };
  return make_json_function(site, type, body, Failure::never);
}

// `read` makes a path of the second argument.
Overload by_text(Extraction extraction, JsonPath (*read)(Text), JsonPath (*read_for_row)(Text),
                 Failure failure) {
  return {{TypeId::json, TypeId::text}, extraction.type.id, [=](const CallSite& site) {
            if (const Value* path = site.constant(1))
              return follow(site, read(path->cell().string().view()), extraction);
            const auto body = [=](const Cell* a, Arena& arena) {
              return extraction.of(read_for_row(a[1].string().view()).find(json_of(*a)), arena);
            };
            return make_json_function(site, extraction.type, body, failure);
          }};
}

Overload by_path(Extraction extraction) {
  return by_text(extraction, JsonPath::parse, without_wildcard, Failure::possible);
}

// To PostgreSQL's arrows any text is a key. Only a constant can be one of DuckDB's paths here, so that keys
// taken from the data are never mistaken for paths.
Overload by_key(Extraction extraction) {
  constexpr auto key = [](Text text) { return JsonPath({JsonStep{.key = std::string(text)}}); };
  constexpr auto key_or_path = [](Text text) {
    const bool is_path = text == "$" || text.starts_with("$.") || text.starts_with("$[");
    return is_path ? JsonPath::parse(text) : decltype(key)()(text);
  };
  return by_text(extraction, key_or_path, key, Failure::never);
}

Overload by_index(Extraction extraction) {
  const auto body = [of = extraction.of](const Cell* a, Arena& arena) {
    return of(json_of(*a).element(a[1].as<int64_t>()), arena);
  };
  return json_overload({TypeId::json, TypeId::bigint}, extraction.type, body, Failure::never);
}

Overload of_whole(Extraction extraction) {
  const auto body = [of = extraction.of](const Cell* a, Arena& arena) { return of(json_of(*a), arena); };
  return json_overload({TypeId::json}, extraction.type, body, Failure::never);
}

Overload by_paths(Extraction extraction) {
  const Type type = Type::list(extraction.type);
  return json_overload({TypeId::json, TypeId::list}, type, [=](const Cell* a, Arena& arena) {
    std::vector<JsonView> parts;
    for (const std::optional<std::string>& path : texts_of(a[1])) {
      poll_statement();
      parts.push_back(path ? without_wildcard(*path).find(json_of(*a)) : JsonView());
    }
    return list_of_parts(parts, type, extraction, arena);
  });
}

Overload by_step_list(Extraction extraction) {
  return {{TypeId::json, TypeId::list}, extraction.type.id, [=](const CallSite& site) {
            std::optional<JsonPath> known;
            if (const Value* steps = site.constant(1);
                steps != nullptr && steps->type().id == TypeId::unknown) {
              known = path_of_list(parse_value(text_list(), steps->cell().string().view()).cell());
            } else if (steps != nullptr && steps->type() == text_list()) {
              known = path_of_list(steps->cell());
            }
            if (known) return follow(site, std::move(*known), extraction);
            const auto body = [=](const Cell* a, Arena& arena) {
              const std::optional<JsonPath> path = path_of_list(a[1]);
              return path ? extraction.of(path->find(json_of(*a)), arena) : Cell{};
            };
            return make_json_function(site, extraction.type, body, Failure::never);
          }};
}

Overload by_steps(Extraction extraction) {
  const auto make = [=](const CallSite& site) {
    const size_t count = site.types.size();
    if (const Value* only = count == 2 ? site.constant(1) : nullptr) {
      const Text step = only->cell().string().view();
      if (step.starts_with("$.") || step.starts_with("$["))
        return follow(site, JsonPath::parse(step), extraction);
    }
    const auto body = [=](const Cell* a, Arena& arena) {
      JsonView part = json_of(*a);
      for (size_t i = 1; i < count; ++i) part = JsonStep::of_key_or_index(a[i].string().view()).from(part);
      return extraction.of(part, arena);
    };
    return make_json_function(site, extraction.type, body, Failure::never);
  };
  return {{TypeId::json, TypeId::text}, extraction.type.id, make, true};
}

Cell array_length(const Cell* a, Arena& arena) {
  require_json_kind(json_of(*a), JsonKind::array, "take the length of");
  return length_or_zero(json_of(*a), arena);
}

}  // namespace

void add_json_extraction(FunctionList& list) {
  list.add("->", "The member of that key, or the element at that index: from 0, and from -1 at the end.",
           {by_key(as_json), by_index(as_json)});
  list.add("->>", "The same as text: a string loses its quotes, and null is NULL.",
           {by_key(as_text), by_index(as_text)});
  list.add("#>", "The part that a list of keys and indexes leads to.", {by_step_list(as_json)});
  list.add("#>>", "The same as text.", {by_step_list(as_text)});
  list.add("json_extract_path jsonb_extract_path", "The part that the keys and indexes lead to.",
           {by_steps(as_json)});
  list.add("json_extract_path_text jsonb_extract_path_text", "The same as text.", {by_steps(as_text)});
  list.add("json_extract", "The part at a path such as '$.a[0]'. A path with *, or several, give a list.",
           {by_path(as_json), by_index(as_json), by_paths(as_json)});
  list.add("json_extract_string", "The same as text.",
           {by_path(as_text), by_index(as_text), by_paths(as_text)});
  list.add("json_value", "The JSON of the string, number or boolean at a path, and otherwise NULL.",
           {by_path({TypeId::text, scalar_only})});
  list.add("json_exists", "Whether there is a value at a path.",
           {by_path({TypeId::boolean, [](JsonView part, Arena&) { return Cell::of(part.exists()); }})});
  list.add("json_array_length jsonb_array_length",
           "The number of elements. With a path, it is 0 for a value that is no array.",
           {json_overload({TypeId::json}, TypeId::integer, array_length),
            by_path({TypeId::integer, length_or_zero})});
  list.add("json_keys", "An object's keys as a list, perhaps at a path.",
           {of_whole({text_list(), keys_of}), by_path({text_list(), keys_of})});
  list.add("json_typeof jsonb_typeof", "'object', 'array', 'string', 'number', 'boolean' or 'null'.",
           {of_whole({TypeId::text,
                      [](JsonView part, Arena&) { return constant_text(json_kind_name(part.kind())); }})});
  list.add("json_type", "The same in DuckDB's words, such as 'VARCHAR' and 'DOUBLE', perhaps at a path.",
           {of_whole({TypeId::text, sql_type_name}), by_path({TypeId::text, sql_type_name})});
}

}  // namespace tenon::engine
