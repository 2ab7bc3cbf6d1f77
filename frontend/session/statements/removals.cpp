// DROP and TRUNCATE.
#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "frontend/session/statement_runner.h"
#include "frontend/session/statements/objects.h"
#include "frontend/sql/syntax/parser.h"
#include "frontend/sql/syntax/token_cursor.h"

namespace tenon::engine {

void StatementRunner::settle_defaults(const Catalogs& before, Catalogs& catalogs, bool cascade) {
  std::set<std::string> losers;
  before.for_each([&](const Place& place, const Catalog& old) {
    const auto is_gone = [&](const auto& sequence) { return !catalogs.contains({place, sequence.first}); };
    if (std::ranges::any_of(old.sequences(), is_gone)) losers.insert(place.database);
  });
  for (const std::string& database : losers) settle_defaults_in(catalogs, database, cascade);
}

void StatementRunner::settle_defaults_in(Catalogs& catalogs, const std::string& database, bool cascade) {
  const Schemas schemas = catalogs.databases.at(database).schemas;
  for (const auto& [schema, catalog] : schemas) {
    for (const auto& [name, table] : catalog.tables()) {
      for (size_t column = 0; column < table->columns().size(); ++column) {
        const ColumnRules& rules = table->definition().rules[column];
        const ObjectName owner{{database, schema}, name};
        if (catalog.find_sequence(rules.sequence) != nullptr &&
            rules.default_sql == next_value_sql(owner.place, rules.sequence))
          continue;
        try {
          if (!rules.default_sql.empty())
            bind_default(*parse_expression(rules.default_sql), table->columns()[column].type,
                         context_for(catalogs, owner.place));
        } catch (const Error& error) {
          if (error.state() != sqlstate::undefined_table) continue;
          if (!cascade || rules.identity != Identity::none) {
            throw Error(
                sqlstate::dependent_objects_exist,
                fmt::format(
                    "the default of column \"{}\" of table \"{}\" needs a sequence that would be dropped",
                    table->columns()[column].name, name))
                .with_hint("Drop that default or column first.");
          }
          redefine(catalogs, owner, [&](TableDefinition& definition) {
            definition.rules[column] = {.comment = rules.comment};
          });
        }
      }
    }
  }
}

void StatementRunner::drop_schema(Catalogs& catalogs, const ast::QualifiedName& given,
                                  const ast::Drop& drop) {
  const Place database = NameSearch(catalogs).place_of({given, "main", given.schema});
  Schemas& schemas = catalogs.databases.at(database.database).schemas;
  const std::optional<std::string> name =
      find_key(schemas, given.text == "main" ? Place::default_schema : given.text);
  if (!name && drop.if_exists) return;
  if (!name)
    throw Error(sqlstate::invalid_schema_name, fmt::format("schema \"{}\" does not exist", given.text))
        .at(given.offset);
  require_writable(catalogs, database);
  if (*name == Place::default_schema)
    throw Error(sqlstate::feature_not_supported, "the default schema cannot be dropped").at(given.offset);
  const Catalog dropped = schemas.at(*name);
  if (!dropped.is_empty() && !drop.cascade) {
    throw Error(sqlstate::dependent_objects_exist,
                fmt::format("cannot drop schema \"{}\" because it is not empty", *name))
        .with_hint("DROP ... CASCADE drops what it holds too.");
  }
  schemas.erase(*name);
  const Place place{database.database, *name};
  for (const auto& table : dropped.tables()) drop_views_using(catalogs, {place, table.first});
  for (const auto& view : dropped.views()) drop_views_using(catalogs, {place, view.first});
  for (const auto& sequence : dropped.sequences()) drop_views_using(catalogs, {place, sequence.first});
  settle_dependents(catalogs, place.database, true);
}

void StatementRunner::run_one(const ast::Drop& drop) {
  using ast::ObjectKind;
  write("DROP " + to_upper_ascii(word_for(drop.kind)), [&](Catalogs& catalogs) {
    const Catalogs before = catalogs;
    std::vector<ObjectName> dropped;
    for (const ast::QualifiedName& given : drop.names) {
      if (drop.kind == ObjectKind::schema) {
        drop_schema(catalogs, given, drop);
        continue;
      }
      const std::optional<ObjectName> name = NameSearch(before).find(given);
      if (name ? std::ranges::count(dropped, *name) > 0 : drop.if_exists) continue;
      if (!name)
        throw Error(drop.kind == ObjectKind::index ? sqlstate::undefined_object : sqlstate::undefined_table,
                    fmt::format("{} \"{}\" does not exist", word_for(drop.kind), given.text))
            .at(given.offset);
      require_writable(catalogs, name->place);
      Catalog& catalog = catalogs.at(name->place);
      require_kind(catalog, name->name, drop.kind, given.offset);
      if (drop.kind == ObjectKind::index) {
        catalog.put(catalog.find_table_of_index(name->name)->redefined([&](TableDefinition& table) {
          std::erase_if(table.indexes,
                        [&](const IndexDefinition& index) { return index.name == name->name; });
        }));
      }
      catalog.remove(dropped.emplace_back(*name).name);
    }
    std::set<std::string> databases;
    for (const ObjectName& name : dropped) {
      if (drop.cascade) drop_views_using(catalogs, name);
      require_no_views(catalogs, name, "drop", "DROP ... CASCADE drops the views too.");
      databases.insert(name.place.database);
    }
    for (const std::string& database : databases) settle_dependents(catalogs, database, drop.cascade);
    settle_defaults(before, catalogs, drop.cascade);
  });
}

void StatementRunner::run_one(const ast::DropMacro& drop) {
  write("DROP MACRO", [&](Catalogs& catalogs) {
    const bool is_temporary =
        drop.name.schema.empty() && catalogs.at(catalogs.temporary()).find_macro(drop.name.text);
    const Place place = is_temporary ? catalogs.temporary() : NameSearch(catalogs).place_of(drop.name);
    if (!drop.if_exists && catalogs.at(place).find_macro(drop.name.text) == nullptr)
      throw Error(sqlstate::undefined_function, fmt::format("macro \"{}\" does not exist", drop.name.text))
          .at(drop.name.offset);
    require_writable(catalogs, place);
    catalogs.at(place).remove_macro(drop.name.text);
  });
}

void StatementRunner::run_one(const ast::Truncate& truncate) {
  write("TRUNCATE", [&](Catalogs& catalogs) {
    std::vector<ObjectName> names;
    for (const ast::QualifiedName& name : truncate.tables)
      names.push_back(writable_table(catalogs, name).name);
    for (size_t i = 0; i < names.size(); ++i) {
      const ObjectName name = names[i];
      for (const auto& [child, key] : catalogs.references_to(name)) {
        if (std::ranges::count(names, child) > 0) continue;
        if (!truncate.cascade) {
          throw Error(sqlstate::feature_not_supported,
                      "cannot truncate a table referenced in a foreign key constraint")
              .with_hint(fmt::format("Truncate table \"{}\" at the same time, or use TRUNCATE ... CASCADE.",
                                     child.name));
        }
        names.push_back(child);
      }
      Catalog& catalog = catalogs.at(name.place);
      const TablePtr table = catalog.find_table(name.name)->truncated();
      catalog.put(table);
      for (const ColumnRules& rules : table->definition().rules) {
        if (const SequencePtr sequence =
                truncate.restarts_identity ? catalog.find_sequence(rules.sequence) : nullptr)
          replace_sequence(catalog, sequence->restarted_at({sequence->start}));
      }
    }
  });
}

}  // namespace tenon::engine
