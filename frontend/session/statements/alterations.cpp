// ALTER TABLE.
#include <fmt/format.h>

#include <algorithm>

#include "frontend/session/statement_runner.h"
#include "frontend/session/statements/objects.h"
#include "frontend/sql/binding/typing/typing.h"
#include "frontend/sql/syntax/parser.h"

namespace tenon::engine {
namespace {

void change_references(Catalogs& catalogs, const ObjectName& parent,
                       const std::function<void(ForeignKey&)>& change) {
  for (const Catalogs::Reference& reference : catalogs.references_to(parent)) {
    redefine(catalogs, reference.child, [&](TableDefinition& child) {
      change(*std::ranges::find(child.foreign_keys, reference.key.name, &ForeignKey::name));
    });
  }
}

void rename_table_to(Catalogs& catalogs, ObjectName& name, const ast::Name& new_name) {
  require_no_views(catalogs, name, "rename", "Drop the view first.");
  Catalog& catalog = catalogs.at(name.place);
  placed_at(new_name.offset, [&] { catalog.require_unused(new_name.text); });
  change_references(catalogs, name, [&](ForeignKey& key) { key.table = new_name.text; });
  redefine(catalogs, name, [&](TableDefinition& table) { table.name = new_name.text; });
  catalog.remove(std::exchange(name.name, new_name.text));
}

void rename_column_to(Catalogs& catalogs, const ObjectName& name, size_t column,
                      const std::string& new_name) {
  const std::string old_name = catalogs.find_table(name)->columns()[column].name;
  redefine(catalogs, name, [&](TableDefinition& table) {
    table.columns[column].name = new_name;
    for (CheckConstraint& check : table.checks) {
      if (std::ranges::count(check.columns, column) > 0)
        check.sql = rename_in_expression(check.sql, {}, old_name, new_name);
    }
  });
  change_references(catalogs, name,
                    [&](ForeignKey& key) { std::ranges::replace(key.referenced, old_name, new_name); });
}

void allow_nulls(TableDefinition& table, size_t column) {
  for (const IndexDefinition& index : table.indexes) {
    if (index.kind != IndexKind::primary_key || std::ranges::count(index.columns, column) == 0) continue;
    throw Error(sqlstate::invalid_table_definition,
                "column \"" + table.columns[column].name + "\" is in a primary key");
  }
  table.columns[column].not_null = false;
}

// Quoted, it has meant a value of the old type: '007' was the number 7.
void keep_value_of_default(std::string& sql, Type old_type, Type type) {
  if (!sql.empty() && type.id == TypeId::text && old_type.id != TypeId::text &&
      parse_expression(sql)->kind == ast::ExpressionKind::string)
    sql = fmt::format("CAST({} AS {})", sql, old_type.name());
}

void remove_constraint(TableDefinition& table, const ast::AlterAction& action) {
  const ast::Name& name = action.column.name;
  if (!table.has_constraint(name.text) && !action.optional) {
    throw Error(sqlstate::undefined_object,
                fmt::format("constraint \"{}\" of relation \"{}\" does not exist", name.text, table.name))
        .at(name.offset);
  }
  const auto is_named = [&](const auto& constraint) { return constraint.name == name.text; };
  std::erase_if(table.indexes, is_named);
  std::erase_if(table.checks, is_named);
  std::erase_if(table.foreign_keys, is_named);
}

}  // namespace

void StatementRunner::add_column(Catalogs& catalogs, const ObjectName& name, const ast::AlterAction& action) {
  const ast::ColumnDeclaration& declared = action.column;
  const Type type = resolve_type(declared.type);
  const ColumnRules rules = rules_for(catalogs, name, declared);
  const std::optional<Value> value =
      rules.default_sql.empty()
          ? Value::null(type)
          : bind_default(*parse_expression(rules.default_sql), type, context_for(catalogs, name.place));
  Catalog& catalog = catalogs.at(name.place);
  catalog.put(catalogs.find_table(name)->with_column(query_.add_operator(), {declared.name.text, type}, rules,
                                                     value.value_or(Value::null(type))));
  if (!value) {
    Changes changes;
    apply_sql(catalogs,
              fmt::format("UPDATE {} SET {} = DEFAULT", sql_name(name), quote_identifier(declared.name.text)),
              {}, changes);
  }
  const TablePtr table = catalogs.find_table(name);
  if (declared.not_null) catalog.put(table->with_not_null(table->columns().size() - 1));
  add_constraints(catalogs, name, action.constraints);
}

void StatementRunner::change_type(Catalogs& catalogs, const ObjectName& name, const ast::AlterAction& action,
                                  FormerColumns former) {
  const TablePtr old = catalogs.find_table(name);
  const size_t column = resolve_column(*old, action.column.name);
  TableDefinition definition = old->definition();
  const Type type = definition.columns[column].type = resolve_type(action.column.type);
  keep_value_of_default(definition.rules[column].default_sql, old->columns()[column].type, type);
  // A column that is converted twice goes on from its first result.
  std::erase(former.columns, former.table->definition().find_column(old->columns()[column].name));
  if (const ColumnRules& rules = definition.rules[column]; rules.identity != Identity::none) {
    Catalog& catalog = catalogs.at(name.place);
    catalog.put(define_sequence(rules.sequence, {action.column.name.offset, action.column.type},
                                catalog.find_sequence(rules.sequence).get()));
  }
  const TablePtr table =
      append(*Table::create(old->storage(), definition),
             bind_conversion(old, column, type, action.conversion.get(), former, context_for(catalogs)))
          .table;
  catalogs.at(name.place).put(table);
  const auto verify = [&](const std::string& constraint, const std::function<void()>& check) {
    try {
      check();
    } catch (const Error& error) {
      if (error.state() != sqlstate::undefined_function) throw;
      throw Error(sqlstate::datatype_mismatch, fmt::format("constraint \"{}\" does not suit the new type: {}",
                                                           constraint, error.message()))
          .with_hint("Drop that constraint first.");
    }
  };
  for (const CheckConstraint& check : definition.checks)
    verify(check.name, [&] { verify_check(catalogs, name, check, table); });
  for (const ForeignKey& key : definition.foreign_keys)
    verify(key.name, [&] { verify_parents(catalogs, {name, key}, table); });
  for (const Catalogs::Reference& reference : catalogs.references_to(name))
    verify(reference.key.name,
           [&] { verify_parents(catalogs, reference, catalogs.find_table(reference.child)); });
}

void StatementRunner::alter(Catalogs& catalogs, ObjectName& name, const ast::AlterAction& action,
                            FormerColumns& former) {
  using Kind = ast::AlterKind;
  const TablePtr table = catalogs.find_table(name);
  const ast::ColumnDeclaration& declared = action.column;
  const bool exists = table->definition().find_column(declared.name.text) < table->columns().size();
  const auto column = [&] { return resolve_column(*table, declared.name); };
  const auto ordinary_column = [&] {
    if (table->definition().rules[column()].identity == Identity::none) return column();
    throw Error(sqlstate::syntax_error,
                fmt::format("column \"{}\" is an identity column", declared.name.text))
        .at(declared.name.offset);
  };
  const auto note_former = [&] {
    const size_t position = former.table->definition().find_column(table->columns()[column()].name);
    if (position < former.table->columns().size()) former.columns.push_back(position);
  };
  switch (action.kind) {
    case Kind::rename_table: return rename_table_to(catalogs, name, action.new_name);
    case Kind::rename_column: return rename_column_to(catalogs, name, column(), action.new_name.text);
    case Kind::add_column: return exists && action.optional ? void() : add_column(catalogs, name, action);
    case Kind::drop_column:
      if (!exists && action.optional) return;
      note_former();
      catalogs.at(name.place).put(table->without_column(column()));
      return settle_dependents(catalogs, name.place.database, action.cascade);
    case Kind::set_default:
      if (declared.default_value.expression)
        bind_default(*declared.default_value.expression, table->columns()[column()].type,
                     context_for(catalogs, name.place));
      return redefine(catalogs, name, [&](TableDefinition& definition) {
        definition.rules[ordinary_column()].default_sql = declared.default_value.sql;
      });
    case Kind::set_not_null: return catalogs.at(name.place).put(table->with_not_null(column()));
    case Kind::drop_not_null:
      return redefine(catalogs, name,
                      [&](TableDefinition& definition) { allow_nulls(definition, ordinary_column()); });
    case Kind::set_type: note_former(); return change_type(catalogs, name, action, former);
    case Kind::add_constraint: return add_constraints(catalogs, name, action.constraints);
    case Kind::drop_constraint:
      redefine(catalogs, name, [&](TableDefinition& definition) { remove_constraint(definition, action); });
      return settle_dependents(catalogs, name.place.database, action.cascade);
  }
}

void StatementRunner::settle_views(const Catalogs& before, Catalogs& catalogs, const ObjectName& name,
                                   std::span<const ast::AlterAction> actions, bool cascade) {
  const bool drops = std::ranges::count(actions, ast::AlterKind::drop_column, &ast::AlterAction::kind) > 0;
  // The columns that the view renames by their places. Throws if it cannot be bound.
  const auto renamed_in = [&](const Catalogs& version, const View& view, const Place& place) {
    BindContext context = context_for(version);
    context.names = NameSearch(version, place, &view);
    std::vector<std::string> names =
        with_place({}, [&] { return bind_query(*parse_query(view.sql), context); }).output_names;
    names.resize(drops ? view.column_names.size() : 0);
    return names;
  };
  std::vector<ObjectName> users = catalogs.views_using(name);
  for (size_t i = 0; i < users.size(); ++i) {
    const ObjectName user = users[i];
    const ViewPtr view = catalogs.at(user.place).find_view(user.name);
    if (view == nullptr) continue;
    std::optional<std::vector<std::string>> old;
    try {
      old = renamed_in(before, *view, user.place);
      if (renamed_in(catalogs, *view, user.place) != *old)
        throw Error(sqlstate::undefined_column, "its column names would pass to other columns");
    } catch (const Error& error) {
      if (error.state() == sqlstate::query_canceled) throw;
      if (!old) continue;  // It was broken already.
      if (!cascade)
        throw Error(sqlstate::dependent_objects_exist,
                    fmt::format("this would break view \"{}\": {}", user.name, error.message()));
      catalogs.at(user.place).remove(user.name);
      drop_views_using(catalogs, user);
    }
    for (const ObjectName& next : catalogs.views_using(user)) {
      if (std::ranges::count(users, next) == 0) users.push_back(next);
    }
  }
}

void StatementRunner::run_one(const ast::AlterTable& statement) {
  write("ALTER TABLE", [&](Catalogs& catalogs) {
    if (statement.if_exists && !NameSearch(catalogs).find(statement.name)) return;
    ObjectName name = writable_table(catalogs, statement.name).name;
    const Catalogs before = catalogs;
    FormerColumns former{catalogs.find_table(name)};
    for (const ast::AlterAction& action : statement.actions) {
      const Catalogs before_action = catalogs;
      alter(catalogs, name, action, former);
      if (!action.cascade) continue;
      settle_defaults(before_action, catalogs, true);
      settle_views(before_action, catalogs, name, {&action, 1}, true);
    }
    // Only now, since a later action may mend what an earlier one has broken.
    settle_defaults(before, catalogs, false);
    settle_views(before, catalogs, name, statement.actions, false);
  });
}

}  // namespace tenon::engine
