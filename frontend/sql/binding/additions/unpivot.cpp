// UNPIVOT repeats each row once for each entry, and picks that entry's name and values by its number.
#include <fmt/format.h>

#include <algorithm>
#include <unordered_map>
#include <unordered_set>

#include "algebra/plan/edit.h"
#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/tree/limits.h"
#include "runtime/base/spelling.h"

namespace tenon::engine {
namespace {

// The value at `position`, which counts from `first`, found by halving.
ExpressionPtr pick(const ExpressionPtr& position, std::span<const ExpressionPtr> values, size_t first = 0) {
  if (values.size() == 1) return values[0];
  const size_t half = values.size() / 2;
  const ExpressionPtr middle = make_constant(Value::integer(static_cast<int32_t>(first + half)));
  return make_case({make_comparison(Comparison::less, position, middle),
                    pick(position, values.first(half), first),
                    pick(position, values.subspan(half), first + half)});
}

}  // namespace

BoundFrom StatementBinder::name_reshaped(BoundQuery rows, const ast::Alias& alias) {
  if (rows.output.size() > limits::select_items)
    throw Error(sqlstate::too_many_columns,
                fmt::format("a result can have at most {} columns", limits::select_items));
  std::unordered_map<std::string, size_t> repeats;
  for (NamedValue& named : rows.output) {
    const std::string wanted = named.name.empty() ? "''" : named.name;
    named.name = wanted;
    while (!repeats.emplace(to_lower_ascii(named.name), 0).second)
      named.name = fmt::format("{}_{}", wanted, ++repeats[to_lower_ascii(wanted)]);
  }
  std::vector<NamedColumn> columns = materialize(rows);
  return name_relation(std::move(rows.plan), std::move(columns), {}, alias);
}

BoundFrom StatementBinder::bind_unpivot(const ast::TableReference& item, BoundFrom source, Scope* outer) {
  const ast::Unpivot& unpivot = *item.unpivot;
  Scope scope{outer, std::move(source.names), {}, nullptr, "UNPIVOT", "UNPIVOT"};
  std::unordered_map<Column, std::string> column_names;
  for (const NamedColumn& named : scope.names.columns) column_names.emplace(named.column, named.name);
  std::unordered_set<Column> used;
  ExpressionList names;
  std::vector<ExpressionList> values(unpivot.values.size());
  const auto add_entry = [&](const ast::PivotEntry& entry) {
    const ExpressionList fields = bind_all(entry.values, scope);
    if (fields.size() != values.size())
      throw Error(sqlstate::syntax_error, fmt::format("UNPIVOT names {} values, but this entry has {}",
                                                      values.size(), fields.size()));
    std::vector<std::string> parts;
    for (size_t i = 0; i < fields.size(); ++i) {
      values[i].push_back(fields[i]);
      for (const Column column : columns_of(*fields[i])) {
        used.insert(column);
        if (column_names.contains(column)) parts.push_back(column_names.at(column));
      }
      if (!entry.alias && parts.size() != i + 1)
        throw Error(sqlstate::syntax_error, "this entry of UNPIVOT needs a name")
            .with_hint("It does not use exactly one column. Add AS and a name.");
    }
    return names.emplace_back(
        make_constant(Value::text(entry.alias.value_or(fmt::format("{}", fmt::join(parts, "_"))))));
  };
  for (const ast::PivotEntry& entry : unpivot.entries) {
    placed_at(entry.values[0]->offset, [&] { repeat_for_columns(scope, [&] { return add_entry(entry); }); });
    if (names.size() > limits::select_items)
      throw Error(sqlstate::too_many_columns,
                  fmt::format("UNPIVOT can take at most {} columns", limits::select_items));
  }

  BoundQuery result{std::move(source.plan)};
  attach_subqueries(result.plan, scope);
  insert_operator(result.plan,
                  make_series({make_constant(Value::integer(0)),
                               make_constant(Value::integer(static_cast<int32_t>(names.size()) - 1))},
                              "entry"));
  const ExpressionPtr position = make_column(result.plan->as<Series>().column);
  for (const NamedColumn& named : scope.names.columns) {
    if (!named.is_hidden && !used.contains(named.column))
      result.output.push_back({named.name, make_column(named.column)});
  }
  result.output.push_back({unpivot.name, pick(position, names)});
  for (size_t i = 0; i < values.size(); ++i) {
    try {
      values[i] = typing_.cast_all(values[i], Typing::unite(values[i], "UNPIVOT"));
    } catch (const Error& error) {
      throw error.with_hint("Cast the columns to one type, as in COLUMNS(*)::text.");
    }
    result.output.push_back({unpivot.values[i].text, pick(position, values[i])});
  }
  BoundFrom rows = name_reshaped(std::move(result), item.alias);
  ExpressionList are_known;
  for (const NamedColumn& named :
       std::span(rows.names.columns).last(unpivot.includes_nulls ? 0 : values.size()))
    are_known.push_back(make_not(make_is_null(make_column(named.column))));
  add_filter(rows.plan, std::move(are_known));
  return rows;
}

}  // namespace tenon::engine
