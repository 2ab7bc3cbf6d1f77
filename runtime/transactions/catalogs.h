#pragma once

#include <memory>
#include <string>

#include "runtime/catalog/catalog.h"

namespace tenon::engine {

class DatabaseFile;

// One version of all that a statement can name: the connection's own database, those that are attached, and,
// if the own one has a file, one for temporary tables. Copies are cheap.
struct Catalogs {
  static constexpr std::string_view temporary_name = "temp";

  struct Database {
    Schemas schemas{{std::string(Place::default_schema), {}}};
    std::shared_ptr<DatabaseFile> file;  // Null if it is in memory.

    bool operator==(const Database&) const = default;
  };

  Place home() const { return {own}; }
  // Without a file, nothing is more temporary than the rest.
  Place temporary() const { return {databases.contains(temporary_name) ? std::string(temporary_name) : own}; }

  // The place must exist.
  const Catalog& at(const Place& place) const {
    return databases.at(place.database).schemas.at(place.schema);
  }
  Catalog& at(const Place& place) { return databases.at(place.database).schemas.at(place.schema); }
  // Null if it or its place does not exist.
  TablePtr find_table(const ObjectName& name) const;
  bool contains(const ObjectName& name) const;

  // Calls `visit(place, catalog)` for each schema.
  template <class Visit>
  void for_each(const Visit& visit) const {
    for (const auto& [name, database] : databases) {
      for (const auto& [schema, catalog] : database.schemas) visit(Place{name, schema}, catalog);
    }
  }

  struct Reference {
    ObjectName child;
    ForeignKey key;
  };
  std::vector<Reference> references_to(const ObjectName& parent) const;
  std::vector<ObjectName> views_using(const ObjectName& object) const;

  bool operator==(const Catalogs&) const = default;

  std::string own = "memory";
  ByName<Database> databases{{own, {}}};
};
using CatalogsPtr = std::shared_ptr<const Catalogs>;

inline ObjectName parent_of(const ForeignKey& key, const ObjectName& child) {
  return {{child.place.database, key.schema}, key.table};
}

// `current` with the changes that lead from `base` to `changed`. Throws serialization_failure if `current`
// differs from `base` in one of those objects, in a table that a foreign key ties to one, or in the columns
// that a new view reads.
Catalogs merge_changes(const Catalogs& base, const Catalogs& changed, const Catalogs& current);
[[noreturn]] void throw_conflict(std::string_view object);

}  // namespace tenon::engine
