// The standard's views of the catalog, as constant rows.
#include <fmt/format.h>

#include <algorithm>
#include <sstream>

#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/syntax/parser.h"

namespace tenon::engine {
namespace {

Value text_or_null(std::string_view text) {
  return text.empty() ? Value::null(TypeId::text) : Value::text(text);
}

Value yes_or_no(bool flag) {
  return Value::text(flag ? "YES" : "NO");
}

Value count_if_any(bool exists, size_t count) {
  return exists ? Value::integer(static_cast<int32_t>(count)) : Value::null(TypeId::integer);
}

std::string standard_name(Type type) {
  if (type.id == TypeId::list) return "ARRAY";
  if (type.id == TypeId::text && type.max_length > 0) return "character varying";
  const bool lacks_zone = type.id == TypeId::time || type.id == TypeId::timestamp;
  return std::string(traits_of(type.id).name) + (lacks_zone ? " without time zone" : "");
}

size_t precision_of(Type type) {
  if (type.is_float()) return type.id == TypeId::real ? 24 : 53;
  return type.is_integer() ? 8 * type.width() : type.precision;
}

std::string_view name_of(KeyAction action) {
  return std::array{"NO ACTION", "RESTRICT", "CASCADE", "SET NULL",
                    "SET DEFAULT"}[static_cast<size_t>(action)];
}

bool is_constraint(const IndexDefinition& index) {
  return index.kind == IndexKind::primary_key || index.kind == IndexKind::unique_constraint;
}

// Lists the objects of one schema. Each row starts with the database and the schema.
class Lister {
 public:
  Lister(const BindContext& context, const Place& place, ValueRows& rows)
      : context_(context),
        catalogs_(context.names.catalogs()),
        place_(place),
        catalog_(catalogs_.at(place)),
        rows_(rows) {}

  void schemata() { add({}); }

  void tables() {
    const bool is_temporary = place_.database == Catalogs::temporary_name;
    for (const auto& [name, table] : catalog_.tables())
      add({Value::text(name), Value::text(is_temporary ? "LOCAL TEMPORARY" : "BASE TABLE"),
           text_or_null(table->definition().comment)});
    for (const auto& [name, view] : catalog_.views())
      add({Value::text(name), Value::text("VIEW"), text_or_null(view->comment)});
  }

  void views() {
    for (const auto& [name, view] : catalog_.views()) add({Value::text(name), Value::text(view->sql)});
  }

  void columns() {
    for (const auto& [name, table] : catalog_.tables()) {
      for (size_t i = 0; i < table->columns().size(); ++i)
        add_column(name, i, table->columns()[i], table->definition().rules[i]);
    }
    for (const auto& view : catalog_.views()) add_view_columns(*view.second);
  }

  void table_constraints() {
    for_each_table([&](const TableDefinition& table) {
      const auto add_constraint = [&](const std::string& name, std::string_view kind) {
        add_of(table, name, {Value::text(kind)});
      };
      for (const IndexDefinition& index : table.indexes) {
        if (is_constraint(index))
          add_constraint(index.name, index.kind == IndexKind::primary_key ? "PRIMARY KEY" : "UNIQUE");
      }
      for (const ForeignKey& key : table.foreign_keys) add_constraint(key.name, "FOREIGN KEY");
      for (const CheckConstraint& check : table.checks) add_constraint(check.name, "CHECK");
    });
  }

  void key_column_usage() {
    for_each_table([&](const TableDefinition& table) {
      for (const IndexDefinition& index : table.indexes) {
        for (size_t i = 0; is_constraint(index) && i < index.columns.size(); ++i) {
          add_of(table, index.name,
                 {Value::text(table.columns[index.columns[i]].name), count_if_any(true, i + 1),
                  count_if_any(false, 0), text_or_null(""), text_or_null(""), text_or_null("")});
        }
      }
      for (const ForeignKey& key : table.foreign_keys) {
        const auto [parent, index] = referenced_by(key);
        for (size_t i = 0; i < key.columns.size(); ++i) {
          const auto position =
              std::ranges::find(index.columns, parent.find_column(key.referenced[i])) - index.columns.begin();
          add_of(table, key.name,
                 {Value::text(table.columns[key.columns[i]].name), count_if_any(true, i + 1),
                  count_if_any(true, position + 1), Value::text(key.schema), Value::text(key.table),
                  Value::text(key.referenced[i])});
        }
      }
    });
  }

  void constraint_column_usage() {
    for_each_table([&](const TableDefinition& table) {
      const auto add_columns = [&](const auto& constraint) {
        for (const size_t column : constraint.columns)
          add_of(table, constraint.name, {Value::text(table.columns[column].name)});
      };
      for (const IndexDefinition& index : table.indexes) {
        if (is_constraint(index)) add_columns(index);
      }
      std::ranges::for_each(table.checks, add_columns);
      for (const ForeignKey& key : table.foreign_keys) {
        for (const std::string& column : key.referenced)
          add({Value::text(key.name), Value::text(place_.database), Value::text(key.schema),
               Value::text(key.table), Value::text(column)});
      }
    });
  }

  void referential_constraints() {
    for_each_table([&](const TableDefinition& table) {
      for (const ForeignKey& key : table.foreign_keys) {
        add({Value::text(key.name), Value::text(place_.database), Value::text(key.schema),
             Value::text(referenced_by(key).second.name), Value::text("NONE"),
             Value::text(name_of(key.on_update)), Value::text(name_of(key.on_delete)),
             Value::text(table.name)});
      }
    });
  }

  void check_constraints() {
    for_each_table([&](const TableDefinition& table) {
      for (const CheckConstraint& check : table.checks)
        add({Value::text(check.name), Value::text(check.sql), Value::text(table.name)});
    });
  }

  void indexes() {
    for_each_table([&](const TableDefinition& table) {
      for (const IndexDefinition& index : table.indexes) {
        for (size_t i = 0; i < index.columns.size(); ++i) {
          add({Value::text(table.name), Value::text(index.name),
               Value::text(table.columns[index.columns[i]].name), count_if_any(true, i + 1),
               yes_or_no(index.is_unique()), yes_or_no(is_constraint(index)),
               Value::text(index.method == IndexMethod::hash ? "hash" : "btree"),
               text_or_null(index.comment)});
        }
      }
    });
  }

  void sequences() {
    const auto number = [](int64_t value) { return Value::text(std::to_string(value)); };
    for (const auto& [name, sequence] : catalog_.sequences()) {
      add({Value::text(name), number(sequence->start), number(sequence->least), number(sequence->greatest),
           number(sequence->increment), yes_or_no(sequence->cycles), text_or_null(sequence->comment)});
    }
  }

 private:
  void add(std::vector<Value> row) {
    row.insert(row.begin(), {Value::text(place_.database), Value::text(place_.schema)});
    rows_.push_back(std::move(row));
  }

  void add_of(const TableDefinition& table, const std::string& constraint, std::vector<Value> row) {
    row.insert(row.begin(), {Value::text(constraint), Value::text(place_.database),
                             Value::text(place_.schema), Value::text(table.name)});
    add(std::move(row));
  }

  void for_each_table(const std::function<void(const TableDefinition&)>& visit) const {
    for (const auto& table : catalog_.tables()) visit(table.second->definition());
  }

  std::pair<const TableDefinition&, const IndexDefinition&> referenced_by(const ForeignKey& key) const {
    const TablePtr parent = catalogs_.find_table(parent_of(key, {place_}));
    const IndexDefinition* index =
        parent != nullptr ? parent->definition().find_referenced_index(key) : nullptr;
    if (index == nullptr)
      throw Error(sqlstate::data_corrupted, fmt::format("foreign key \"{}\" has no parent", key.name));
    return {parent->definition(), *index};
  }

  void add_column(const std::string& table, size_t position, const ColumnDefinition& column,
                  const ColumnRules& rules) {
    const Type type = column.type;
    const bool is_identity = rules.identity != Identity::none;
    add({Value::text(table), Value::text(column.name), count_if_any(true, position + 1),
         text_or_null(is_identity ? "" : rules.default_sql), yes_or_no(!column.not_null),
         Value::text(standard_name(type)), count_if_any(type.max_length > 0, type.max_length),
         count_if_any(type.is_number(), precision_of(type)),
         count_if_any(type.is_number() && !type.is_float(), type.scale), yes_or_no(is_identity),
         text_or_null(!is_identity                         ? ""
                      : rules.identity == Identity::always ? "ALWAYS"
                                                           : "BY DEFAULT"),
         Value::text(type.name()), text_or_null(rules.comment)});
  }

  // A view that cannot be bound, as when its file is gone, has no columns here. One that reads
  // this listing needs only its columns, and not those of the views again.
  void add_view_columns(const View& view) {
    if (context_.is_listing_views) return;
    BindContext inner = context_;
    inner.names = NameSearch(catalogs_, place_);
    inner.dependencies = nullptr;
    inner.is_listing_views = true;
    try {
      const Plan plan = bind_query(*parse_query(view.sql), inner);
      for (size_t i = 0; i < plan.output.size(); ++i)
        add_column(view.name, i,
                   {i < view.column_names.size() ? view.column_names[i] : plan.output_names[i],
                    plan.output[i]->type},
                   {});
    } catch (const Error& error) {
      if (error.state() == sqlstate::query_canceled) throw;
    }
  }

  const BindContext& context_;
  const Catalogs& catalogs_;
  const Place& place_;
  const Catalog& catalog_;
  ValueRows& rows_;
};

struct Listing {
  std::string name;
  void (Lister::*list)();
  std::string columns;  // Those with a # are integers, and the others text.
};

const std::vector<Listing>& listings() {
  static const std::string table = "table_catalog table_schema table_name ";
  static const std::string constraint = "constraint_catalog constraint_schema constraint_name ";
  static const std::vector<Listing> all = {
      {"schemata", &Lister::schemata, "catalog_name schema_name"},
      {"tables", &Lister::tables, table + "table_type table_comment"},
      {"views", &Lister::views, table + "view_definition"},
      {"columns", &Lister::columns,
       table +
           "column_name #ordinal_position column_default is_nullable data_type #character_maximum_length "
           "#numeric_precision #numeric_scale is_identity identity_generation column_type column_comment"},
      {"table_constraints", &Lister::table_constraints, constraint + table + "constraint_type"},
      {"key_column_usage", &Lister::key_column_usage,
       constraint + table +
           "column_name #ordinal_position #position_in_unique_constraint referenced_table_schema "
           "referenced_table_name referenced_column_name"},
      {"constraint_column_usage", &Lister::constraint_column_usage, constraint + table + "column_name"},
      {"referential_constraints", &Lister::referential_constraints,
       constraint + "unique_constraint_catalog unique_constraint_schema unique_constraint_name match_option "
                    "update_rule "
                    "delete_rule table_name"},
      {"check_constraints", &Lister::check_constraints, constraint + "check_clause table_name"},
      {"indexes", &Lister::indexes,
       table + "index_name column_name #ordinal_position is_unique is_constraint index_type index_comment"},
      {"sequences", &Lister::sequences,
       "sequence_catalog sequence_schema sequence_name start_value minimum_value maximum_value increment "
       "cycle_option "
       "sequence_comment"}};
  return all;
}

}  // namespace

BoundFrom StatementBinder::bind_information_schema(const ast::TableReference& item) {
  const auto listing = std::ranges::find(listings(), item.name, &Listing::name);
  if (listing == listings().end()) {
    std::vector<std::string> names;
    for (const Listing& other : listings()) names.push_back(other.name);
    refuse("information_schema." + item.name, item.offset, fmt::format("It has {}.", fmt::join(names, ", ")));
  }
  auto values = make_operator<Values>();
  const std::string only =
      item.database.empty() ? "" : names_.place_of({{"", item.offset}, "main", item.database}).database;
  names_.catalogs().for_each([&](const Place& place, const Catalog&) {
    if (only.empty() || place.database == only) (Lister(context_, place, values->rows).*listing->list)();
  });
  std::vector<NamedColumn> columns;
  std::istringstream words(listing->columns);
  for (std::string word; words >> word;) {
    const std::string name = word.substr(word[0] == '#' ? 1 : 0);
    columns.push_back({name, values->columns.emplace_back(
                                 pool_->add(name, word[0] == '#' ? TypeId::integer : TypeId::text))});
  }
  return name_relation(std::move(values), std::move(columns), item.name, item.alias);
}

}  // namespace tenon::engine
