#pragma once

#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "frontend/sql/tree/ast.h"
#include "runtime/io/files.h"
#include "runtime/storage/table.h"

// Whole statements as they were written. ast.h has the queries and data changes within them.
namespace tenon::engine::ast {

struct Statement;
using StatementPtr = std::unique_ptr<Statement>;

// Text with only spaces and comments.
struct EmptyStatement {};

struct DefaultValue {
  ExpressionPtr expression;  // Null if there is none.
  std::string sql;
};

struct ColumnDeclaration {
  Name name;
  TypeName type;
  bool not_null = false;
  DefaultValue default_value;
};

// An index, or a PRIMARY KEY or UNIQUE constraint of a table or a column.
struct KeyDeclaration {
  Name name;
  std::vector<Name> columns;
  IndexKind kind = IndexKind::plain;
  IndexMethod method = IndexMethod::btree;
};

// What CREATE does where the name is taken.
enum class OnConflict : uint8_t { fail, keep, replace };

struct CreateTable {
  Name name;
  OnConflict on_conflict = OnConflict::fail;
  std::vector<ColumnDeclaration> columns;
  std::vector<KeyDeclaration> keys;
};

struct CreateTableAs {
  Alias alias;
  OnConflict on_conflict = OnConflict::fail;
  QueryPtr query;
  bool with_data = true;
};

struct CreateView {
  Alias alias;
  OnConflict on_conflict = OnConflict::fail;
  QueryPtr query;
  std::string sql;
};

struct CreateIndex {
  Name table;
  OnConflict on_conflict = OnConflict::fail;
  KeyDeclaration key;
};

struct CreateMacro {
  Name name;
  OnConflict on_conflict = OnConflict::fail;
  std::vector<MacroForm> forms;
  std::string sql;  // Of the forms.
};

struct DropMacro {
  Name name;
  bool if_exists = false;
};

enum class ObjectKind : uint8_t { table, view, index };

struct Drop {
  ObjectKind kind = ObjectKind::table;
  std::vector<Name> names;
  bool if_exists = false;
  bool cascade = false;
};

struct Truncate {
  std::vector<Name> tables;
};

enum class AlterKind : uint8_t {
  rename_table,   // `new_name`
  rename_column,  // `column.name` and `new_name`
  add_column,     // `column` and `keys`
  drop_column,    // `column.name`, as have the next four
  set_default,    // `column.default_value`, which is empty for DROP DEFAULT
  set_not_null,
  drop_not_null,
  set_type,        // `column.type`, and perhaps `conversion`
  add_constraint,  // `keys`
  drop_constraint  // `column.name` is the constraint's
};

struct AlterAction {
  AlterKind kind = AlterKind::rename_table;
  ColumnDeclaration column;
  Name new_name;
  std::vector<KeyDeclaration> keys;
  ExpressionPtr conversion;  // USING
  bool optional = false;     // IF EXISTS or IF NOT EXISTS.
  bool cascade = false;
};

struct AlterTable {
  Name name;
  bool if_exists = false;
  std::vector<AlterAction> actions;
};

struct CopyFrom {
  Name table;
  std::vector<Name> columns;
  FileRequest file;
  size_t file_offset = 0;
};

struct CopyTo {
  QueryPtr query;  // A table becomes a query of its columns.
  FileRequest file;
  size_t file_offset = 0;
};

struct Prepare {
  Name name;
  std::vector<TypeName> parameter_types;
  std::string sql;
};

struct Execute {
  Name name;
  ExpressionList arguments;
};

struct Deallocate {
  Name name;  // Empty for ALL.
};

// SET, and RESET, which has no value.
struct Set {
  Name name;  // Empty for RESET ALL.
  std::optional<Name> value;
};

// SET VARIABLE, and RESET VARIABLE, which has no value.
struct SetVariable {
  Name name;
  QueryPtr value;  // SELECT of the one expression.
};

struct Show {
  Name name;  // Empty for ALL.
};

struct ShowTables {};

// For these two, a table or a file becomes a query of all its columns.
struct Describe {
  QueryPtr query;
};
struct Summarize {
  QueryPtr query;
};

// ANALYZE and VACUUM. Statistics are always current and storage is always compact, so they only check names.
struct Maintain {
  std::string command;
  std::vector<Name> tables;
};

enum class ExplainFormat : uint8_t { text, json, dot, trace, html, ir, optimized_ir, assembly };

struct Explain {
  bool analyze = false;
  ExplainFormat format = ExplainFormat::text;
  StatementPtr statement;
  std::string sql;  // Of that statement.
};

struct Statement {
  std::variant<EmptyStatement, QueryPtr, Insert, Update, Delete, CreateTable, CreateTableAs, CreateView,
               CreateIndex, Drop, Truncate, AlterTable, CopyFrom, CopyTo, Prepare, Execute, Deallocate, Set,
               Show, ShowTables, Describe, Summarize, Maintain, Explain, CreateMacro, DropMacro, SetVariable>
      content;
  size_t parameter_count = 0;                // The highest $n.
  std::vector<std::string> parameter_names;  // Empty unless they are written as $name.
};

}  // namespace tenon::engine::ast
