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
inline constexpr size_t select_items = 16384;
inline constexpr size_t parameters = 65535;

}  // namespace tenon::engine::limits
