// What a name with dots may mean besides a column: a field of one, a whole row, or a lambda's parameter.
#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "frontend/sql/binding/statement_binder.h"
#include "runtime/base/spelling.h"

namespace tenon::engine {
namespace {

const Names::Relation* visible_relation(std::string_view alias, const Scope& scope, size_t offset) {
  for (const Scope* level = &scope; level != nullptr; level = level->outer) {
    if (const Names::Relation* relation = level->names.find_relation(alias, offset)) return relation;
  }
  return nullptr;
}

bool names_table_column(const ast::Expression& reference, size_t table, const Scope& scope) {
  if (table + 1 >= reference.names.size()) return false;
  const Names::Relation* relation = visible_relation(reference.names[table], scope, reference.offset);
  return relation != nullptr &&
         find_column(relation->columns, reference.names[table + 1], reference.offset) != nullptr;
}

NamedValue resolve_first_names(const ast::Expression& reference, size_t count, Scope& scope) {
  return resolve_name(
      {.kind = ast::ExpressionKind::column,
       .offset = reference.offset,
       .names = {reference.names.begin(), reference.names.begin() + static_cast<ptrdiff_t>(count)}},
      scope);
}

bool has_fields(Type type) {
  return type.id == TypeId::structure || type.id == TypeId::map || type.id == TypeId::json;
}

}  // namespace

NamedValue StatementBinder::bind_reference(const ast::Expression& reference, Scope& scope) {
  const std::vector<std::string>& names = reference.names;
  const auto with_fields = [&](NamedValue named, size_t first) {
    for (const std::string& field : std::span(names).subspan(first)) named = select_field(named.value, field);
    return named;
  };
  for (auto parameter = scope.lambda_parameters.rbegin(); parameter != scope.lambda_parameters.rend();
       ++parameter) {
    if (equal_ignoring_case(parameter->name, names[0])) return with_fields(*parameter, 1);
  }
  if (names_table_column(reference, 0, scope))
    return with_fields(resolve_first_names(reference, 2, scope), 2);
  std::optional<NamedValue> first;
  try {
    first = resolve_first_names(reference, 1, scope);
  } catch (const Error& error) {
    if (error.state() != sqlstate::undefined_column && names.size() == 1) throw;
    const Names::Relation* relation = visible_relation(names[0], scope, reference.offset);
    if (names.size() == 1 && relation == nullptr) throw;
    if (names.size() == 1)
      return {relation->alias,
              whole_row(*relation, typing_.make_struct(row_fields(*relation, scope, reference.offset)))};
  }
  if (first && (names.size() == 1 || has_fields(first->value->type) || first->value->type.id == TypeId::list))
    return with_fields(*first, 1);
  const size_t count = names_table_column(reference, 1, scope) ? 3 : names.size();
  return with_fields(resolve_first_names(reference, count, scope), count);
}

const Names::Relation* StatementBinder::whole_row_named(const ast::Expression& expression, Scope& scope) {
  const bool has_star = expression.kind == ast::ExpressionKind::all_fields;
  const ast::Expression& name = has_star ? *expression.operands[0] : expression;
  if (name.kind != ast::ExpressionKind::column || name.names.size() != 1) return nullptr;
  const Names::Relation* relation = visible_relation(name.names[0], scope, name.offset);
  if (relation == nullptr || has_star) return relation;
  if (std::ranges::count(scope.lambda_parameters, name.names[0], &NamedValue::name) > 0) return nullptr;
  try {
    resolve_name(name, scope);
  } catch (const Error& error) {
    if (error.state() == sqlstate::undefined_column) return relation;
  }
  return nullptr;
}

std::vector<NamedValue> StatementBinder::row_fields(const Names::Relation& relation, Scope& scope,
                                                    size_t offset) {
  std::vector<NamedValue> fields;
  std::set<std::string> taken;
  for (const NamedColumn& named : relation.columns) {
    if (named.is_hidden) continue;
    std::string name = named.name;
    for (size_t n = 1; !taken.insert(name).second; ++n) name = fmt::format("{}_{}", named.name, n);
    fields.push_back({name, make_column(named.column)});
    scope.places[named.column] = offset;
  }
  return fields;
}

ExpressionPtr StatementBinder::whole_row(const Names::Relation& relation, ExpressionPtr row) {
  if (!relation.padding) return row;
  Names::Padding& padding = *relation.padding;
  if (padding.marker == nullptr) padding.marker = add_marker(padding.join->inputs[padding.side], *pool_);
  return make_case({make_column(padding.marker), row, make_constant(Value::null(row->type))});
}

void StatementBinder::note_padding(BoundFrom& joined) {
  Operator* join = joined.plan.get();
  while (join->is<Map>()) join = &join->input();
  if (!join->is<Join>()) return;
  for (const Side side : {Side::left, Side::right}) {
    const size_t padded = side == Side::left ? 0 : 1;
    if (!pads_with_nulls(join->as<Join>().join_kind, side)) continue;
    const ColumnSet columns = output_columns(join->input(padded));
    const auto padding = std::make_shared<Names::Padding>(Names::Padding{join, padded});
    for (Names::Relation& relation : joined.names.relations) {
      if (!relation.padding && !relation.columns.empty() && columns.contains(relation.columns[0].column))
        relation.padding = padding;
    }
  }
}

// Whole rows are compared by position, whatever their columns' names.
std::optional<ExpressionList> StatementBinder::bind_written_row(const ast::Expression& expression,
                                                                Scope& scope) {
  ExpressionList values;
  if (const Names::Relation* relation = whole_row_named(expression, scope)) {
    for (const NamedValue& field : row_fields(*relation, scope, expression.offset))
      values.push_back(field.value);
    return ExpressionList{whole_row(*relation, typing_.make_row(values))};
  }
  if (expression.kind != ast::ExpressionKind::row) return {};
  for (const ast::ExpressionPtr& operand : expression.operands) {
    if (operand->kind != ast::ExpressionKind::all_fields) {
      append(values, bind_all({&operand, 1}, scope));
      continue;
    }
    for (const NamedValue& field : bind_all_fields(*operand, scope)) values.push_back(field.value);
  }
  return values;
}

NamedValue StatementBinder::select_field(const ExpressionPtr& value, const std::string& name) {
  const Type type = value->type;
  if (!has_fields(type)) {
    throw Error(sqlstate::wrong_object_type,
                fmt::format("type {} has no field \"{}\"", settled_type(type).name(), name))
        .with_hint(type.id == TypeId::list
                       ? "Take an element first, as in x[1], or use unnest or list_transform."
                       : "Only a struct, a map or json has fields.");
  }
  const std::optional<size_t> field = type.id == TypeId::structure ? type.find_field(name) : std::nullopt;
  const std::string& own_name = field ? type.fields()[*field].name : name;
  return {own_name, typing_.subscript(value, make_constant({TypeId::unknown, Cell::of(String(own_name))}))};
}

std::vector<NamedValue> StatementBinder::struct_fields(const ExpressionPtr& value) {
  if (value->type.id != TypeId::structure)
    throw Error(sqlstate::wrong_object_type,
                fmt::format("type {} is not a struct", settled_type(value->type).name()))
        .with_hint(value->type.id == TypeId::json
                       ? "Name its fields, as in j.a, or cast it, as in j::struct(a integer)."
                       : "");
  repeatable({value});
  std::vector<NamedValue> fields;
  for (const StructField& field : value->type.fields()) fields.push_back(select_field(value, field.name));
  return fields;
}

std::vector<NamedValue> StatementBinder::bind_all_fields(const ast::Expression& expression, Scope& scope) {
  return placed_at(expression.offset, [&] {
    const Names::Relation* relation = whole_row_named(expression, scope);
    return relation != nullptr ? row_fields(*relation, scope, expression.offset)
                               : struct_fields(evaluate_once(bind(*expression.operands[0], scope), scope));
  });
}

std::optional<std::vector<NamedValue>> StatementBinder::bind_struct_star(const ast::Expression& star,
                                                                         Scope& scope) {
  if (star.names.empty()) return {};
  if (!names_table_column(star, 0, scope) &&
      visible_relation(star.names.back(), scope, star.offset) != nullptr)
    return {};
  ExpressionPtr value;
  try {
    value = bind_reference({.kind = ast::ExpressionKind::column, .offset = star.offset, .names = star.names},
                           scope)
                .value;
  } catch (const Error&) {
    if (star.names.size() > 1) throw;
    return {};
  }
  return placed_at(star.offset, [&] { return struct_fields(value); });
}

}  // namespace tenon::engine
