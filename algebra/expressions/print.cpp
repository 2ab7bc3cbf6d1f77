#include "algebra/expressions/print.h"

#include "algebra/expressions/lambda.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

std::string literal(const Value& value) {
  if (value.type().id == TypeId::boolean && !value.is_null())
    return value.cell().as<bool>() ? "true" : "false";
  return value.is_null() || value.type().is_number() ? text_form(value) : "'" + text_form(value) + "'";
}

bool is_infix(const Expression& expression) {
  if (expression.kind != ExpressionKind::call)
    return expression.kind == ExpressionKind::comparison || expression.kind == ExpressionKind::conjunction ||
           expression.kind == ExpressionKind::disjunction;
  const std::string& name = expression.function->name;
  return expression.operands.size() == 2 &&
         (name[0] < 'a' || name[0] > 'z' || name == "like" || name == "ilike");
}

std::string operand(const ExpressionPtr& expression) {
  return is_infix(*expression) ? "(" + to_text(*expression) + ")" : to_text(*expression);
}

std::string call_text(const Expression& call) {
  const std::string& name = call.function->name;
  if (name == "cast") return operand(call.operands[0]) + "::" + call.type.name();
  if (name == "struct_extract" && call.operands[1]->kind == ExpressionKind::constant)
    return operand(call.operands[0]) + "." + text_form(call.operands[1]->constant);
  if (name == "make_nested") {
    const std::string children = to_text(ExpressionList(call.operands.begin() + 1, call.operands.end()));
    return call.type.id == TypeId::list ? "[" + children + "]" : "row(" + children + ")";
  }
  if (const Lambda* lambda = lambda_of(*call.function)) {
    return name + "(" + to_text(call.operands) + ", (" +
           list_of(lambda->parameters, [](Column column) { return column->name; }) + ") -> " +
           to_text(*lambda->body) + ")";
  }
  return is_infix(call) ? list_of(call.operands, operand, " " + name + " ")
                        : name + "(" + to_text(call.operands) + ")";
}

}  // namespace

std::string to_text(const Expression& expression) {
  constexpr std::string_view comparisons[] = {
      " = ", " <> ", " < ", " <= ", " > ", " >= ", " is not distinct from ", " is distinct from "};
  const ExpressionList& operands = expression.operands;
  switch (expression.kind) {
    case ExpressionKind::constant: return literal(expression.constant);
    case ExpressionKind::column: return expression.column->name;
    case ExpressionKind::call: return call_text(expression);
    case ExpressionKind::comparison:
      return list_of(operands, operand, comparisons[static_cast<size_t>(expression.comparison)]);
    case ExpressionKind::conjunction: return list_of(operands, operand, " and ");
    case ExpressionKind::disjunction: return list_of(operands, operand, " or ");
    case ExpressionKind::negation: return "not " + operand(operands[0]);
    case ExpressionKind::is_null: return operand(operands[0]) + " is null";
    case ExpressionKind::case_when: return "case(" + to_text(operands) + ")";
    case ExpressionKind::coalesce: return "coalesce(" + to_text(operands) + ")";
    case ExpressionKind::in_list: break;
  }
  return operand(operands[0]) + " in (" + list_of(*expression.list, literal) + ")";
}

std::string to_text(const ExpressionList& expressions) {
  return list_of(expressions, [](const ExpressionPtr& expression) { return to_text(*expression); });
}

}  // namespace tenon::engine
