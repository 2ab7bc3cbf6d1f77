#include "frontend/session/statements/objects.h"

#include <fmt/format.h>

#include <numeric>
#include <set>

#include "frontend/sql/syntax/parser.h"
#include "runtime/base/error.h"

namespace tenon::engine {

std::string_view word_for(ast::ObjectKind kind) {
  return std::array{"table", "view", "index", "sequence", "schema"}[static_cast<size_t>(kind)];
}

void require_kind(const Catalog& catalog, const std::string& name, ast::ObjectKind kind, size_t offset) {
  using ast::ObjectKind;
  const ObjectKind actual = catalog.find_table(name) != nullptr      ? ObjectKind::table
                            : catalog.find_view(name) != nullptr     ? ObjectKind::view
                            : catalog.find_sequence(name) != nullptr ? ObjectKind::sequence
                                                                     : ObjectKind::index;
  if (actual != kind)
    throw Error(sqlstate::wrong_object_type, fmt::format("\"{}\" is no {}", name, word_for(kind)))
        .at(offset)
        .with_hint(fmt::format("It is the name of {} {}.", actual == ObjectKind::index ? "an" : "a",
                               word_for(actual)));
}

std::string sql_name(const ObjectName& object) {
  return fmt::format("{}.{}.{}", quote_identifier(object.place.database),
                     quote_identifier(object.place.schema), quote_identifier(object.name));
}

std::vector<size_t> positions_from(size_t first, size_t count) {
  std::vector<size_t> positions(count);
  std::iota(positions.begin(), positions.end(), first);
  return positions;
}

std::string name_index(const Catalog& catalog, const TableDefinition& table, const IndexDefinition& index) {
  return table.name_index(index, [&](std::string_view name) { return catalog.contains(name); });
}

void redefine(Catalogs& catalogs, const ObjectName& table,
              const std::function<void(TableDefinition&)>& change) {
  catalogs.at(table.place).put(catalogs.find_table(table)->redefined(change));
}

void require_no_views(const Catalogs& catalogs, const ObjectName& object, std::string_view action,
                      std::string hint) {
  const std::vector<ObjectName> users = catalogs.views_using(object);
  if (!users.empty())
    throw Error(
        sqlstate::dependent_objects_exist,
        fmt::format("cannot {} \"{}\" because view \"{}\" depends on it", action, object.name, users[0].name))
        .with_hint(std::move(hint));
}

void drop_views_using(Catalogs& catalogs, const ObjectName& object) {
  for (const ObjectName& user : catalogs.views_using(object)) {
    catalogs.at(user.place).remove(user.name);
    drop_views_using(catalogs, user);
  }
}

void settle_dependents(Catalogs& catalogs, const std::string& database, bool cascade) {
  for (auto& [schema, catalog] : catalogs.databases.at(database).schemas) {
    const Catalog before = catalog;
    std::set<std::string> owned;
    for (const auto& [name, table] : before.tables()) {
      const ObjectName child{{database, schema}, name};
      for (const ColumnRules& rules : table->definition().rules) owned.insert(rules.sequence);
      for (const ForeignKey& key : table->definition().foreign_keys) {
        const TablePtr parent = catalogs.find_table(parent_of(key, child));
        if (parent != nullptr && parent->definition().find_referenced_index(key) != nullptr) continue;
        if (!cascade) {
          throw Error(sqlstate::dependent_objects_exist,
                      fmt::format("constraint \"{}\" on table \"{}\" depends on what would be dropped",
                                  key.name, name))
              .with_hint("Drop that constraint first, or use DROP ... CASCADE.");
        }
        redefine(catalogs, child, [&](TableDefinition& definition) {
          std::erase_if(definition.foreign_keys, [&](const ForeignKey& one) { return one.name == key.name; });
        });
      }
    }
    for (const auto& [name, sequence] : before.sequences()) {
      if (sequence->is_owned && !owned.contains(name)) catalog.remove(name);
    }
  }
}

}  // namespace tenon::engine
