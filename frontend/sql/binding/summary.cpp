// SUMMARIZE, as a query over the rows that it describes.
#include <fmt/format.h>

#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/syntax/parser.h"

namespace tenon::engine {

BoundQuery StatementBinder::bind_summary(const ast::Query& query) {
  BoundQuery rows = bind_query(query, nullptr);
  std::vector<NamedColumn> columns = materialize(rows);
  std::vector<std::string> parts;
  for (auto& [name, column, is_hidden] : columns) {
    const std::string shown = quote_literal(std::exchange(name, fmt::format("c{}", parts.size())));
    parts.push_back(fmt::format(
        "SELECT {1} AS column_name, '{2}' AS column_type, count(*) AS rows, count(*) - "
        "count({0}) AS nulls, count(DISTINCT {0}) AS distinct_values, "
        "min({0})::text AS min, max({0})::text AS max, avg({3}) AS avg, stddev({3}) AS stddev, "
        "median({3}) AS median FROM summarized",
        name, shown, column->type.name(), (column->type.is_number() ? name : "NULL") + "::double precision"));
  }
  common_tables_.push_back({"summarized", std::move(columns),
                            std::make_shared<SharedPlan>(SharedPlan{"summarized", std::move(rows.plan)})});
  return bind_query(*parse_query(fmt::format("{}", fmt::join(parts, " UNION ALL "))), nullptr);
}

Plan bind_summary(const ast::Query& query, const BindContext& context) {
  StatementBinder binder(context);
  return binder.finish(binder.bind_summary(query));
}

}  // namespace tenon::engine
