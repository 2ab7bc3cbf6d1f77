#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/scan/data_source.h"

namespace tenon::engine {

// Database files hold the numbers of the enumerators in this header.

// A PRIMARY KEY or UNIQUE constraint is an index too.
enum class IndexKind : uint8_t { plain, unique, unique_constraint, primary_key };
enum class IndexMethod : uint8_t { btree, hash };

struct IndexDefinition {
  std::string name;  // If empty, the table chooses one as PostgreSQL would: "orders_pkey".
  std::vector<size_t> columns;
  IndexKind kind = IndexKind::plain;
  IndexMethod method = IndexMethod::btree;
  std::string comment = {};

  bool is_unique() const { return kind != IndexKind::plain; }
};

enum class Identity : uint8_t { none, by_default, always };

// What a table says of a column beyond its type. Each text is empty for none.
struct ColumnRules {
  std::string default_sql;
  Identity identity = Identity::none;
  std::string sequence = {};  // One of the table's schema, which is dropped with the column.
  std::string comment = {};
};

struct CheckConstraint {
  std::string name;
  std::string sql;
  std::vector<size_t> columns;  // Those that it names.
};

enum class KeyAction : uint8_t { no_action, restrict, cascade, set_null, set_default };

struct ForeignKey {
  std::string name;
  std::vector<size_t> columns;
  std::string schema, table;  // The parent, which is in the same database.
  std::vector<std::string> referenced;
  KeyAction on_delete = KeyAction::no_action, on_update = KeyAction::no_action;
};

struct TableDefinition {
  std::string name;
  std::vector<ColumnDefinition> columns;
  std::vector<ColumnRules> rules;  // A table's own definition has one for each column.
  std::vector<IndexDefinition> indexes;
  // A table enforces neither of these, since both take queries.
  std::vector<CheckConstraint> checks;
  std::vector<ForeignKey> foreign_keys;
  std::string comment;

  // Throws if there are too many columns, or two of one name.
  void check_columns() const;
  bool has_constraint(std::string_view constraint) const;
  // As PostgreSQL would name one: "orders_total_check", with a number behind it if that is taken.
  using NameTest = std::function<bool(std::string_view)>;
  std::string name_constraint(std::span<const size_t> named_columns, std::string_view suffix,
                              const NameTest& is_taken_elsewhere = {}) const;
  std::string name_index(const IndexDefinition& index, const NameTest& is_taken_elsewhere = {}) const;
  // The columns of a primary key become NOT NULL. Throws for a second one, and for a name that is taken.
  void add_index(IndexDefinition index);
  // The indexes and constraints that use the column go with it.
  void remove_column(size_t column);
  // The position of exactly this name, or the number of columns.
  size_t find_column(std::string_view column) const;
  // One on just these columns, in any order, or null.
  const IndexDefinition* find_unique_index(std::span<const size_t> key) const;
  // These two are for a key whose parent this table is.
  std::vector<size_t> referenced_columns(const ForeignKey& key) const;
  const IndexDefinition* find_referenced_index(const ForeignKey& key) const {
    return find_unique_index(referenced_columns(key));
  }
};

inline constexpr size_t max_table_columns = 16384;

}  // namespace tenon::engine
