// CREATE, ALTER, DROP and TRUNCATE.
#include <fmt/format.h>

#include <algorithm>

#include "frontend/session/statement_runner.h"
#include "frontend/sql/binding/typing/typing.h"
#include "frontend/sql/syntax/parser.h"

namespace tenon::engine {
namespace {

using ast::ObjectKind;

constexpr SqlState duplicate_function{"42723"};

std::string_view word_for(ObjectKind kind) {
  return kind == ObjectKind::table ? "table" : kind == ObjectKind::view ? "view" : "index";
}

void require_kind(const Catalog& catalog, const std::string& name, ObjectKind kind, size_t offset) {
  const ObjectKind actual = catalog.find_table(name) != nullptr  ? ObjectKind::table
                            : catalog.find_view(name) != nullptr ? ObjectKind::view
                                                                 : ObjectKind::index;
  if (actual != kind)
    throw Error(sqlstate::wrong_object_type, fmt::format("\"{}\" is no {}", name, word_for(kind)))
        .at(offset)
        .with_hint(fmt::format("It is the name of {} {}.", actual == ObjectKind::index ? "an" : "a",
                               word_for(actual)));
}

std::vector<std::string> views_using(const Catalog& catalog, const std::string& name) {
  std::vector<std::string> users;
  for (const auto& [view_name, view] : catalog.views()) {
    if (std::ranges::count(view->dependencies, name) > 0) users.push_back(view_name);
  }
  return users;
}

void require_no_views(const Catalog& catalog, const std::string& name, std::string_view action,
                      std::string hint) {
  const std::vector<std::string> users = views_using(catalog, name);
  if (!users.empty())
    throw Error(sqlstate::dependent_objects_exist,
                fmt::format("cannot {} \"{}\" because view \"{}\" depends on it", action, name, users[0]))
        .with_hint(std::move(hint));
}

void drop_views_using(Catalog& catalog, const std::string& name) {
  for (const std::string& user : views_using(catalog, name)) {
    catalog.remove(user);
    drop_views_using(catalog, user);
  }
}

// The result's names, the first of which `alias` may replace.
std::vector<std::string> column_names(const Plan& plan, const ast::Alias& alias) {
  if (alias.columns.size() > plan.output.size())
    throw Error(sqlstate::syntax_error, "there are more column names than columns")
        .at(alias.columns.back().offset);
  std::vector<std::string> names = plan.output_names;
  for (size_t i = 0; i < alias.columns.size(); ++i) names[i] = alias.columns[i].text;
  return names;
}

}  // namespace

bool StatementRunner::may_create(const Catalog& catalog, const ast::Name& name, ast::OnConflict on_conflict,
                                 ObjectKind kind) {
  if (!catalog.contains(name.text)) return true;
  if (on_conflict == ast::OnConflict::fail)
    placed_at(name.offset, [&] { catalog.require_unused(name.text); });
  if (on_conflict == ast::OnConflict::replace) require_kind(catalog, name.text, kind, name.offset);
  return on_conflict == ast::OnConflict::replace;
}

TablePtr StatementRunner::with_keys(TablePtr table, std::span<const ast::KeyDeclaration> keys,
                                    const Catalog& catalog) {
  for (const ast::KeyDeclaration& key : keys) {
    if (!key.name.text.empty() &&
        catalog.find_table_of_index(key.name.text) != catalog.find_table(table->name()))
      placed_at(key.name.offset, [&] { catalog.require_unused(key.name.text); });
    table = table->with_index(query_.add_operator(),
                              {key.name.text, resolve_columns(*table, key.columns), key.kind, key.method});
    if (key.method == IndexMethod::hash)
      table->hash_index(query_.add_operator(), table->definition().indexes.back().columns);
  }
  return table;
}

void StatementRunner::run_one(const ast::CreateTable& create) {
  write("CREATE TABLE", [&](Catalog& catalog) {
    if (!may_create(catalog, create.name, create.on_conflict, ObjectKind::table)) return;
    TableDefinition definition{create.name.text};
    for (const ast::ColumnDeclaration& column : create.columns) {
      const Type type =
          definition.columns
              .emplace_back(ColumnDefinition{column.name.text, resolve_type(column.type), column.not_null})
              .type;
      if (column.default_value.expression)
        bind_constant(*column.default_value.expression, type, context_for(catalog));
      definition.defaults.push_back(column.default_value.sql);
    }
    catalog.put(
        with_keys(Table::create(session_.store->memory, std::move(definition)), create.keys, catalog));
  });
}

void StatementRunner::run_one(const ast::CreateTableAs& create) {
  write("CREATE TABLE", [&](Catalog& catalog) {
    if (!may_create(catalog, create.alias.name, create.on_conflict, ObjectKind::table)) return;
    Plan plan = bind_query(*create.query, context_for(catalog));
    TableDefinition definition{create.alias.name.text};
    for (const std::string& name : column_names(plan, create.alias))
      definition.columns.push_back({name, plan.output[definition.columns.size()]->type});
    const TablePtr empty = Table::create(session_.store->memory, std::move(definition));
    publish(catalog, create.with_data ? append(*empty, std::move(plan)) : Table::Written{empty});
  });
}

void StatementRunner::replace_table(const std::string& name, const std::vector<ColumnDefinition>& columns,
                                    Stream& rows) {
  write("CREATE TABLE", [&](Catalog& catalog) {
    may_create(catalog, {name}, ast::OnConflict::replace, ObjectKind::table);
    publish(catalog,
            Table::create(session_.store->memory, {name, columns})->append(query_.add_operator(), rows));
  });
}

void StatementRunner::run_one(const ast::CreateView& create) {
  write("CREATE VIEW", [&](Catalog& catalog) {
    if (!may_create(catalog, create.alias.name, create.on_conflict, ObjectKind::view)) return;
    View view{create.alias.name.text, create.sql};
    BindContext context = context_for(catalog);
    context.dependencies = &view.dependencies;
    view.column_names = column_names(bind_query(*create.query, context), create.alias);
    view.column_names.resize(create.alias.columns.size());
    const bool replaces = catalog.contains(view.name);
    catalog.put(std::move(view));
    if (replaces) bind_query(*create.query, context_for(catalog));  // It must not have come to use itself.
  });
}

void StatementRunner::run_one(const ast::CreateIndex& create) {
  write("CREATE INDEX", [&](Catalog& catalog) {
    const TablePtr table = resolve_table(catalog, create.table.text, create.table.offset);
    if (may_create(catalog, create.key.name, create.on_conflict, ObjectKind::index))
      catalog.put(with_keys(table, {&create.key, 1}, catalog));
  });
}

void StatementRunner::run_one(const ast::Drop& drop) {
  write(drop.kind == ObjectKind::table  ? "DROP TABLE"
        : drop.kind == ObjectKind::view ? "DROP VIEW"
                                        : "DROP INDEX",
        [&](Catalog& catalog) {
          std::vector<std::string> dropped;
          for (const ast::Name& given : drop.names) {
            const std::optional<std::string> name = catalog.resolve(given.text);
            if (!name && drop.if_exists) continue;
            if (!name)
              throw Error(
                  drop.kind == ObjectKind::index ? sqlstate::undefined_object : sqlstate::undefined_table,
                  fmt::format("{} \"{}\" does not exist", word_for(drop.kind), given.text))
                  .at(given.offset);
            require_kind(catalog, *name, drop.kind, given.offset);
            if (drop.kind == ObjectKind::index)
              catalog.put(catalog.find_table_of_index(*name)->without_index(*name));
            catalog.remove(dropped.emplace_back(*name));
          }
          for (const std::string& name : dropped) {
            if (drop.cascade) drop_views_using(catalog, name);
            require_no_views(catalog, name, "drop", "DROP ... CASCADE drops the views too.");
          }
        });
}

void StatementRunner::run_one(const ast::CreateMacro& create) {
  write("CREATE MACRO", [&](Catalog& catalog) {
    const bool exists = catalog.find_macro(create.name.text) != nullptr;
    if (exists && create.on_conflict == ast::OnConflict::fail)
      throw Error(duplicate_function, fmt::format("macro \"{}\" already exists", create.name.text))
          .at(create.name.offset)
          .with_hint("Use CREATE OR REPLACE MACRO.");
    for (const ast::MacroForm& form : create.forms) {
      for (const ast::MacroParameter& parameter : form.parameters) {
        if (parameter.type) resolve_type(*parameter.type);
        if (parameter.default_value) bind_constant(*parameter.default_value, context_for(catalog));
      }
    }
    if (!exists || create.on_conflict == ast::OnConflict::replace)
      catalog.put(Macro{create.name.text, create.sql});
  });
}

void StatementRunner::run_one(const ast::DropMacro& drop) {
  write("DROP MACRO", [&](Catalog& catalog) {
    if (!drop.if_exists && catalog.find_macro(drop.name.text) == nullptr)
      throw Error(sqlstate::undefined_function, fmt::format("macro \"{}\" does not exist", drop.name.text))
          .at(drop.name.offset);
    catalog.remove_macro(drop.name.text);
  });
}

void StatementRunner::run_one(const ast::Truncate& truncate) {
  write("TRUNCATE", [&](Catalog& catalog) {
    for (const ast::Name& name : truncate.tables)
      catalog.put(resolve_table(catalog, name.text, name.offset)->truncated());
  });
}

TablePtr StatementRunner::altered(TablePtr table, const ast::AlterAction& action, Catalog& catalog) {
  using enum ast::AlterKind;
  const ast::ColumnDeclaration& declared = action.column;
  const ast::DefaultValue& default_value = declared.default_value;
  const bool exists = std::ranges::count(table->columns(), declared.name.text, &ColumnDefinition::name) > 0;
  const auto column = [&] { return resolve_column(*table, declared.name); };
  switch (action.kind) {
    case rename_table:
      require_no_views(catalog, table->name(), "rename", "Drop the view first.");
      placed_at(action.new_name.offset, [&] { catalog.require_unused(action.new_name.text); });
      catalog.remove(table->name());
      return table->renamed(action.new_name.text);
    case rename_column: return table->with_column_name(column(), action.new_name.text);
    case add_column: {
      if (exists && action.optional) return table;
      const Type type = resolve_type(declared.type);
      const auto value = [&] {
        return default_value.expression ? bind_constant(*default_value.expression, type, context_for(catalog))
                                        : Value::null(type);
      };
      if (value() != value())
        throw Error(sqlstate::feature_not_supported, "a new column with a volatile default is not supported")
            .with_hint("Add the column, and then UPDATE it.");
      return with_keys(
          table->with_column(query_.add_operator(), {declared.name.text, type, declared.not_null},
                             default_value.sql, value()),
          action.keys, catalog);
    }
    case drop_column: return !exists && action.optional ? table : table->without_column(column());
    case set_default:
      if (default_value.expression)
        bind_constant(*default_value.expression, table->columns()[column()].type, context_for(catalog));
      return table->with_default(column(), default_value.sql);
    case set_not_null: return table->with_not_null(column());
    case drop_not_null: return table->without_not_null(column());
    case set_type: {
      TableDefinition definition = table->definition();
      const Type type = definition.columns[column()].type = resolve_type(declared.type);
      return append(*Table::create(session_.store->memory, std::move(definition)),
                    bind_conversion(table, column(), type, action.conversion.get(), context_for(catalog)))
          .table;
    }
    case add_constraint: return with_keys(table, action.keys, catalog);
    case drop_constraint: break;
  }
  if (std::ranges::count(table->definition().indexes, declared.name.text, &IndexDefinition::name) > 0)
    return table->without_index(declared.name.text);
  if (action.optional) return table;
  throw Error(sqlstate::undefined_object, fmt::format("constraint \"{}\" of relation \"{}\" does not exist",
                                                      declared.name.text, table->name()))
      .at(declared.name.offset);
}

void StatementRunner::run_one(const ast::AlterTable& alter) {
  write("ALTER TABLE", [&](Catalog& catalog) {
    if (alter.if_exists && !catalog.resolve(alter.name.text)) return;
    TablePtr table = resolve_table(catalog, alter.name.text, alter.name.offset);
    for (const ast::AlterAction& action : alter.actions) table = altered(table, action, catalog);
    catalog.put(table);
    for (const std::string& user : views_using(catalog, table->name())) {
      const ViewPtr view = catalog.find_view(user);
      try {
        if (view != nullptr) bind_query(*parse_query(view->sql), context_for(catalog));
      } catch (const Error& error) {
        if (!alter.actions[0].cascade)
          throw Error(sqlstate::dependent_objects_exist,
                      fmt::format("this would break view \"{}\": {}", user, error.message()));
        catalog.remove(user);
        drop_views_using(catalog, user);
      }
    }
  });
}

}  // namespace tenon::engine
