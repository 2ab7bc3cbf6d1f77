// Macros, variables and query_table.
#include <fmt/format.h>

#include <algorithm>

#include "algebra/expressions/evaluate.h"
#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/syntax/parser.h"
#include "frontend/sql/tree/limits.h"
#include "runtime/base/spelling.h"

namespace tenon::engine {
namespace {

// An argument for each parameter, without a value where the default serves. Nothing if they do not fit.
std::optional<std::vector<NamedValue>> match_arguments(const ast::MacroForm& form,
                                                       const std::vector<NamedValue>& given) {
  std::vector<NamedValue> arguments;
  for (const ast::MacroParameter& parameter : form.parameters) arguments.push_back({parameter.name.text});
  if (given.size() > arguments.size()) return {};
  for (size_t i = 0; i < given.size(); ++i) {
    const auto place = given[i].name.empty()
                           ? arguments.begin() + static_cast<ptrdiff_t>(i)
                           : std::ranges::find_if(arguments, [&](const NamedValue& argument) {
                               return equal_ignoring_case(argument.name, given[i].name);
                             });
    if (place == arguments.end() || place->value) return {};
    place->value = given[i].value;
  }
  for (size_t i = 0; i < arguments.size(); ++i) {
    if (!arguments[i].value && !form.parameters[i].default_value) return {};
  }
  return arguments;
}

[[noreturn]] void throw_no_form(const Macro& macro, const std::vector<ast::MacroForm>& forms) {
  std::vector<std::string> signatures;
  for (const ast::MacroForm& form : forms) {
    std::vector<std::string> names;
    for (const ast::MacroParameter& parameter : form.parameters)
      names.push_back(parameter.default_value ? "[" + parameter.name.text + "]" : parameter.name.text);
    signatures.push_back(fmt::format("{}({})", macro.name, fmt::join(names, ", ")));
  }
  throw Error(sqlstate::undefined_function,
              fmt::format("macro \"{}\" does not take these arguments", macro.name))
      .with_hint(fmt::format("Write {}.", fmt::join(signatures, " or ")));
}

}  // namespace

const std::vector<ast::MacroForm>& StatementBinder::forms_of(const Macro& macro) {
  std::vector<ast::MacroForm>& forms = macros_[&macro];
  if (forms.empty()) forms = parse_macro(macro.sql);
  return forms;
}

// `bind_body` finds the arguments in `macro_arguments_`.
void StatementBinder::expand_macro(const Macro& macro, std::vector<NamedValue> given, size_t offset,
                                   const std::function<void(const ast::MacroForm&)>& bind_body) {
  if (macro_depth_ == 0) macro_calls_ = 0;
  if (macro_depth_ == limits::query_nesting || depth_ > limits::nesting ||
      macro_calls_++ > limits::macro_calls) {
    throw Error(
        sqlstate::statement_too_complex,
        fmt::format(
            "macro \"{}\" uses itself, or macros are nested more than {} deep or call more than {} others",
            macro.name, limits::query_nesting, limits::macro_calls));
  }
  const ast::MacroForm* chosen = nullptr;
  std::vector<NamedValue> arguments;
  for (const ast::MacroForm& form : forms_of(macro)) {
    std::optional<std::vector<NamedValue>> matched = match_arguments(form, given);
    if (!matched || (chosen != nullptr && chosen->parameters.size() < form.parameters.size())) continue;
    chosen = &form;
    arguments = std::move(*matched);
  }
  if (chosen == nullptr) throw_no_form(macro, forms_of(macro));
  const Override deeper(macro_depth_, macro_depth_ + 1);
  try {
    for (size_t i = 0; i < arguments.size(); ++i) {
      const ast::MacroParameter& parameter = chosen->parameters[i];
      ExpressionPtr& value = arguments[i].value;
      Scope nothing;
      if (!value) value = bind(*parameter.default_value, nothing);
      if (!nothing.subqueries.empty()) refuse("a subquery in a default", 0);
      if (parameter.type) value = typing_.cast(value, resolve_type(*parameter.type), CastContext::implicit);
    }
    const Override own_arguments(macro_arguments_, arguments);
    bind_body(*chosen);
  } catch (const Error& error) {
    if (macro_depth_ > 1 || error.state() == sqlstate::query_canceled) throw;
    throw Error(error.state(), fmt::format("in macro \"{}\": {}", macro.name, error.message()))
        .at(offset)
        .with_hint(error.hint());
  }
}

ExpressionPtr StatementBinder::bind_macro(const ast::Expression& call, Scope& scope) {
  const MacroPtr macro = names_.find_macro(call.text);
  if (!macro) return nullptr;
  if (forms_of(*macro)[0].query)
    throw Error(sqlstate::wrong_object_type, fmt::format("macro \"{}\" gives a table", macro->name))
        .with_hint("Call it in FROM.");
  if (call.clauses)
    refuse("DISTINCT, ORDER BY, FILTER, OVER or * with a macro", call.offset, "Put it into the macro.");
  std::vector<NamedValue> given;
  for (size_t i = 0; i < call.operands.size(); ++i) {
    for (const ExpressionPtr& value : bind_all({&call.operands[i], 1}, scope))
      given.push_back({call.names.empty() ? "" : call.names[i], value});
  }
  ExpressionPtr value;
  expand_macro(*macro, std::move(given), call.offset, [&](const ast::MacroForm& form) {
    // The body's aggregates and subqueries belong to the caller's query, but it sees none of that query's
    // names.
    const Override arguments(scope.arguments, macro_arguments_);
    const Override no_columns(scope.names, {});
    const Override no_outer_columns(scope.outer, nullptr);
    const Override no_aliases(scope.aliases, {});
    const Override no_items(scope.items, {});
    const Override no_reuse(scope.reuse_alias, nullptr);
    const Override no_windows(scope.named_windows, nullptr);
    const Override no_lambda(scope.lambda_parameters, {});
    value = bind(*form.value, scope);
    if (expression_size(*value) > limits::macro_nodes)
      throw Error(sqlstate::statement_too_complex,
                  fmt::format("the value has more than {} parts", limits::macro_nodes));
  });
  return value;
}

std::optional<BoundFrom> StatementBinder::bind_table_macro(const ast::TableReference& item, Scope& scope) {
  const MacroPtr macro = names_.find_macro(item.name);
  if (!macro || !forms_of(*macro)[0].query) return {};
  std::vector<NamedValue> given;
  for (const auto& [name, expression] : item.arguments) {
    given.push_back({name.text, bind(*expression, scope)});
    if (expression_size(*given.back().value) > limits::macro_nodes)
      throw Error(sqlstate::statement_too_complex,
                  fmt::format("an argument has more than {} parts", limits::macro_nodes));
  }
  BoundQuery rows;
  expand_macro(*macro, std::move(given), item.offset, [&](const ast::MacroForm& form) {
    Scope body{.arguments = macro_arguments_};
    rows = bind_query(*form.query, &body);
  });
  std::vector<NamedColumn> columns = materialize(rows);
  if (!scope.subqueries.empty()) {
    OperatorPtr arguments = single_row();
    attach_subqueries(arguments, scope);
    const bool is_dependent = !free_columns(*rows.plan).empty();
    add_join(arguments, JoinKind::inner, std::move(rows.plan), {});
    arguments->as<Join>().dependent = is_dependent;
    rows.plan = std::move(arguments);
  }
  return name_relation(std::move(rows.plan), std::move(columns), item.name, item.alias);
}

ExpressionPtr StatementBinder::bind_variable(const ast::Expression& call) {
  if (call.operands.size() != 1 || call.clauses)
    throw Error(sqlstate::undefined_function, "getvariable takes the name of a variable");
  const Value name = bind_constant(*call.operands[0], TypeId::text, "the argument of getvariable");
  if (name.is_null() || context_.variables == nullptr) return make_constant({});
  const auto found = context_.variables->find(to_lower_ascii(name.cell().string().view()));
  if (found == context_.variables->end()) return make_constant({});
  // A text is typed by its context, as a quoted literal is.
  const Value& value = found->second;
  return make_constant(value.type().id == TypeId::text ? Value(TypeId::unknown, value.cell()) : value);
}

BoundFrom StatementBinder::bind_query_table(const ast::TableReference& item) {
  const Value name = item.arguments.size() == 1 ? bind_constant(*item.arguments[0].value, TypeId::text,
                                                                "the argument of query_table")
                                                : Value();
  if (name.is_null()) throw Error(sqlstate::undefined_function, "query_table takes the name of one table");
  ast::TableReference table{
      .offset = item.offset, .alias = item.alias, .name = std::string(name.cell().string().view())};
  if (table.name.find('.') != std::string::npos && !names_.find(table.qualified_name())) {
    const ast::QualifiedName parts = with_place(item.offset, [&] { return parse_object_name(table.name); });
    std::tie(table.database, table.schema, table.name) = std::tie(parts.database, parts.schema, parts.text);
  }
  return bind_named(table);
}

}  // namespace tenon::engine
