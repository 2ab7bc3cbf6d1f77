#include "frontend/sql/binding/tables/conversions.h"

#include <algorithm>

#include "algebra/plan/edit.h"
#include "frontend/sql/binding/statement_binder.h"

namespace tenon::engine {
namespace {

// Unlike its id, a row's position is the same in all versions that an ALTER TABLE makes.
Column add_row_position(BoundFrom& table, StatementBinder& binder) {
  const ExpressionPtr id = make_column(binder.add_row_id(table, false));
  return binder.number_rows(table.plan, WindowFunction::row_number, {}, {{id}});
}

OperatorPtr side_by_side(BoundFrom left, BoundFrom right, StatementBinder& binder) {
  const Column position = add_row_position(left, binder), partner = add_row_position(right, binder);
  add_join(left.plan, JoinKind::inner, std::move(right.plan),
           {make_comparison(Comparison::equal, make_column(position), make_column(partner))});
  auto as_stored = make_operator<Sort>();
  as_stored->keys.push_back({position});
  insert_operator(left.plan, std::move(as_stored));
  return std::move(left.plan);
}

}  // namespace

Plan bind_conversion(const TablePtr& table, size_t column, Type type, const ast::Expression* conversion,
                     const FormerColumns& former, const BindContext& context) {
  StatementBinder binder(context);
  BoundFrom now = binder.scan(table, table->name()), before = binder.scan(former.table, table->name());
  Scope scope{.names = now.names};
  for (auto* names : {&scope.names.columns, &scope.names.relations[0].columns}) {
    for (const size_t position : former.columns) {
      const NamedColumn& old = before.names.columns[position];
      std::erase_if(*names, [&](const NamedColumn& named) { return named.name == old.name; });
      names->push_back(old);
    }
  }
  BoundQuery rows;
  for (const NamedColumn& named : now.names.columns)
    rows.output.push_back({named.name, make_column(named.column)});
  NamedValue& changed = rows.output[column];
  changed.value = binder.typing().assign(
      conversion != nullptr ? binder.bind(*conversion, scope) : changed.value, changed.name, type);
  const bool reads_former = std::ranges::any_of(former.columns, [&](size_t position) {
    return !scope.subqueries.empty() ||
           columns_of(*changed.value).contains(before.names.columns[position].column);
  });
  rows.plan = reads_former ? side_by_side(std::move(now), std::move(before), binder) : std::move(now.plan);
  StatementBinder::attach_subqueries(rows.plan, scope);
  return binder.finish(std::move(rows));
}

}  // namespace tenon::engine
