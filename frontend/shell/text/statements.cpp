#include "frontend/shell/text/statements.h"

#include <fmt/core.h>

#include <algorithm>

#include "frontend/shell/text/tokens.h"

namespace tenon::shell {
namespace {

bool is_explain_option(const Token& token) {
  constexpr std::string_view options[] = {"analyze", "analyse", "format", "ir", "optimized", "asm"};
  return std::ranges::any_of(options, [&](std::string_view option) { return token.is(option); });
}

}  // namespace

std::optional<Explanation> as_explanation(std::string_view statement) {
  const std::vector<Token> tokens = meaningful_tokens(statement);
  if (tokens.size() < 3 || !tokens[0].is("explain")) return {};
  size_t next = 1;
  bool is_tree = true;
  if (tokens[1].is("(") && is_explain_option(tokens[2])) {
    for (; next + 1 < tokens.size() && !tokens[next].is(")"); ++next) {
      const Token& option = tokens[next];
      if (option.is("ir") || option.is("asm") || (option.is("format") && !tokens[next + 1].is("text")))
        is_tree = false;
    }
    ++next;
  } else if (tokens[1].is("analyze") || tokens[1].is("analyse")) {
    ++next;
  }
  if (next == tokens.size()) return {};
  return Explanation{statement.substr(tokens[next].text.data() - statement.data()), is_tree};
}

std::string copy_statement(std::string_view arguments) {
  const std::vector<Token> tokens = meaningful_tokens(arguments);
  int depth = 0;
  for (size_t i = 0; i + 1 < tokens.size(); ++i) {
    depth += tokens[i].is("(") - tokens[i].is(")");
    if (depth != 0 || !(tokens[i].is("from") || tokens[i].is("to"))) continue;
    const Token& first = tokens[i + 1];
    const auto start = static_cast<size_t>(first.text.data() - arguments.data());
    const size_t end = std::min(arguments.find_first_of(" \t", start), arguments.size());
    const Token file{first.kind, arguments.substr(start, end - start)};
    if (first.kind == Token::Kind::string || file.is("stdin") || file.is("stdout") || file.is("program"))
      break;
    const std::string path = file.is("pstdin")    ? "/dev/stdin"
                             : file.is("pstdout") ? "/dev/stdout"
                                                  : expand_home(file.text);
    return fmt::format("COPY {}{}{}", arguments.substr(0, start), in_quotes(path, '\''),
                       arguments.substr(end));
  }
  return fmt::format("COPY {}", arguments);
}

}  // namespace tenon::shell
