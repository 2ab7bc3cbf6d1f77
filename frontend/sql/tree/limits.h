#pragma once

#include <cstddef>

// The bounds on a statement, which docs/promises.md states. They keep recursion within the stack of a
// statement's thread, and planning and compiling within seconds.
namespace tenon::engine::limits {

inline constexpr size_t statement_bytes = size_t{64} << 20;
// The height of the syntax tree. Each operator of a chain such as a + b + c adds one; AND, OR and UNION do
// not.
inline constexpr size_t nesting = 2000;
inline constexpr size_t query_nesting = 200;
inline constexpr size_t tables_per_from = 256;
// SELECTs and VALUES lists in one statement, and likewise the items of all its FROM clauses.
inline constexpr size_t queries = 4000;
inline constexpr size_t table_references = 4000;
// With those of its views and macros. Each may add a level to the plan.
inline constexpr size_t expanded_queries = 12000;
inline constexpr size_t select_items = 16384;
// Each is an aggregate of its own, which every row is tested for.
inline constexpr size_t pivot_columns = 2000;
// What all COLUMNS of a statement repeat. Subqueries in them multiply it.
inline constexpr size_t repeated_values = 200000;
// For one call of a macro: the further calls that it leads to, and the nodes of its value.
inline constexpr size_t macro_calls = 10000;
inline constexpr size_t macro_nodes = 20000;
// BETWEEN and its kin repeat an operand, so that nesting them doubles the work at each level.
inline constexpr size_t repeated_nodes = 20000;
inline constexpr size_t parameters = 65535;

}  // namespace tenon::engine::limits
