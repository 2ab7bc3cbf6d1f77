#include <fmt/core.h>

#include <map>

#include "runtime/functions/nested/support.h"

namespace tenon::engine {
namespace {

using enum TypeId;

constexpr size_t key_field = 0, value_field = 1;

Cell checked_map(Type type, const String& bytes) {
  if (!has_valid_keys({type, bytes.view()}))
    throw Error(sqlstate::invalid_parameter_value, "a map's keys must differ, and cannot be NULL");
  return Cell::of(bytes);
}

std::shared_ptr<ScalarFunction> make_empty_map(const CallSite& /*site*/) {
  return building_function(Type::map(unknown, unknown), {}, {}, [](const Cell*, NestedBuilder&) {});
}

std::shared_ptr<ScalarFunction> make_map_of_lists(const CallSite& site) {
  // Quoted literals keep their freedom to become any type.
  const auto list_at = [&](size_t i) {
    return site.arguments[i].type.id == list ? site.arguments[i].type : site.types[i];
  };
  const Type key_list = list_at(0), value_list = list_at(1),
             type = Type::map(key_list.element(), value_list.element());
  return nested_function(
      type, {key_list, value_list}, {.failure = Failure::possible}, [=](const Cell* a, Arena& arena) {
        const NestedView keys = view_of(key_list, a[0]), values = view_of(value_list, a[1]);
        if (keys.size() != values.size()) {
          throw Error(sqlstate::invalid_parameter_value,
                      fmt::format("a map cannot have {} keys and {} values", keys.size(), values.size()));
        }
        NestedBuilder out(type);
        for (size_t i = 0; i < keys.size(); ++i) {
          out.open();
          out.add_from(keys, i);
          out.add_from(values, i);
          out.close();
        }
        return checked_map(type, out.finish(arena));
      });
}

// A map has the bytes of the list of its entries.
std::shared_ptr<ScalarFunction> make_map_of_entries(const CallSite& site) {
  const Type entry = site.types[0].element();
  if (entry.id != structure || entry.fields().size() != 2)
    throw Error(sqlstate::undefined_function,
                "a map's entries are structs of two fields, and not " + entry.name());
  const Type type = Type::map(entry.fields()[key_field].type, entry.fields()[value_field].type);
  return nested_function(type, {}, {.failure = Failure::possible},
                         [=](const Cell* a, Arena&) { return checked_map(type, a->string()); });
}

std::shared_ptr<ScalarFunction> make_entries(const CallSite& site) {
  return nested_function(Type::list(site.types[0].element()), {}, {},
                         [](const Cell* a, Arena&) { return *a; });
}

Overload listing(size_t field) {
  return {{map}, list, [=](const CallSite& site) {
            const Type type = site.types[0];
            return building_function(Type::list(type.fields()[field].type), {}, {},
                                     [=](const Cell* a, NestedBuilder& out) {
                                       const NestedView entries = view_of(type, a[0]);
                                       for (size_t i = 0; i < entries.size(); ++i)
                                         out.add_from(entries.child(i), field);
                                     });
          }};
}

enum class Found : uint8_t { value, list_of_value, whether };

// Finds the first entry whose `field` equals the second argument.
Overload looking_up(size_t field, Found what) {
  const auto make = [=](const CallSite& site) {
    std::vector<StructField> fields(site.types[0].fields().begin(), site.types[0].fields().end());
    const std::vector<Argument> compared{{Type::list(fields[field].type), {}}, site.arguments[1]};
    const Type sought = fields[field].type =
        common_list({compared, {}, site.environment, {}}, {0}, {1}).element();
    const Type type = nested_type(map, fields), value = fields[value_field].type;
    const Type result = what == Found::value ? value : what == Found::whether ? boolean : Type::list(value);
    return nested_function(
        result, {type, sought}, {.may_return_null = what == Found::value}, [=](const Cell* a, Arena& arena) {
          const NestedView entries = view_of(type, a[0]);
          size_t i = 0;
          while (i < entries.size() && compare(sought.physical(), entries.child(i)[field], a[1]) != 0) ++i;
          if (what == Found::whether) return Cell::of(i < entries.size());
          if (what == Found::value) return i < entries.size() ? entries.child(i)[value_field] : Cell{};
          NestedBuilder out(result);
          if (i < entries.size()) out.add_from(entries.child(i), value_field);
          return Cell::of(out.finish(arena));
        });
  };
  return {{map, any_type}, any_type, make};
}

std::shared_ptr<ScalarFunction> make_united_map(const CallSite& site) {
  Type common;
  for (const Argument& argument : site.arguments) {
    const std::optional<Type> wider = common_type(common, argument.type);
    if (!wider) {
      throw Error(sqlstate::undefined_function,
                  fmt::format("types {} and {} cannot be matched", common.name(), argument.type.name()));
    }
    common = *wider;
  }
  const Type type = common.id == map ? settled_type(common) : site.types[0];
  const size_t count = site.types.size();
  return building_function(
      type, std::vector(count, type), takes_and_gives_null, [=](const Cell* a, NestedBuilder& out) {
        std::map<Text, size_t> places;
        std::vector<NestedView> united;
        bool has_any = false;
        for (const Cell& part : std::span(a, count)) {
          has_any |= !part.is_null;
          for (size_t i = 0; !part.is_null && i < view_of(type, part).size(); ++i) {
            const NestedView entry = view_of(type, part).child(i);
            const auto [place, is_new] = places.try_emplace(key_at(entry, key_field), united.size());
            if (is_new) united.push_back(entry);
            united[place->second] = entry;
          }
        }
        for (const NestedView& entry : united) {
          out.open();
          out.add_from(entry, key_field);
          out.add_from(entry, value_field);
          out.close();
        }
        return has_any;
      });
}

}  // namespace

void add_maps(FunctionList& functions) {
  functions.section = "Structs and maps";
  functions.add("map", "A map from a list of keys to a list of values.",
                {{{list, list}, map, make_map_of_lists}, {{}, map, make_empty_map}});
  functions.add("map_from_entries", "A map from a list of pairs.", {{{list}, map, make_map_of_entries}});
  functions.add("map_entries", "The list of its pairs, each a struct(key, value).",
                {{{map}, list, make_entries}});
  functions.add("map_keys", "The list of its keys.", {listing(key_field)});
  functions.add("map_values", "The list of its values.", {listing(value_field)});
  functions.add("map_extract_value", "The value of a key, or NULL, as m[key] gives it.",
                {looking_up(key_field, Found::value)});
  functions.add("map_extract element_at", "A list of that value, or an empty one.",
                {looking_up(key_field, Found::list_of_value)});
  functions.add("map_contains contains", "Whether it has the key.", {looking_up(key_field, Found::whether)});
  functions.add("map_contains_value", "Whether it has the value.", {looking_up(value_field, Found::whether)});
  functions.add("map_concat", "The entries of all maps; of equal keys, the last value counts.",
                {{{map}, map, make_united_map, true}});
}

}  // namespace tenon::engine
