#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "frontend/sql/tree/ast.h"

// SQL text to syntax trees. An Error has its place; text beyond frontend/sql/tree/limits.h gets one of
// class 54.
namespace tenon::engine {

namespace ast {
struct Statement;
}

// One statement, with or without its semicolon. See statement.h. `poll` is called now and then in a long
// statement, and may throw to stop the work.
std::unique_ptr<ast::Statement> parse_statement(std::string_view sql, const std::function<void()>& poll = {});
// For the stored text of a view, of a column's default, and of a macro.
ast::QueryPtr parse_query(std::string_view sql);
ast::ExpressionPtr parse_expression(std::string_view sql);
std::vector<ast::MacroForm> parse_macro(std::string_view sql);
ast::TypeName parse_type_name(std::string_view sql);
ast::QualifiedName parse_object_name(std::string_view sql);
// A stored expression without the qualifier `table`, and with `new_name` for its column `column`, if any.
std::string rename_in_expression(std::string_view sql, std::string_view table, std::string_view column = {},
                                 std::string_view new_name = {});

// `name` in double quotes, so that it parses as itself.
std::string quote_identifier(std::string_view name);
// The same, but bare if it parses as itself anyway.
std::string quote_if_needed(std::string_view name);
std::string quote_literal(std::string_view text);

}  // namespace tenon::engine
