#include <fmt/format.h>

#include <algorithm>

#include "runtime/base/spelling.h"
#include "runtime/functions/nested/support.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {
namespace {

using enum TypeId;

size_t named_field(const CallSite& site) {
  const Type type = site.types[0];
  const Text name = constant_text(site, 1, "a field's name");
  if (const std::optional<size_t> field = type.find_field(name)) return *field;
  std::vector<std::string> names;
  for (const StructField& field : type.fields()) names.push_back(field.name);
  const std::string hint = did_you_mean(name, names);
  throw Error(sqlstate::undefined_column, fmt::format("the struct has no field \"{}\"", name))
      .with_hint(hint.empty() && !names.empty() ? fmt::format("Its fields are {}.", fmt::join(names, ", "))
                                                : hint);
}

size_t numbered_field(const CallSite& site) {
  const Value* number = site.constant(1);
  const size_t count = site.types[0].fields().size();
  const Int128 position = number != nullptr ? number->cell().integer(number->type().physical()) : 0;
  if (position < 1 || position > static_cast<Int128>(count))
    throw Error(sqlstate::undefined_column,
                fmt::format("a field's number must be a constant from 1 to {}", count));
  return static_cast<size_t>(position - 1);
}

std::shared_ptr<ScalarFunction> make_field(const CallSite& site) {
  const Type type = site.types[0];
  const size_t field = site.types[1].id == text ? named_field(site) : numbered_field(site);
  return nested_function(type.fields()[field].type, {}, gives_null,
                         [=](const Cell* a, Arena&) { return view_of(type, a[0])[field]; });
}

// A later field replaces an earlier one of its name, if that is allowed.
FunctionMaker merging(bool replaces) {
  return [=](const CallSite& site) {
    std::vector<StructField> fields;
    std::vector<std::pair<size_t, size_t>> sources;
    for (size_t i = 0; i < site.types.size(); ++i) {
      for (size_t j = 0; j < site.types[i].fields().size(); ++j) {
        const StructField& field = site.types[i].fields()[j];
        const std::optional<size_t> earlier =
            replaces && i > 0 ? site.types[0].find_field(field.name) : std::nullopt;
        (earlier ? fields[*earlier] : fields.emplace_back()) = field;
        (earlier ? sources[*earlier] : sources.emplace_back()) = {i, j};
      }
    }
    return building_function(Type::structure(fields), {}, takes_null,
                             [sources, types = site.types](const Cell* a, NestedBuilder& out) {
                               for (const auto& [i, j] : sources)
                                 out.add(a[i].is_null ? Cell{} : view_of(types[i], a[i])[j]);
                             });
  };
}

std::shared_ptr<ScalarFunction> make_field_names(const CallSite& site) {
  return building_function(Type::list(text), {}, {}, [type = site.types[0]](const Cell*, NestedBuilder& out) {
    for (const StructField& field : type.fields()) out.add_text(field.name);
  });
}

// As few days and microseconds as will do.
Interval in_largest_units(const Interval& interval) {
  const auto most = [](Int128 count) {
    return static_cast<int32_t>(std::clamp<Int128>(count, INT32_MIN, INT32_MAX));
  };
  Interval result{0, 0, most(interval.span() / microseconds_per_day / 30)};
  result.days = most((interval.span() - result.span()) / microseconds_per_day);
  result.microseconds = static_cast<int64_t>(interval.span() - result.span());
  return result;
}

void add_comparable(NestedBuilder& out, const NestedView& value) {
  for (size_t i = 0; i < value.size(); ++i) {
    if (value.is_null(i) || !holds_interval(value.type_at(i))) {
      out.add_from(value, i);
    } else if (value.type_at(i).id == interval) {
      out.add(Cell::of(in_largest_units(value[i].as<Interval>())));
    } else {
      out.open();
      add_comparable(out, value.child(i));
      out.close();
    }
  }
}

std::shared_ptr<ScalarFunction> make_comparable(const CallSite& site) {
  return building_function(site.types[0], {}, {}, [type = site.types[0]](const Cell* a, NestedBuilder& out) {
    add_comparable(out, view_of(type, a[0]));
  });
}

}  // namespace

void add_structs(FunctionList& functions) {
  functions.section = {};
  functions.add("comparable", "With equal bytes for intervals that are equal.",
                {{{list}, list, make_comparable},
                 {{structure}, structure, make_comparable},
                 {{map}, map, make_comparable}});
  functions.section = "Structs and maps";
  functions.add("struct_extract", "A field, as s.name gives it.",
                {{{structure, text}, any_type, make_field}});
  functions.add("struct_extract_at", "A field by its number.", {{{structure, bigint}, any_type, make_field}});
  functions.add("struct_keys", "The names of the fields.", {{{structure}, list, make_field_names}});
  functions.add("struct_concat struct_insert", "The fields of all. Also struct_insert(s, name := value).",
                {{{structure}, structure, merging(false), true}});
  functions.add("struct_update",
                "The first with the fields of the second set. Also struct_update(s, name := value).",
                {{{structure, structure}, structure, merging(true)}});
}

}  // namespace tenon::engine
