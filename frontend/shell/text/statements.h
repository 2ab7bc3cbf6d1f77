#pragma once

#include <optional>
#include <string>
#include <string_view>

// What the shell must know of a statement's form.
namespace tenon::shell {

struct Explanation {
  std::string_view query;
  bool is_tree;  // For people, unlike JSON or IR.
};

// Nothing for a statement other than EXPLAIN.
std::optional<Explanation> as_explanation(std::string_view statement);

// The COPY statement for the arguments of \copy, whose file needs no quotes.
std::string copy_statement(std::string_view arguments);

}  // namespace tenon::shell
