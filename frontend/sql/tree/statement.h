#pragma once

#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "frontend/sql/tree/ast.h"
#include "runtime/io/files.h"
#include "runtime/transactions/transaction.h"

// Whole statements as they were written. ast.h has the queries and data changes within them.
namespace tenon::engine::ast {

struct Statement;
using StatementPtr = std::unique_ptr<Statement>;

// Text with only spaces and comments.
struct EmptyStatement {};

// An expression that the catalog keeps as text.
struct StoredExpression {
  ExpressionPtr expression;  // Null if there is none.
  std::string sql;
};

// Each is empty unless it is given. Within the last three, nothing stands for NO MINVALUE, NO MAXVALUE and a
// plain RESTART.
struct SequenceOptions {
  size_t offset = 0;
  std::optional<TypeName> type;
  std::optional<int64_t> start, increment;
  std::optional<bool> cycles;
  std::optional<std::optional<int64_t>> least, greatest, restart;
};

// LIKE, with what it is INCLUDING.
struct LikeClause {
  QualifiedName table;
  bool defaults = false, constraints = false, indexes = false, identity = false, comments = false;
};

struct ColumnDeclaration {
  Name name;
  TypeName type;
  bool not_null = false;
  StoredExpression default_value;
  Identity identity = Identity::none;
  std::optional<SequenceOptions> sequence;  // Of an identity, or of a serial type.
  std::optional<LikeClause> like;           // In place of all the above.
};

// An index, or a PRIMARY KEY or UNIQUE constraint of a table or a column.
struct KeyDeclaration {
  Name name;
  std::vector<Name> columns;
  IndexKind kind = IndexKind::plain;
  IndexMethod method = IndexMethod::btree;
};

struct CheckDeclaration {
  Name name;
  StoredExpression condition;
};

struct ForeignKeyDeclaration {
  Name name;
  std::vector<Name> columns;
  QualifiedName parent;
  std::vector<Name> referenced;  // Empty for the primary key.
  KeyAction on_delete = KeyAction::no_action, on_update = KeyAction::no_action;
};

struct Constraints {
  std::vector<KeyDeclaration> keys;
  std::vector<CheckDeclaration> checks;
  std::vector<ForeignKeyDeclaration> foreign_keys;
};

// What CREATE does where the name is taken.
enum class OnConflict : uint8_t { fail, keep, replace };

struct Creation {
  QualifiedName name;
  OnConflict on_conflict = OnConflict::fail;
};

struct CreateTable : Creation {
  std::vector<ColumnDeclaration> columns = {};
  Constraints constraints = {};
};

struct CreateTableAs : Creation {
  std::vector<Name> columns = {};
  QueryPtr query = {};
  bool with_data = true;
};

struct CreateView : Creation {
  std::vector<Name> columns = {};
  QueryPtr query = {};
  std::string sql = {};
};

struct CreateMacro : Creation {
  std::vector<MacroForm> forms = {};
  std::string sql = {};  // Of the forms.
};

struct CreateSequence : Creation {
  SequenceOptions options = {};
};

// The qualifier of its name is a database.
struct CreateSchema : Creation {};

struct CreateIndex {
  QualifiedName table;
  OnConflict on_conflict = OnConflict::fail;
  KeyDeclaration key;
};

struct DropMacro {
  QualifiedName name;
  bool if_exists = false;
};

enum class ObjectKind : uint8_t { table, view, index, sequence, schema };

struct Drop {
  ObjectKind kind = ObjectKind::table;
  std::vector<QualifiedName> names;
  bool if_exists = false;
  bool cascade = false;
};

struct Truncate {
  std::vector<QualifiedName> tables;
  bool restarts_identity = false;
  bool cascade = false;
};

struct Comment {
  ObjectKind kind = ObjectKind::table;
  QualifiedName name;
  Name column;  // Of a table, if the comment is that column's.
  std::string text;
};

enum class AlterKind : uint8_t {
  rename_table,   // `new_name`
  rename_column,  // `column.name` and `new_name`
  add_column,     // `column` and `constraints`
  drop_column,    // `column.name`, as have the next four
  set_default,    // `column.default_value`, which is empty for DROP DEFAULT
  set_not_null,
  drop_not_null,
  set_type,        // `column.type`, and perhaps `conversion`
  add_constraint,  // `constraints`
  drop_constraint  // `column.name` is the constraint's
};

struct AlterAction {
  AlterKind kind = AlterKind::rename_table;
  ColumnDeclaration column;
  Name new_name;
  Constraints constraints;
  ExpressionPtr conversion;  // USING
  bool optional = false;     // IF EXISTS or IF NOT EXISTS.
  bool cascade = false;
};

struct AlterTable {
  QualifiedName name;
  bool if_exists = false;
  std::vector<AlterAction> actions;
};

struct AlterSequence {
  QualifiedName name;
  bool if_exists = false;
  SequenceOptions options;
};

enum class TransactionStep : uint8_t {
  begin,
  set_modes,
  commit,
  roll_back,
  savepoint,
  release,
  roll_back_to
};

struct TransactionControl {
  TransactionStep step = TransactionStep::begin;
  Name savepoint;
  TransactionModes modes;
};

struct Attach {
  Name path;
  Name name;  // If empty, it comes from the path.
  bool if_not_exists = false;
  bool is_read_only = false;
};

struct Detach {
  Name name;
  bool if_exists = false;
};

struct CopyFrom {
  QualifiedName table;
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

// ANALYZE, VACUUM and CHECKPOINT.
struct Maintain {
  std::string command;
  bool analyzes = false, compacts = false;
  std::vector<QualifiedName> tables;
  Name database;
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
               Show, ShowTables, Describe, Summarize, Maintain, Explain, CreateMacro, DropMacro, SetVariable,
               Merge, CreateSequence, AlterSequence, CreateSchema, Comment, TransactionControl, Attach,
               Detach>
      content;
  size_t parameter_count = 0;                // The highest $n.
  std::vector<std::string> parameter_names;  // Empty unless they are written as $name.
};

}  // namespace tenon::engine::ast
