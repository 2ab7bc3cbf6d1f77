// What may follow a table, samples, and DESCRIBE and SUMMARIZE as queries.
#include "frontend/sql/syntax/query_parser.h"

namespace tenon::engine {

ast::TableReferencePtr QueryParser::table_suffixes(ast::TableReferencePtr table) {
  for (Level level(*this);; level.grow()) {
    if (at_pivot_clause()) {
      table = pivot_clause(std::move(table));
      continue;
    }
    if (!at("tablesample")) return table;
    auto sampled = std::make_unique<ast::TableReference>();
    sampled->kind = ast::TableKind::sample;
    sampled->offset = take().offset;
    sampled->sample = sample_clause();
    sampled->left = std::move(table);
    table = std::move(sampled);
  }
}

// method(size) [REPEATABLE (seed)], or size [(method [, seed])]
std::unique_ptr<ast::Sample> QueryParser::sample_clause() {
  auto sample = std::make_unique<ast::Sample>();
  const auto method = [&] {
    sample->is_reservoir = at("reservoir");
    if (!accept_any({"reservoir", "bernoulli", "system"})) fail_expecting("BERNOULLI, SYSTEM or RESERVOIR");
  };
  if (at_label()) {
    method();
    expect("(");
    sample->is_percent = !sample->is_reservoir;
    sample_size(*sample);
    expect(")");
  } else {
    const bool is_enclosed = accept("(");
    sample_size(*sample);
    if (is_enclosed) expect(")");
    sample->is_reservoir = !sample->is_percent;
    if (accept("(")) {
      method();
      if (accept(",")) sample->seed = expression();
      expect(")");
    }
  }
  if (!sample->is_percent && !sample->is_reservoir)
    fail("BERNOULLI and SYSTEM take a percentage. RESERVOIR takes a number of rows.");
  if (!sample->seed && accept("repeatable (")) {
    sample->seed = expression();
    expect(")");
  }
  return sample;
}

void QueryParser::sample_size(ast::Sample& sample) {
  // In 10%, an expression would take the sign for an operator.
  sample.size = expression(at("%", at("-") ? 2 : 1) ? Precedence::multiplication : Precedence::none);
  if (accept_any({"%", "percent"})) {
    sample.is_percent = true;
  } else if (accept("rows")) {
    sample.is_percent = false;
  }
}

// The keywords are not reserved, but nothing else could continue in these ways.
bool QueryParser::at_description(size_t ahead) const {
  if (!at_any({"describe", "summarize"}, ahead++)) return false;
  if (at(TokenKind::string, ahead) ||
      at_any({"select", "from", "with", "table", "values (", "( select", "( from", "( with"}, ahead))
    return true;
  if (!at_name(ahead) || at("between", ahead)) return false;
  if (at_pivot_statement(ahead)) return true;
  return at(")", at("(", ahead + 1) ? behind_parentheses(ahead + 1) : ahead + (at(".", ahead + 1) ? 3 : 1));
}

ast::QueryPtr QueryParser::description() {
  auto result = std::make_unique<ast::Query>();
  result->kind = at("describe") ? ast::QueryKind::describe : ast::QueryKind::summarize;
  result->offset = take().offset;
  result->operands.push_back(query_or_table());
  return result;
}

ast::QueryPtr QueryParser::query_or_table() {
  if (at("(") || at_query()) return query();
  size_t tables = 0;
  return select_star(table_primary(tables));
}

}  // namespace tenon::engine
