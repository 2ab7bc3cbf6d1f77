#include "runtime/transactions/catalogs.h"

#include <algorithm>
#include <unordered_set>

#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

const Catalog* find_schema(const Catalogs& catalogs, const Place& place) {
  const auto database = catalogs.databases.find(place.database);
  if (database == catalogs.databases.end()) return nullptr;
  const auto schema = database->second.schemas.find(place.schema);
  return schema == database->second.schemas.end() ? nullptr : &schema->second;
}

// Each side has checked its keys against the other's table as it was.
void check_references(const Catalogs& base, const Catalogs& changed, const Catalogs& current) {
  for (const Catalogs* version : {&changed, &current}) {
    version->for_each([&](const Place& place, const Catalog& catalog) {
      for (const auto& [name, table] : catalog.tables()) {
        for (const ForeignKey& key : table->definition().foreign_keys) {
          const ObjectName child{place, name}, parent = parent_of(key, child);
          const auto differs = [&](const Catalogs& other, const ObjectName& object) {
            return other.find_table(object) != base.find_table(object);
          };
          if (differs(changed, child) && differs(current, parent)) throw_conflict(parent.name);
          if (differs(changed, parent) && differs(current, child)) throw_conflict(child.name);
        }
      }
    });
  }
}

ViewPtr find_view(const Catalogs& catalogs, const ObjectName& name) {
  const Catalog* catalog = find_schema(catalogs, name.place);
  return catalog == nullptr ? nullptr : catalog->find_view(name.name);
}

// Comments do not count. Either may be null.
bool are_alike(const ViewPtr& a, const ViewPtr& b) {
  return a == b || (a != nullptr && b != nullptr && a->sql == b->sql && a->column_names == b->column_names &&
                    a->dependencies == b->dependencies);
}

// Whether it is still all that a view of it has relied on.
bool has_kept_shape(const ObjectName& object, const Catalogs& base, const Catalogs& later) {
  if (!later.contains(object) || !are_alike(find_view(later, object), find_view(base, object))) return false;
  const TablePtr before = base.find_table(object), after = later.find_table(object);
  if (before == nullptr || after == nullptr) return before == after;
  return std::ranges::equal(before->columns(), after->columns(), [](const auto& old, const auto& column) {
    return old.name == column.name && old.type == column.type;
  });
}

// One side may have made a view of what the other has dropped or altered, directly or through further views.
void check_views(const Catalogs& base, const Catalogs& maker, const Catalogs& other) {
  std::vector<std::pair<Place, ViewPtr>> pending;
  maker.for_each([&](const Place& place, const Catalog& catalog) {
    for (const auto& [name, view] : catalog.views()) {
      if (!are_alike(view, find_view(base, {place, name}))) pending.emplace_back(place, view);
    }
  });
  std::unordered_set<ViewPtr> reached;
  while (!pending.empty()) {
    const auto [place, view] = std::move(pending.back());
    pending.pop_back();
    if (view == nullptr || !reached.insert(view).second) continue;
    for (ObjectName used : view->dependencies) {
      if (used.place.database.empty()) used.place.database = place.database;
      if (other.databases.contains(used.place.database) && base.contains(used) &&
          !has_kept_shape(used, base, other))
        throw_conflict(used.name);
      pending.emplace_back(used.place, find_view(maker, used));
    }
  }
}

void merge_schemas(const Schemas& base, const Schemas& changed, Schemas& merged) {
  for (const auto& [name, old] : base) {
    const auto wanted = changed.find(name);
    if (wanted != changed.end() && wanted->second == old) continue;
    const auto current = merged.find(name);
    if (current == merged.end() || (wanted == changed.end() && current->second != old)) throw_conflict(name);
    if (wanted == changed.end()) {
      merged.erase(current);
    } else if (const std::optional<std::string> object = current->second.merge(old, wanted->second)) {
      throw_conflict(*object);
    }
  }
  for (const auto& [name, wanted] : changed) {
    if (!base.contains(name) && !merged.emplace(name, wanted).second) throw_conflict(name);
  }
}

}  // namespace

TablePtr Catalogs::find_table(const ObjectName& name) const {
  const Catalog* catalog = find_schema(*this, name.place);
  return catalog == nullptr ? nullptr : catalog->find_table(name.name);
}

bool Catalogs::contains(const ObjectName& name) const {
  const Catalog* catalog = find_schema(*this, name.place);
  return catalog != nullptr && catalog->contains(name.name);
}

std::vector<Catalogs::Reference> Catalogs::references_to(const ObjectName& parent) const {
  std::vector<Reference> references;
  for (const auto& [schema, catalog] : databases.at(parent.place.database).schemas) {
    for (const auto& [name, table] : catalog.tables()) {
      for (const ForeignKey& key : table->definition().foreign_keys) {
        if (key.schema == parent.place.schema && key.table == parent.name)
          references.push_back({{{parent.place.database, schema}, name}, key});
      }
    }
  }
  return references;
}

std::vector<ObjectName> Catalogs::views_using(const ObjectName& object) const {
  std::vector<ObjectName> users;
  for_each([&](const Place& place, const Catalog& catalog) {
    ObjectName named = object;
    if (place.database == object.place.database) named.place.database.clear();
    for (const auto& [name, view] : catalog.views()) {
      if (std::ranges::count(view->dependencies, named) > 0) users.push_back({place, name});
    }
  });
  return users;
}

void throw_conflict(std::string_view object) {
  throw Error(sqlstate::serialization_failure,
              "could not serialize access due to concurrent update of \"" + std::string(object) + "\"")
      .with_hint("Another connection has changed it since this transaction began. Roll back, and try again.");
}

Catalogs merge_changes(const Catalogs& base, const Catalogs& changed, const Catalogs& current) {
  check_references(base, changed, current);
  Catalogs merged = current;
  for (const auto& [name, wanted] : changed.databases) {
    const Catalogs::Database& old = base.databases.at(name);
    if (wanted == old) continue;
    const auto database = merged.databases.find(name);
    if (database == merged.databases.end() || database->second.file != old.file) throw_conflict(name);
    merge_schemas(old.schemas, wanted.schemas, database->second.schemas);
  }
  check_views(base, changed, current);
  check_views(base, current, changed);
  return merged;
}

}  // namespace tenon::engine
