#pragma once

#include <functional>

#include "frontend/sql/tree/statement.h"

namespace tenon::engine {

// What the statements that define objects or change rows share.

std::string_view word_for(ast::ObjectKind kind);
void require_kind(const Catalog& catalog, const std::string& name, ast::ObjectKind kind, size_t offset);
// With all its qualifiers, for SQL that tenon itself writes.
std::string sql_name(const ObjectName& object);

std::vector<size_t> positions_from(size_t first, size_t count);

// A name that nothing in the schema has.
std::string name_index(const Catalog& catalog, const TableDefinition& table, const IndexDefinition& index);

void redefine(Catalogs& catalogs, const ObjectName& table,
              const std::function<void(TableDefinition&)>& change);

void require_no_views(const Catalogs& catalogs, const ObjectName& object, std::string_view action,
                      std::string hint);
void drop_views_using(Catalogs& catalogs, const ObjectName& object);
// After tables, columns or keys have gone: drops the sequences that they owned. Foreign keys that needed them
// are dropped too, or else that is an error.
void settle_dependents(Catalogs& catalogs, const std::string& database, bool cascade);

// `before` with the options applied, as PostgreSQL completes them. It is null for a new sequence.
Sequence define_sequence(std::string name, const ast::SequenceOptions& options,
                         const Sequence* before = nullptr);
// The default of a column that owns the sequence.
std::string next_value_sql(const Place& place, const std::string& sequence);
// Makes a sequence for a column, and lets the column's default take values from it.
void add_owned_sequence(Catalogs& catalogs, const ObjectName& table, const std::string& column,
                        Sequence sequence, ColumnRules& rules);

}  // namespace tenon::engine
