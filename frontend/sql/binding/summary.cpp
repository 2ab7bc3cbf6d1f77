// DESCRIBE, and SUMMARIZE as a query over the rows that it describes.
#include <fmt/format.h>

#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/syntax/parser.h"

namespace tenon::engine {

std::vector<std::vector<std::string>> describe_columns(const Plan& plan) {
  std::vector<std::vector<std::string>> rows;
  for (size_t i = 0; i < plan.output.size(); ++i) {
    const Scan* scan = plan.root->is<Scan>() ? &plan.root->as<Scan>() : nullptr;
    const bool is_stored =
        scan != nullptr && i < scan->source->columns().size() && scan->columns[i].column == plan.output[i];
    rows.push_back({plan.output_names[i], plan.output[i]->type.name(),
                    is_stored && scan->source->columns()[i].not_null ? "NO" : "YES"});
  }
  return rows;
}

BoundQuery StatementBinder::bind_description(const ast::Query& query) {
  Scope scope{.arguments = macro_arguments_};
  BoundQuery described = bind_query(query, &scope);
  Plan plan{pool_};
  for (const NamedColumn& named : materialize(described)) {
    plan.output.push_back(named.column);
    plan.output_names.push_back(named.name);
  }
  plan.root = std::move(described.plan);
  auto values = make_operator<Values>();
  for (const std::vector<std::string>& row : describe_columns(plan)) {
    values->rows.emplace_back();
    for (const std::string& text : row) values->rows.back().push_back(Value::text(text));
  }
  dropped_plans_.push_back(std::move(plan.root));
  BoundQuery result;
  for (const std::string& name : description_columns)
    result.output.push_back(
        {name, make_column(values->columns.emplace_back(pool_->add(name, TypeId::text)))});
  result.plan = std::move(values);
  return result;
}

BoundQuery StatementBinder::bind_summary(const ast::Query& query) {
  Scope scope{.arguments = macro_arguments_};
  BoundQuery rows = bind_query(query, &scope);
  if (!is_self_contained(*rows.plan)) refuse("SUMMARIZE of a query that uses outer rows", query.offset);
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
  return with_place(query.offset, [&] {
    return bind_query(*parse_query(fmt::format("{}", fmt::join(parts, " UNION ALL "))), nullptr);
  });
}

Plan bind_summary(const ast::Query& query, const BindContext& context) {
  StatementBinder binder(context);
  return binder.finish(binder.bind_summary(query));
}

}  // namespace tenon::engine
