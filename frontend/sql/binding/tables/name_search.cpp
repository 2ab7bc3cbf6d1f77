#include <fmt/format.h>

#include <algorithm>

#include "frontend/sql/binding/binder.h"
#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

std::optional<Place> find_schema(const Catalogs& catalogs, const std::string& database,
                                 std::string_view name) {
  const std::optional<std::string> schema =
      find_key(catalogs.databases.at(database).schemas, name == "main" ? Place::default_schema : name);
  return schema ? std::optional(Place{database, *schema}) : std::nullopt;
}

std::optional<std::string> find_database(const Catalogs& catalogs, std::string_view name) {
  if (name == Catalogs::temporary_name || name == ast::QualifiedName::temporary_schema)
    return catalogs.temporary().database;
  return find_key(catalogs.databases, name);
}

}  // namespace

NameSearch::NameSearch(const Catalogs& catalogs, const std::optional<Place>& owner, const View* view)
    : catalogs_(&catalogs), view_(view), database_(catalogs.own) {
  if (!owner || *owner == catalogs.temporary()) {
    path_ = {catalogs.temporary(), home()};
  } else {
    database_ = owner->database;
    path_ = {home(), *owner};
  }
  if (path_[0] == path_[1]) path_.pop_back();
}

// So it did when the view was made, if it found that name at home then, and not in a database of that
// qualifier.
bool NameSearch::names_own_database(const ast::QualifiedName& name, const std::string& qualifier) const {
  const auto was_found_in = [&](std::string_view database) {
    return std::ranges::any_of(view_->dependencies, [&](const ObjectName& used) {
      return equal_ignoring_case(used.place.database, database) && equal_ignoring_case(used.name, name.text);
    });
  };
  return view_ != nullptr && path_[0] == home() && was_found_in("") && !was_found_in(qualifier);
}

std::optional<Place> NameSearch::find_place(const ast::QualifiedName& name) const {
  if (name.schema.empty()) return home();
  if (name.database.empty()) {
    if (std::optional<Place> place = find_schema(*catalogs_, database_, name.schema)) return place;
  }
  const std::string& qualifier = name.database.empty() ? name.schema : name.database;
  const std::optional<std::string> database =
      names_own_database(name, qualifier) ? database_ : find_database(*catalogs_, qualifier);
  if (!database) return std::nullopt;
  return name.database.empty() ? Place{*database} : find_schema(*catalogs_, *database, name.schema);
}

Place NameSearch::place_of(const ast::QualifiedName& name) const {
  if (const std::optional<Place> place = find_place(name)) return *place;
  if (!name.database.empty() && !find_database(*catalogs_, name.database))
    throw Error(sqlstate::invalid_database_name, fmt::format("database \"{}\" does not exist", name.database))
        .at(name.offset);
  std::vector<std::string> candidates;
  catalogs_->for_each([&](const Place& place, const Catalog&) {
    candidates.push_back(place.database);
    candidates.push_back(place.schema);
  });
  throw Error(sqlstate::invalid_schema_name, fmt::format("schema \"{}\" does not exist", name.schema))
      .at(name.offset)
      .with_hint(did_you_mean(name.schema, candidates));
}

std::optional<ObjectName> NameSearch::find(const ast::QualifiedName& name) const {
  std::vector<Place> places = name.schema.empty() ? path_ : std::vector<Place>();
  if (const std::optional<Place> place = places.empty() ? find_place(name) : std::nullopt)
    places.push_back(*place);
  for (const Place& place : places) {
    if (catalogs_->at(place).contains(name.text)) return ObjectName{place, name.text};
  }
  for (const Place& place : places) {
    if (std::optional<std::string> stored = catalogs_->at(place).resolve(name.text))
      return ObjectName{place, *stored};
  }
  return std::nullopt;
}

MacroPtr NameSearch::find_macro(std::string_view name) const {
  for (const Place& place : path_) {
    if (MacroPtr macro = catalogs_->at(place).find_macro(name)) return macro;
  }
  return nullptr;
}

std::string NameSearch::shown_name(const ObjectName& object) const {
  const Place& place = object.place;
  const bool is_near = place.database == database_ || place == catalogs_->temporary();
  return (is_near ? "" : place.database + ".") +
         (place.schema == Place::default_schema ? "" : place.schema + ".") + object.name;
}

FoundTable NameSearch::table(const ast::QualifiedName& name) const {
  if (const std::optional<ObjectName> found = find(name)) {
    if (TablePtr table = catalogs_->find_table(*found)) return {*found, table};
    throw Error(sqlstate::wrong_object_type, fmt::format("\"{}\" is not a table", found->name))
        .at(name.offset);
  }
  const std::string written = (name.database.empty() ? "" : name.database + ".") +
                              (name.schema.empty() ? "" : name.schema + ".") + name.text;
  std::vector<std::string> candidates;
  std::string hint;
  catalogs_->for_each([&](const Place& place, const Catalog& catalog) {
    if (const std::string shown = shown_name({place, name.text}); catalog.contains(name.text))
      hint = shown == written
                 ? "Stored SQL cannot use a temporary table, or one of another database without its name."
                 : fmt::format("Did you mean {}?", shown);
    for (const auto& table : catalog.tables()) candidates.push_back(shown_name({place, table.first}));
    for (const auto& view : catalog.views()) candidates.push_back(shown_name({place, view.first}));
  });
  if (hint.empty() && !find_place(name))
    hint = fmt::format("If this is a file, put its name in single quotes: '{}'.", written);
  if (hint.empty() && name.text.find_first_of("./") != std::string::npos)
    hint = "A file's name goes in single quotes.";
  throw Error(sqlstate::undefined_table, fmt::format("relation \"{}\" does not exist", written))
      .at(name.offset)
      .with_hint(hint.empty() ? did_you_mean(written, candidates) : hint);
}

}  // namespace tenon::engine
