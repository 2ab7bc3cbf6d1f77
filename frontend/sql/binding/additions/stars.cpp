// * with its changes, and COLUMNS.
#include <fmt/format.h>

#include <algorithm>
#include <unordered_set>

#include "algebra/expressions/evaluate.h"
#include "algebra/expressions/predicate.h"
#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/tree/limits.h"
#include "runtime/base/spelling.h"
#include "runtime/functions/patterns/regex.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

const Names::Relation& relation_named(const std::string& name, const Scope& scope, size_t offset) {
  for (const Scope* level = &scope; level != nullptr; level = level->outer) {
    if (const Names::Relation* relation = level->names.find_relation(name, offset)) return *relation;
  }
  throw Error(sqlstate::undefined_table, fmt::format("missing FROM-clause entry for table \"{}\"", name))
      .at(offset);
}

std::string_view keyword_for(const ast::StarChange& change) {
  return change.value ? "REPLACE" : change.new_name.empty() ? "EXCLUDE" : "RENAME";
}

// The positions of the columns that a change names. Several tables may have one of that name.
std::vector<size_t> changed_columns(const ast::StarChange& change, const std::vector<NamedColumn>& columns,
                                    const Scope& scope) {
  const ast::Name& name = change.column;
  const bool is_qualified = !change.table.empty();
  const std::vector<NamedColumn>& candidates =
      is_qualified ? relation_named(change.table, scope, name.offset).columns : columns;
  const bool has_exact = !is_qualified && std::ranges::count(columns, name.text, &NamedColumn::name) > 0;
  const NamedColumn* found = has_exact ? nullptr : find_column(candidates, name.text, name.offset);
  std::vector<size_t> positions;
  for (size_t i = 0; i < columns.size(); ++i) {
    if (has_exact ? columns[i].name == name.text : found != nullptr && columns[i].column == found->column)
      positions.push_back(i);
  }
  if (!positions.empty()) return positions;
  std::vector<std::string> names;
  for (const NamedColumn& column : candidates) names.push_back(column.name);
  throw Error(sqlstate::undefined_column,
              fmt::format("column \"{}\" in {} does not exist", name.text, keyword_for(change)))
      .at(name.offset)
      .with_hint(did_you_mean(name.text, names));
}

// The columns keep their own order.
void keep_listed(std::vector<StarColumn>& columns, const Value& list) {
  std::vector<std::string> names;
  std::unordered_set<std::string> present, wanted;
  for (const StarColumn& column : columns)
    present.insert(to_lower_ascii(names.emplace_back(column.named.name)));
  const NestedView items(list.type(), list.cell().string().view());
  for (size_t i = 0; i < items.size(); ++i) {
    const Cell item = items[i];
    if (item.is_null) throw Error(sqlstate::null_value_not_allowed, "a name in COLUMNS cannot be NULL");
    const std::string_view name = item.string().view();
    if (!present.contains(*wanted.insert(to_lower_ascii(name)).first))
      throw Error(sqlstate::undefined_column, fmt::format("column \"{}\" in COLUMNS does not exist", name))
          .with_hint(did_you_mean(name, names));
  }
  std::erase_if(
      columns, [&](const StarColumn& column) { return !wanted.contains(to_lower_ascii(column.named.name)); });
}

// \0 is the column's name, and \1 to \9 are the groups of the regular expression.
std::string name_by_template(const std::string& alias, const StarColumn& column) {
  std::string name;
  for (size_t i = 0; i < alias.size(); ++i) {
    const char next = alias[i] == '\\' ? alias[i + 1] : '\0';
    if (next < '0' || next > '9') {
      name += alias[i];
      i += next == '\\' ? 1 : 0;
      continue;
    }
    const auto group = static_cast<size_t>(alias[++i] - '0');
    if (group > 0 && group >= column.groups.size())
      throw Error(sqlstate::invalid_column_reference,
                  fmt::format("COLUMNS has no group {} for the alias \"{}\"", group, alias));
    name += group == 0 ? column.named.name : column.groups[group];
  }
  return name.empty() ? column.named.name : name;
}

}  // namespace

std::vector<StarColumn> StatementBinder::expand_star(const ast::Expression& star, Scope& scope) {
  if (scope.names.relations.empty() && scope.names.columns.empty() && star.names.empty())
    throw Error(sqlstate::syntax_error, "SELECT * with no tables specified is not valid").at(star.offset);
  static const ast::StarClauses no_clauses;
  const ast::StarClauses& clauses = star.star ? *star.star : no_clauses;
  const std::optional<std::vector<NamedValue>> fields = bind_struct_star(star, scope);
  std::vector<NamedColumn> all;
  if (fields) {
    for (const auto& [name, value] : *fields) all.push_back({name, pool_->add(name, value->type)});
  } else {
    all = star.names.empty() ? scope.names.columns
                             : relation_named(star.names.back(), scope, star.offset).columns;
  }
  std::vector<const ast::StarChange*> changes(all.size());
  for (const ast::StarChange& change : clauses.changes) {
    const std::vector<size_t> positions = changed_columns(change, all, scope);
    if (change.value && positions.size() > 1)
      throw Error(sqlstate::ambiguous_column,
                  fmt::format("column \"{}\" in REPLACE is ambiguous", change.column.text))
          .at(change.column.offset)
          .with_hint("Put REPLACE behind table.*.");
    for (const size_t position : positions) {
      if (std::exchange(changes[position], &change) != nullptr)
        throw Error(sqlstate::duplicate_column,
                    fmt::format("column \"{}\" is named twice after *", change.column.text))
            .at(change.column.offset);
    }
  }
  const Override no_repetition(scope.repetition, nullptr);
  std::vector<StarColumn> columns;
  for (size_t i = 0; i < all.size(); ++i) {
    const ast::StarChange* change = changes[i];
    if (all[i].is_hidden || (change != nullptr && !change->value && change->new_name.empty())) continue;
    NamedValue& named =
        columns
            .emplace_back(StarColumn{{all[i].name, fields ? (*fields)[i].value : make_column(all[i].column)}})
            .named;
    if (change != nullptr && change->value) named.value = bind(*change->value, scope);
    if (change != nullptr && !change->value) named.name = change->new_name;
  }
  if (clauses.choice) placed_at(star.offset, [&] { choose_columns(columns, clauses); });
  for (const StarColumn& column : columns) {
    if (const Column input = as_column(*column.named.value)) scope.places[input] = star.offset;
  }
  if (columns.empty() && (clauses.choice || clauses.use != ast::StarUse::select_item))
    throw Error(sqlstate::undefined_column, "no column matches")
        .at(star.offset)
        .with_hint("DESCRIBE lists the columns. Letter case matters in a pattern.");
  return columns;
}

void StatementBinder::choose_columns(std::vector<StarColumn>& columns, const ast::StarClauses& clauses) {
  if (!clauses.parameter.empty()) {
    std::vector<NamedValue> arguments(macro_arguments_.begin(), macro_arguments_.end());
    std::erase_if(arguments, [&](const NamedValue& argument) { return argument.name == clauses.parameter; });
    arguments.push_back({clauses.parameter});
    const Override with_name(macro_arguments_, arguments);
    std::erase_if(columns, [&](const StarColumn& column) {
      arguments.back().value = make_constant(Value::text(column.named.name));
      return bind_constant(*clauses.choice, TypeId::boolean, "COLUMNS") != Value::boolean(true);
    });
    return;
  }
  const Value choice = bind_constant(*clauses.choice, {}, "COLUMNS");
  if (!choice.is_null() && choice.type().id == TypeId::list)
    return keep_listed(columns,
                       evaluate_constant(*typing_.cast(make_constant(choice), Type::list(TypeId::text))));
  if (choice.is_null() || (choice.type().id != TypeId::unknown && choice.type().id != TypeId::text))
    throw Error(sqlstate::datatype_mismatch,
                "COLUMNS takes *, a regular expression, a list of names or a lambda");
  const Regex pattern(choice.cell().string().view(), {}, LetterCase::matters);
  for (StarColumn& column : columns) {
    for (const std::string_view group : pattern.find(column.named.name)) column.groups.emplace_back(group);
  }
  std::erase_if(columns, [](const StarColumn& column) { return column.groups.empty(); });
}

ExpressionPtr StatementBinder::bind_repeated_column(const ast::Expression& star, Scope& scope) {
  if (star.star && star.star->use == ast::StarUse::unpacks)
    throw Error(sqlstate::syntax_error, "*COLUMNS is allowed only among arguments");
  if (scope.repetition == nullptr) throw Error(sqlstate::syntax_error, "COLUMNS is not allowed here");
  auto& stars = scope.repetition->stars;
  auto known = std::ranges::find_if(stars, [&](const auto& other) { return other.first == &star; });
  if (known == stars.end()) {
    stars.emplace_back(&star, expand_star(star, scope));
    known = stars.end() - 1;
    const auto name_of = [](const StarColumn& column) { return column.named.name; };
    if (!std::ranges::equal(stars[0].second, known->second, {}, name_of, name_of))
      throw Error(sqlstate::syntax_error, "each COLUMNS in one expression must stand for the same names");
  }
  return known->second[scope.repetition->round].named.value;
}

std::vector<NamedValue> StatementBinder::repeat_for_columns(Scope& scope,
                                                            const std::function<ExpressionPtr()>& bind_one,
                                                            const std::string& alias) {
  Repetition repetition;
  const Override repeats(scope.repetition, &repetition);
  std::vector<NamedValue> values;
  do {
    const ExpressionPtr value = bind_one();
    if (repetition.stars.empty()) return {{{}, value}};
    values.push_back(
        {placed_at(repetition.stars[0].first->offset,
                   [&] { return name_by_template(alias, repetition.stars[0].second[repetition.round]); }),
         value});
    if (++repeated_values_ > limits::repeated_values)
      throw Error(sqlstate::statement_too_complex,
                  fmt::format("COLUMNS may give at most {} values in a statement", limits::repeated_values));
  } while (++repetition.round < repetition.stars[0].second.size());
  return values;
}

ExpressionPtr StatementBinder::bind_filter(const ast::Expression& condition, Scope& scope,
                                           std::string_view place) {
  ExpressionList parts;
  if (condition.kind == ast::ExpressionKind::conjunction) {
    for (const ast::ExpressionPtr& operand : condition.operands)
      parts.push_back(bind_filter(*operand, scope, "AND"));
  } else {
    for (const NamedValue& part :
         repeat_for_columns(scope, [&] { return bind_condition(condition, scope, place); }))
      parts.push_back(part.value);
  }
  return make_and(std::move(parts));
}

}  // namespace tenon::engine
