// CREATE and COMMENT.
#include <fmt/format.h>

#include <algorithm>

#include "frontend/session/statement_runner.h"
#include "frontend/session/statements/objects.h"
#include "frontend/sql/binding/typing/typing.h"

namespace tenon::engine {
namespace {

using ast::ObjectKind;

constexpr SqlState duplicate_function{"42723"};
constexpr SqlState reserved_name{"42939"};

// The result's names, the first of which `given` may replace.
std::vector<std::string> column_names(const Plan& plan, const std::vector<ast::Name>& given) {
  if (given.size() > plan.output.size())
    throw Error(sqlstate::syntax_error, "there are more column names than columns").at(given.back().offset);
  std::vector<std::string> names = plan.output_names;
  for (size_t i = 0; i < given.size(); ++i) names[i] = given[i].text;
  return names;
}

// For OR REPLACE. Views go on with the new table, but foreign keys cannot. Gives the catalogs as they were,
// if there was such a table.
std::optional<Catalogs> remove_old_table(Catalogs& catalogs, const ObjectName& name) {
  if (catalogs.find_table(name) == nullptr) return std::nullopt;
  Catalogs before = catalogs;
  catalogs.at(name.place).remove(name.name);
  settle_dependents(catalogs, name.place.database, false);
  return before;
}

void copy_columns(Catalogs& catalogs, const ObjectName& name, const ast::LikeClause& like,
                  TableDefinition& copy) {
  const auto [model_name, model_table] = NameSearch(catalogs).table(like.table);
  const TableDefinition& model = model_table->definition();
  const size_t first = copy.columns.size();
  for (size_t i = 0; i < model.columns.size(); ++i) {
    const ColumnRules& rules = model.rules[i];
    copy.columns.push_back(model.columns[i]);
    ColumnRules& own = copy.rules.emplace_back(ColumnRules{.comment = like.comments ? rules.comment : ""});
    if (rules.identity == Identity::none && like.defaults) own.default_sql = rules.default_sql;
    const SequencePtr sequence = catalogs.at(model_name.place).find_sequence(rules.sequence);
    if (rules.identity == Identity::none || !like.identity || sequence == nullptr) continue;
    own.identity = rules.identity;
    add_owned_sequence(catalogs, name, model.columns[i].name, sequence->restarted_at({sequence->start}), own);
  }
  const auto shifted = [&](auto constraint) {
    for (size_t& column : constraint.columns) column += first;
    return constraint;
  };
  for (size_t i = 0; like.constraints && i < model.checks.size(); ++i)
    copy.checks.push_back(shifted(model.checks[i]));
  for (size_t i = 0; like.indexes && i < model.indexes.size(); ++i) {
    IndexDefinition index = shifted(model.indexes[i]);
    index.name = name_index(catalogs.at(name.place), copy, index);
    copy.indexes.push_back(std::move(index));
  }
}

void put_comment(Catalog& catalog, const std::string& name, const ast::Comment& comment) {
  if (const ViewPtr view = catalog.find_view(name)) {
    catalog.put(View{view->name, view->sql, view->column_names, view->dependencies, comment.text});
  } else if (const SequencePtr sequence = catalog.find_sequence(name)) {
    Sequence changed = *sequence;
    changed.comment = comment.text;
    catalog.put(std::move(changed));
  } else if (const TablePtr table = catalog.find_table(name)) {
    catalog.put(table->redefined([&](TableDefinition& definition) {
      (comment.column.text.empty() ? definition.comment
                                   : definition.rules[resolve_column(*table, comment.column)].comment) =
          comment.text;
    }));
  } else {
    catalog.put(catalog.find_table_of_index(name)->redefined([&](TableDefinition& definition) {
      std::ranges::find(definition.indexes, name, &IndexDefinition::name)->comment = comment.text;
    }));
  }
}

}  // namespace

std::optional<ObjectName> StatementRunner::claim_name(const Catalogs& catalogs, const ast::Creation& create,
                                                      ObjectKind kind) {
  const ObjectName name{NameSearch(catalogs).place_of(create.name), create.name.text};
  const Catalog& catalog = catalogs.at(name.place);
  if (catalog.contains(name.name)) {
    if (create.on_conflict == ast::OnConflict::keep) return std::nullopt;
    if (create.on_conflict == ast::OnConflict::fail)
      placed_at(create.name.offset, [&] { catalog.require_unused(name.name); });
    require_kind(catalog, name.name, kind, create.name.offset);
  }
  require_writable(catalogs, name.place);
  return name;
}

ColumnRules StatementRunner::rules_for(Catalogs& catalogs, const ObjectName& table,
                                       const ast::ColumnDeclaration& column) {
  ColumnRules rules{column.default_value.sql, column.identity};
  if (column.default_value.expression)
    bind_default(*column.default_value.expression, resolve_type(column.type),
                 context_for(catalogs, table.place));
  if (column.sequence) {
    ast::SequenceOptions options = *column.sequence;
    options.type = column.type;
    add_owned_sequence(catalogs, table, column.name.text, define_sequence({}, options), rules);
  }
  return rules;
}

void StatementRunner::run_one(const ast::CreateTable& create) {
  write("CREATE TABLE", [&](Catalogs& catalogs) {
    const std::optional<ObjectName> name = claim_name(catalogs, create, ObjectKind::table);
    if (!name) return;
    const std::optional<Catalogs> before = remove_old_table(catalogs, *name);
    TableDefinition definition{name->name};
    for (const ast::ColumnDeclaration& column : create.columns) {
      if (column.like) {
        copy_columns(catalogs, *name, *column.like, definition);
        continue;
      }
      definition.columns.push_back({column.name.text, resolve_type(column.type), column.not_null});
      definition.rules.push_back(rules_for(catalogs, *name, column));
    }
    catalogs.at(name->place).put(Table::create(storage_of(catalogs, name->place), std::move(definition)));
    add_constraints(catalogs, *name, create.constraints);
    if (before) settle_defaults(*before, catalogs, false);
  });
}

void StatementRunner::run_one(const ast::CreateTableAs& create) {
  write("CREATE TABLE", [&](Catalogs& catalogs) {
    const std::optional<ObjectName> name = claim_name(catalogs, create, ObjectKind::table);
    if (!name) return;
    auto [plan, columns] = bind_table_content(*create.query, context_for(catalogs));
    if (const std::optional<Catalogs> before = remove_old_table(catalogs, *name))
      settle_defaults(*before, catalogs, false);
    const std::vector<std::string> names = column_names(plan, create.columns);
    // A file does not store the mark, and its table must be the same once it is opened again.
    const bool is_in_memory = catalogs.databases.at(name->place.database).file == nullptr;
    for (size_t i = 0; i < columns.size(); ++i) {
      columns[i].name = names[i];
      columns[i].is_loaded_json &= is_in_memory;
    }
    TablePtr table = Table::create(storage_of(catalogs, name->place), {name->name, std::move(columns)});
    if (create.with_data) table = append(*table, std::move(plan)).table;
    execution_.outcome.rows_affected = table->row_count();
    catalogs.at(name->place).put(std::move(table));
  });
}

void StatementRunner::replace_table(const std::string& name, const std::vector<ColumnDefinition>& columns,
                                    Stream& rows) {
  write("CREATE TABLE", [&](Catalogs& catalogs) {
    const ast::Creation create{{{name}, std::string(ast::QualifiedName::temporary_schema)},
                               ast::OnConflict::replace};
    const ObjectName object = claim_name(catalogs, create, ObjectKind::table).value();
    remove_old_table(catalogs, object);
    const Table::Written written =
        Table::create(store_.memory, {name, columns})->append(query_.add_operator(), rows);
    execution_.outcome.rows_affected = written.rows;
    catalogs.at(object.place).put(written.table);
  });
}

void StatementRunner::run_one(const ast::CreateView& create) {
  write("CREATE VIEW", [&](Catalogs& catalogs) {
    View view{create.name.text, create.sql};
    const auto bind_in = [&](const std::optional<Place>& owner) {
      BindContext context = context_for(catalogs, owner);
      view.dependencies.clear();
      context.dependencies = &view.dependencies;
      view.column_names = column_names(bind_query(*create.query, context), create.columns);
      view.column_names.resize(create.columns.size());
    };
    const auto is_temporary = [](const ObjectName& used) {
      return used.place.database == Catalogs::temporary_name;
    };
    ast::Creation creation = create;
    // A view of a temporary table is temporary too.
    if (create.name.schema.empty() && catalogs.temporary() != catalogs.home() &&
        !catalogs.at(catalogs.temporary()).is_empty() && !catalogs.at(catalogs.home()).contains(view.name)) {
      bind_in({});
      if (std::ranges::any_of(view.dependencies, is_temporary)) {
        creation.name.schema = ast::QualifiedName::temporary_schema;
        query_.add_notice(fmt::format("view \"{}\" will be a temporary view", view.name));
      }
    }
    const std::optional<ObjectName> name = claim_name(catalogs, creation, ObjectKind::view);
    if (!name) return;
    bind_in(name->place);
    if (!is_temporary(*name) && std::ranges::any_of(view.dependencies, is_temporary))
      throw Error(sqlstate::invalid_table_definition, "only a temporary view can use a temporary table");
    for (ObjectName& used : view.dependencies) {
      if (used.place.database == name->place.database) used.place.database.clear();
    }
    const bool replaces = catalogs.at(name->place).contains(view.name);
    catalogs.at(name->place).put(view);
    if (replaces) bind_in(name->place);  // It must not have come to use itself.
  });
}

void StatementRunner::run_one(const ast::CreateIndex& create) {
  write("CREATE INDEX", [&](Catalogs& catalogs) {
    const ObjectName table = writable_table(catalogs, create.table).name;
    const ast::Creation index{{create.key.name, table.place.schema, table.place.database},
                              create.on_conflict};
    if (claim_name(catalogs, index, ObjectKind::index)) add_key(catalogs, table, create.key);
  });
}

void StatementRunner::run_one(const ast::CreateMacro& create) {
  write("CREATE MACRO", [&](Catalogs& catalogs) {
    const Place place = NameSearch(catalogs).place_of(create.name);
    if (place != catalogs.home() && place != catalogs.temporary())
      throw Error(sqlstate::feature_not_supported, "a macro in another schema is not supported")
          .at(create.name.offset);
    require_writable(catalogs, place);
    const bool exists = catalogs.at(place).find_macro(create.name.text) != nullptr;
    if (exists && create.on_conflict == ast::OnConflict::fail)
      throw Error(duplicate_function, fmt::format("macro \"{}\" already exists", create.name.text))
          .at(create.name.offset)
          .with_hint("Use CREATE OR REPLACE MACRO.");
    for (const ast::MacroForm& form : create.forms) {
      for (const ast::MacroParameter& parameter : form.parameters) {
        if (parameter.type) resolve_type(*parameter.type);
        if (parameter.default_value) bind_constant(*parameter.default_value, context_for(catalogs));
      }
    }
    if (!exists || create.on_conflict == ast::OnConflict::replace)
      catalogs.at(place).put(Macro{create.name.text, create.sql});
  });
}

void StatementRunner::run_one(const ast::CreateSchema& create) {
  write("CREATE SCHEMA", [&](Catalogs& catalogs) {
    const std::string& name = create.name.text;
    const Place place = NameSearch(catalogs).place_of({create.name, "main", create.name.schema});
    if (name == "information_schema" || name.starts_with("pg_") || place.database == Catalogs::temporary_name)
      throw Error(reserved_name, fmt::format("unacceptable schema name \"{}\"", name)).at(create.name.offset);
    Schemas& schemas = catalogs.databases.at(place.database).schemas;
    if (schemas.contains(name) || name == "main") {
      if (create.on_conflict == ast::OnConflict::keep) return;
      throw Error(sqlstate::duplicate_schema, fmt::format("schema \"{}\" already exists", name))
          .at(create.name.offset);
    }
    require_writable(catalogs, place);
    schemas.try_emplace(name);
  });
}

void StatementRunner::run_one(const ast::Comment& comment) {
  write("COMMENT", [&](Catalogs& catalogs) {
    const NameSearch names(catalogs);
    const std::optional<ObjectName> found = names.find(comment.name);
    const ObjectName name = found ? *found : names.table(comment.name).name;
    require_writable(catalogs, name.place);
    require_kind(catalogs.at(name.place), name.name, comment.kind, comment.name.offset);
    put_comment(catalogs.at(name.place), name.name, comment);
  });
}

}  // namespace tenon::engine
