// UNION BY NAME and ASOF JOIN with USING, which pair columns by their names.
#include <fmt/format.h>

#include <algorithm>
#include <unordered_map>

#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/tree/limits.h"
#include "runtime/base/spelling.h"

namespace tenon::engine {
namespace {

// Every query gets a value for each column of any other, so the plan grows with the product.
constexpr size_t most_aligned_values = 1'000'000;

size_t position_for_using(const std::vector<NamedColumn>& columns, const ast::Name& name,
                          std::string_view side) {
  if (const NamedColumn* found = find_column(columns, name.text, name.offset))
    return static_cast<size_t>(found - columns.data());
  throw Error(
      sqlstate::undefined_column,
      fmt::format("column \"{}\" specified in USING clause does not exist in {} table", name.text, side))
      .at(name.offset);
}

}  // namespace

void StatementBinder::align_by_name(const ast::Query& query, std::vector<BoundQuery>& operands) {
  std::vector<NamedValue> nulls;
  std::unordered_map<std::string, size_t> positions;
  for (const BoundQuery& operand : operands) {
    for (const NamedValue& named : operand.output) {
      if (positions.emplace(to_lower_ascii(named.name), nulls.size()).second)
        nulls.push_back({named.name, make_constant({})});
    }
  }
  const size_t most_columns = std::min(limits::select_items, most_aligned_values / operands.size());
  if (nulls.size() > most_columns)
    throw Error(sqlstate::too_many_columns,
                fmt::format("this UNION BY NAME can have at most {} columns", most_columns))
        .at(query.offset);
  for (size_t i = 0; i < operands.size(); ++i) {
    std::vector<NamedValue> aligned = nulls;
    for (const NamedValue& named : operands[i].output) {
      const size_t position = positions.at(to_lower_ascii(named.name));
      if (std::exchange(aligned[position].value, named.value) != nulls[position].value) {
        throw Error(sqlstate::duplicate_column,
                    fmt::format("column \"{}\" occurs twice in a query of UNION BY NAME", named.name))
            .at(query.operands[i]->offset)
            .with_hint("Give each column a name of its own.");
      }
    }
    operands[i].output = std::move(aligned);
  }
}

// The last column is the one searched: the partner has the greatest value that is not above the row's own.
BoundFrom StatementBinder::join_asof_using(const ast::TableReference& item, Scope* outer, BoundFrom left,
                                           BoundFrom right) {
  ExpressionList conditions;
  for (const ast::Name& name : item.using_columns) {
    const Column own = left.names.columns[position_for_using(left.names.columns, name, "left")].column;
    std::vector<NamedColumn>& others = right.names.columns;
    const auto other = others.begin() + static_cast<ptrdiff_t>(position_for_using(others, name, "right"));
    const Comparison comparison =
        &name == &item.using_columns.back() ? Comparison::greater_equal : Comparison::equal;
    conditions.push_back(placed_at(name.offset, [&] {
      return typing_.compare(comparison, make_column(own), make_column(other->column));
    }));
    others.erase(other);
  }
  return join_asof(item, outer, std::move(left), std::move(right), std::move(conditions));
}

}  // namespace tenon::engine
