// Aliases of the select list in its later items and in the other clauses. A column of that name always wins.
#include <fmt/format.h>

#include "algebra/expressions/predicate.h"
#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/tree/limits.h"
#include "runtime/base/spelling.h"

namespace tenon::engine {
namespace {

// A larger value is not repeated: a + a AS b, b + b AS c and so on would double at each step.
constexpr size_t most_repeated_alias_nodes = 200;

std::optional<size_t> last_item_named(std::span<const ast::SelectItem> items, std::string_view name) {
  for (const bool is_exact : {true, false}) {
    for (size_t i = items.size(); i-- > 0;) {
      if (is_exact ? items[i].alias == name : equal_ignoring_case(items[i].alias, name)) return i;
    }
  }
  return {};
}

}  // namespace

std::optional<NamedValue> StatementBinder::reuse_alias(const ast::Expression& reference, Scope& scope,
                                                       SelectList& list) {
  const std::optional<size_t> item = last_item_named(scope.items.first(list.usable), reference.names[0]);
  if (!item) return {};
  ExpressionPtr& value = list.values[*item];
  if (!value) {
    if (depth_ > limits::nesting) {
      throw Error(sqlstate::statement_too_complex,
                  fmt::format("with its aliases, an expression may have at most {} levels", limits::nesting));
    }
    const Override earlier_items(list.usable, *item);
    const Override no_repetition(scope.repetition, nullptr);
    const Override no_lambda(scope.lambda_parameters, {});
    value = bind(*scope.items[*item].expression, scope);
  }
  if (is_volatile(*value) || expression_size(*value) > most_repeated_alias_nodes)
    compute_item_once(*item, scope, list);
  return NamedValue{scope.items[*item].alias, value};
}

void StatementBinder::compute_item_once(size_t item, Scope& scope, SelectList& list) {
  const ExpressionPtr value = list.values[item];
  const Column column = pool_->add(scope.items[item].alias, value->type);
  if (decimals_.contains(*value)) decimals_.note(column);
  scope.subqueries.emplace_back(make_operator<Map>(OperatorPtr()))->as<Map>().assignments = {{column, value}};
  list.values[item] = make_column(column);
  for (NamedValue& named : list.output) {
    if (named.value == value) named.value = list.values[item];
  }
}

}  // namespace tenon::engine
