// Adding keys, checks and foreign keys to a table.
#include <fmt/format.h>

#include <algorithm>

#include "frontend/session/statement_runner.h"
#include "frontend/session/statements/objects.h"
#include "frontend/sql/binding/typing/typing.h"
#include "frontend/sql/syntax/parser.h"

namespace tenon::engine {
namespace {

std::string constraint_name(const TableDefinition& table, const ast::Name& given,
                            std::span<const size_t> columns, std::string_view suffix) {
  if (given.text.empty()) return table.name_constraint(columns, suffix);
  if (!table.has_constraint(given.text)) return given.text;
  throw Error(sqlstate::duplicate_object,
              fmt::format("constraint \"{}\" for relation \"{}\" already exists", given.text, table.name))
      .at(given.offset);
}

std::vector<size_t> parent_key(const Table& parent, const ast::ForeignKeyDeclaration& declared) {
  const auto& indexes = parent.definition().indexes;
  const auto primary = std::ranges::find(indexes, IndexKind::primary_key, &IndexDefinition::kind);
  if (declared.referenced.empty() && primary == indexes.end()) {
    throw Error(sqlstate::undefined_object,
                fmt::format("there is no primary key for referenced table \"{}\"", parent.name()))
        .at(declared.parent.offset);
  }
  std::vector<size_t> key =
      declared.referenced.empty() ? primary->columns : resolve_columns(parent, declared.referenced);
  const auto require = [&](bool condition, const std::string& message) {
    if (!condition) throw Error(sqlstate::invalid_foreign_key, message).at(declared.parent.offset);
  };
  require(parent.definition().find_unique_index(key) != nullptr,
          fmt::format("there is no unique constraint matching given keys for referenced table \"{}\"",
                      parent.name()));
  require(key.size() == declared.columns.size(),
          "number of referencing and referenced columns for foreign key disagree");
  return key;
}

}  // namespace

void StatementRunner::add_key(Catalogs& catalogs, const ObjectName& name, const ast::KeyDeclaration& key) {
  Catalog& catalog = catalogs.at(name.place);
  const TablePtr table = catalog.find_table(name.name);
  if (!key.name.text.empty()) placed_at(key.name.offset, [&] { catalog.require_unused(key.name.text); });
  IndexDefinition index{key.name.text, resolve_columns(*table, key.columns), key.kind, key.method};
  if (index.name.empty()) index.name = name_index(catalog, table->definition(), index);
  catalog.put(table->with_index(query_.add_operator(), std::move(index)));
}

void StatementRunner::add_check(Catalogs& catalogs, const ObjectName& name,
                                const ast::CheckDeclaration& declared) {
  const TablePtr table = catalogs.find_table(name);
  CheckConstraint check{
      .sql = rename_in_expression(declared.condition.sql, name.name),
      .columns = bind_check(*declared.condition.expression, table, context_for(catalogs, name.place))};
  check.name = constraint_name(table->definition(), declared.name,
                               std::span(check.columns).first(check.columns.size() == 1 ? 1 : 0), "check");
  verify_check(catalogs, name, check, table);
  redefine(catalogs, name, [&](TableDefinition& definition) { definition.checks.push_back(check); });
}

void StatementRunner::add_foreign_key(Catalogs& catalogs, const ObjectName& name,
                                      const ast::ForeignKeyDeclaration& declared) {
  const TablePtr table = catalogs.find_table(name);
  const auto [parent_name, parent] = NameSearch(catalogs, name.place).table(declared.parent);
  if (parent_name.place.database != name.place.database) {
    throw Error(sqlstate::invalid_table_definition,
                "a foreign key must stay within one database, or among temporary tables")
        .at(declared.parent.offset);
  }
  ForeignKey key{.columns = resolve_columns(*table, declared.columns),
                 .schema = parent_name.place.schema,
                 .table = parent_name.name,
                 .on_delete = declared.on_delete,
                 .on_update = declared.on_update};
  key.name = constraint_name(table->definition(), declared.name, key.columns, "fkey");
  for (const size_t column : parent_key(*parent, declared)) {
    const ColumnDefinition &own = table->columns()[key.columns[key.referenced.size()]],
                           &other = parent->columns()[column];
    if (!common_type(own.type, other.type)) {
      throw Error(sqlstate::datatype_mismatch,
                  fmt::format("key columns \"{}\" and \"{}\" are of incompatible types: {} and {}", own.name,
                              other.name, own.type.name(), other.type.name()))
          .at(declared.parent.offset);
    }
    key.referenced.push_back(other.name);
  }
  verify_parents(catalogs, {name, key}, table);
  redefine(catalogs, name, [&](TableDefinition& definition) { definition.foreign_keys.push_back(key); });
}

// A foreign key may need a key that comes with it.
void StatementRunner::add_constraints(Catalogs& catalogs, const ObjectName& name,
                                      const ast::Constraints& constraints) {
  for (const ast::KeyDeclaration& key : constraints.keys) add_key(catalogs, name, key);
  for (const ast::CheckDeclaration& check : constraints.checks) add_check(catalogs, name, check);
  for (const ast::ForeignKeyDeclaration& key : constraints.foreign_keys) add_foreign_key(catalogs, name, key);
}

}  // namespace tenon::engine
