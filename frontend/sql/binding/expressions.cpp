#include <fmt/format.h>

#include <algorithm>
#include <deque>

#include "algebra/expressions/evaluate.h"
#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/syntax/parser.h"
#include "frontend/sql/tree/limits.h"
#include "runtime/parallel/query_context.h"
#include "runtime/text/text_form.h"
#include "runtime/types/numeric.h"

namespace tenon::engine {
namespace {

using Kind = ast::ExpressionKind;

Value number(const std::string& text) {
  if (int64_t whole = 0; try_parse_bigint(text, whole))
    return std::in_range<int32_t>(whole) ? Value::integer(static_cast<int32_t>(whole)) : Value::bigint(whole);
  return parse_value(numeric_type_of(text).value_or(TypeId::double_precision), text);
}

}  // namespace

void refuse(std::string_view feature, size_t offset, std::string hint) {
  throw Error(sqlstate::feature_not_supported, fmt::format("{} is not supported", feature))
      .at(offset)
      .with_hint(std::move(hint));
}

const ExpressionList& repeatable(const ExpressionList& operands) {
  for (const ExpressionPtr& operand : operands) {
    if (expression_size(*operand) > limits::repeated_nodes)
      throw Error(sqlstate::statement_too_complex,
                  fmt::format("an operand that is used more than once may have at most {} parts",
                              limits::repeated_nodes))
          .with_hint("Compute it in a subquery.");
  }
  return operands;
}

ExpressionPtr StatementBinder::bind(const ast::Expression& expression, Scope& scope) {
  context_.query.check_canceled();
  const Override deeper(depth_, depth_ + 1);
  return placed_at(expression.offset, [&] {
    const ExpressionPtr value = bind_unplaced(expression, scope);
    return expression.negated ? make_not(value) : value;
  });
}

ExpressionPtr StatementBinder::evaluate_once(const ExpressionPtr& value, Scope& scope) {
  if (!is_volatile(*value)) return value;
  // The map sees every row, so it repeats the tests that lead to the value. Those too must draw only once.
  ExpressionList tests;
  const auto draw = [&](ExpressionPtr drawn) {
    if (!tests.empty()) drawn = make_case({make_and(tests), drawn, make_constant(Value::null(drawn->type))});
    Map& map = scope.subqueries.emplace_back(make_operator<Map>(OperatorPtr()))->as<Map>();
    return make_column(column_for(drawn, map.assignments, *pool_));
  };
  for (const auto& [operand, needs] : scope.branches) {
    if (is_volatile(**operand)) *operand = draw(*operand);
    tests.push_back(needs == Branch::Needs::is_null
                        ? make_is_null(typing_.settle(*operand))
                        : make_comparison(needs == Branch::Needs::is_true ? Comparison::not_distinct
                                                                          : Comparison::distinct,
                                          *operand, make_constant(Value::boolean(true))));
  }
  return draw(value);
}

ExpressionList StatementBinder::bind_fallbacks(std::span<const ast::ExpressionPtr> expressions,
                                               Scope& scope) {
  const Override own_branches(scope.branches, scope.branches);
  std::deque<ExpressionPtr> values;
  for (const ast::ExpressionPtr& expression : expressions) {
    for (const ExpressionPtr& value : bind_all({&expression, 1}, scope))
      scope.branches.push_back({&values.emplace_back(value), Branch::Needs::is_null});
  }
  return {values.begin(), values.end()};
}

ExpressionList StatementBinder::bind_all(std::span<const ast::ExpressionPtr> expressions, Scope& scope) {
  ExpressionList values;
  for (const ast::ExpressionPtr& expression : expressions) {
    if (expression->star && expression->star->use == ast::StarUse::unpacks) {
      for (const StarColumn& column : expand_star(*expression, scope)) values.push_back(column.named.value);
    } else {
      values.push_back(bind(*expression, scope));
    }
  }
  return values;
}

ExpressionList StatementBinder::bind_row(const ast::Expression& expression, Scope& scope) {
  if (expression.kind == Kind::subquery) return bind_scalar_subquery(expression, scope);
  if (std::optional<ExpressionList> row = bind_written_row(expression, scope)) return std::move(*row);
  return {bind(expression, scope)};
}

ExpressionPtr StatementBinder::bind_condition(const ast::Expression& expression, Scope& scope,
                                              std::string_view place) {
  return placed_at(expression.offset, [&] {
    // PostgreSQL's regexp_matches gives rows and cannot stand here, so DuckDB's meaning holds.
    if (expression.kind != Kind::call || expression.text != "regexp_matches" || expression.clauses)
      return typing_.condition(bind(expression, scope), place);
    const ExpressionPtr test = typing_.call("regexp_like", bind_all(expression.operands, scope));
    return expression.negated ? make_not(test) : test;
  });
}

Value StatementBinder::bind_constant(const ast::Expression& expression, std::optional<Type> type,
                                     std::string_view place) {
  Scope scope{.forbids_aggregates = place, .forbids_windows = place, .arguments = macro_arguments_};
  const ExpressionPtr value = bind(expression, scope);
  if (!scope.subqueries.empty()) refuse(fmt::format("a subquery in {}", place), expression.offset);
  if (!columns_of(*value).empty()) refuse(fmt::format("a column in {}", place), expression.offset);
  return placed_at(expression.offset, [&] {
    return evaluate_constant(*(type ? typing_.cast(value, *type, CastContext::assignment) : value));
  });
}

ExpressionPtr StatementBinder::bind_stored(const std::string& sql, const Place& owner) {
  const Override search(names_, NameSearch(names_.catalogs(), owner));
  Scope scope;
  return with_place({}, [&] { return bind(*parse_expression(sql), scope); });
}

ExpressionPtr StatementBinder::bind_unplaced(const ast::Expression& expression, Scope& scope) {
  const ast::ExpressionList& operands = expression.operands;
  switch (expression.kind) {
    case Kind::null: return make_constant({});
    case Kind::boolean: return make_constant(Value::boolean(expression.text == "true"));
    case Kind::number: return make_constant(number(expression.text));
    case Kind::string: return make_constant(Value(TypeId::unknown, Cell::of(String(expression.text))));
    case Kind::parameter: {
      const size_t index = std::stoul(expression.text) - 1;
      if (index >= context_.parameters.size())
        throw Error(sqlstate::undefined_parameter, "there is no parameter $" + expression.text);
      return make_constant(context_.parameters[index]);
    }
    case Kind::column: return bind_reference(expression, scope).value;
    case Kind::star: return bind_repeated_column(expression, scope);
    case Kind::default_value: throw Error(sqlstate::syntax_error, "DEFAULT is not allowed here");
    case Kind::row:
    case Kind::list:
    case Kind::structure:
    case Kind::subscript:
    case Kind::field:
    case Kind::all_fields:
    case Kind::lambda: return bind_nested(expression, scope);
    case Kind::operation: {
      if (operands.size() != 2) return typing_.call(expression.text, bind_all(operands, scope));
      ExpressionList sides[] = {bind_row(*operands[0], scope), bind_row(*operands[1], scope)};
      for (ExpressionList& side : sides) {
        // To order rows, each field is compared twice.
        if (side.size() == 1 || expression.text == "=" || expression.text == "<>") continue;
        repeatable(side);
        for (ExpressionPtr& field : side) field = evaluate_once(field, scope);
      }
      return typing_.compare_rows(expression.text, sides[0], sides[1]);
    }
    case Kind::conjunction:
    case Kind::disjunction: {
      const bool is_and = expression.kind == Kind::conjunction;
      ExpressionList parts;
      for (const ast::ExpressionPtr& operand : operands)
        parts.push_back(bind_condition(*operand, scope, is_and ? "AND" : "OR"));
      return is_and ? make_and(std::move(parts)) : make_or(std::move(parts));
    }
    case Kind::negation: return make_not(bind_condition(*operands[0], scope, "NOT"));
    case Kind::searched_case:
    case Kind::simple_case: return bind_case(expression, scope);
    case Kind::cast:
    case Kind::try_cast: return bind_cast(expression, scope);
    case Kind::call: return bind_call(expression, scope);
    case Kind::subquery: {
      const ExpressionList values = bind_scalar_subquery(expression, scope);
      if (values.size() != 1) throw Error(sqlstate::syntax_error, "subquery must return only one column");
      return values[0];
    }
    case Kind::exists: return bind_exists(expression, scope);
    case Kind::any:
    case Kind::all: return bind_quantified(expression, scope);
    default: return bind_test(expression, scope);
  }
}

ExpressionPtr StatementBinder::bind_test(const ast::Expression& test, Scope& scope) {
  const ast::ExpressionList& operands = test.operands;
  if (test.kind == Kind::is_true || test.kind == Kind::is_false || test.kind == Kind::is_unknown) {
    const Value wanted = test.kind == Kind::is_unknown ? Value::null(TypeId::boolean)
                                                       : Value::boolean(test.kind == Kind::is_true);
    return make_comparison(Comparison::not_distinct, bind_condition(*operands[0], scope, "IS"),
                           make_constant(wanted));
  }
  const ExpressionList value = bind_row(*operands[0], scope);
  ExpressionList parts;
  if (test.kind == Kind::is_null) {
    // A row IS NULL if all its fields are, and IS NOT NULL if none is.
    if (const Names::Relation* table = whole_row_named(*operands[0], scope)) {
      for (const NamedValue& field : row_fields(*table, scope, test.offset))
        parts.push_back(make_is_null(field.value));
    } else {
      for (const ExpressionPtr& field : value) parts.push_back(make_is_null(typing_.settle(field)));
    }
    return test.negated ? make_or(std::move(parts)) : make_and(std::move(parts));
  }
  if (test.kind == Kind::is_distinct)
    return typing_.compare_rows("IS DISTINCT FROM", value, bind_row(*operands[1], scope));
  if (test.kind == Kind::in_list) {
    const std::span<const ast::ExpressionPtr> items = std::span(operands).subspan(1);
    if (repeatable(value).size() == 1) return typing_.is_among(value[0], bind_all(items, scope));
    std::vector<ExpressionList> rows;
    for (const ast::ExpressionPtr& item : items)
      parts.push_back(typing_.compare_rows("=", value, rows.emplace_back(bind_row(*item, scope))));
    if (const ExpressionPtr found = look_up_row(value, rows, scope)) return found;
    return make_or(std::move(parts));
  }
  const ExpressionList low = bind_row(*operands[1], scope);
  const ExpressionList high = bind_row(*operands[2], scope);
  const auto between = [&](const ExpressionList& least, const ExpressionList& most) {
    return make_and({typing_.compare_rows(">=", repeatable(value), repeatable(least)),
                     typing_.compare_rows("<=", value, repeatable(most))});
  };
  return test.kind == Kind::between ? between(low, high) : make_or({between(low, high), between(high, low)});
}

ExpressionPtr StatementBinder::bind_case(const ast::Expression& expression, Scope& scope) {
  std::span<const ast::ExpressionPtr> arms = expression.operands;
  ExpressionList subject;
  if (expression.kind == Kind::simple_case) {
    subject = repeatable(bind_row(*arms[0], scope));
    for (ExpressionPtr& field : subject) field = evaluate_once(field, scope);
    arms = arms.subspan(1);
  }
  const Override own_branches(scope.branches, scope.branches);
  ExpressionList conditions(arms.size() / 2), results;
  for (size_t i = 0; i < conditions.size(); ++i) {
    const ast::Expression& test = *arms[2 * i];
    conditions[i] = subject.empty() ? bind_condition(test, scope, "CASE/WHEN")
                                    : typing_.compare_rows("=", subject, bind_row(test, scope));
    scope.branches.push_back({&conditions[i], Branch::Needs::is_true});
    results.push_back(bind(*arms[2 * i + 1], scope));
    scope.branches.back().needs = Branch::Needs::is_not_true;
  }
  results.push_back(bind(*arms.back(), scope));
  results = typing_.cast_all(results, Typing::unite(results, "CASE"));
  ExpressionList operands;
  for (size_t i = 0; i < conditions.size(); ++i) operands.insert(operands.end(), {conditions[i], results[i]});
  operands.push_back(results.back());
  return make_case(std::move(operands));
}

ExpressionPtr StatementBinder::bind_cast(const ast::Expression& expression, Scope& scope) {
  // No type has a precision of seconds, so the value is rounded instead.
  const std::vector<int64_t>& modifiers = expression.type->modifiers;
  Type type = resolve_type({expression.type->name, {}, expression.type->offset, expression.type->children});
  const bool rounds_seconds = type.has_seconds() && modifiers.size() == 1 && modifiers[0] >= 0;
  if (!rounds_seconds) type = resolve_type(*expression.type);
  const ast::Expression& operand = *expression.operands[0];
  // The items of ARRAY[1, 'a']::text[] need no common type.
  if (operand.kind == Kind::list && !operand.query && !operand.operands.empty() &&
      type == Type::list(TypeId::text)) {
    ExpressionList items = bind_all(operand.operands, scope);
    for (ExpressionPtr& item : items)
      item = item->type.id == TypeId::list ? typing_.cast(item, type) : typing_.cast(item, TypeId::text);
    return typing_.make_list(items);
  }
  ExpressionPtr value = bind(operand, scope);
  if (type.id == TypeId::numeric && modifiers.empty()) {
    // NUMERIC without a precision keeps the digits that a value is known to have.
    if (decimals_.contains(*value)) {
      if (const ExpressionPtr constant = typing_.as_numeric_constant(typing_.exact(value))) {
        // More decimals than the float shows would take the room that a product needs before the point.
        const ExpressionPtr shown = folded(value);
        const unsigned scale = std::max<unsigned>(
            type.scale,
            is_constant(*shown) ? numeric_type_of(text_form(shown->constant)).value_or(type).scale : 0);
        value = constant->type.scale <= scale
                    ? constant
                    : typing_.cast(constant, Type::numeric(max_numeric_precision, scale),
                                   CastContext::explicit_cast);
      }
    }
    if (value->type.is_number() && !value->type.is_float()) type = as_numeric(value->type);
    if (is_constant(*value) && !value->constant.is_null() && value->type.id != TypeId::real)
      type = numeric_type_of(text_form(value->constant)).value_or(type);
  }
  if (type.id == TypeId::list && type.element().id == TypeId::numeric &&
      expression.type->children[0].modifiers.empty()) {
    const Type element = value->type.id == TypeId::list ? value->type.element() : value->type;
    if (is_exact_number(element)) type = Type::list(as_numeric(element));
    if (element.id == TypeId::unknown && is_constant(*value) && !is_null_constant(*value)) {
      const Type narrowest = Type::list(Type::numeric(1, 0)),
                 needed = with_digits_of(narrowest, value->constant);
      type = Type::list(Type::numeric(max_numeric_precision, needed.element().scale));
    }
  }
  const size_t place = value->type.id == TypeId::unknown ? expression.operands[0]->offset : expression.offset;
  return placed_at(place, [&] {
    value = typing_.cast_as_written(
        value, type, expression.kind == Kind::cast ? CastContext::explicit_cast : CastContext::attempt);
    return rounds_seconds ? typing_.call("round_seconds", {value, make_constant(Value::bigint(modifiers[0]))})
                          : value;
  });
}

}  // namespace tenon::engine
