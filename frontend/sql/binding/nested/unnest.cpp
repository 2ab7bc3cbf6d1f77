// Functions that give a row for each element of a list. A series counts the positions, between a map that
// computes the lists and one that takes their elements.
#include <fmt/format.h>

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "frontend/sql/binding/statement_binder.h"

namespace tenon::engine {
namespace {

struct ElementFunction {
  std::string_view name;
  std::string_view list_function;  // Gives the list for the same arguments.
  std::string_view column = {};    // Its name in FROM, if that is not the function's or the alias.
};

constexpr ElementFunction element_functions[] = {
    {"unnest", {}},
    {"generate_subscripts", "list_subscripts"},
    {"string_to_table", "string_to_array"},
    {"regexp_split_to_table", "regexp_split_to_array"},
    {"regexp_matches", "regexp_match_list"},
    {"json_array_elements", "list_of_json_array_elements", "value"},
    {"jsonb_array_elements", "list_of_json_array_elements", "value"},
    {"json_array_elements_text", "list_of_json_array_elements_text", "value"},
    {"jsonb_array_elements_text", "list_of_json_array_elements_text", "value"},
    {"json_each", "list_of_json_each"},
    {"jsonb_each", "list_of_jsonb_each"},
    {"json_each_text", "list_of_json_each_text"},
    {"jsonb_each_text", "list_of_jsonb_each_text"},
    {"json_object_keys", "list_of_json_object_keys"},
    {"jsonb_object_keys", "list_of_jsonb_object_keys"}};

const ElementFunction* element_function(std::string_view name) {
  const auto* found = std::ranges::find(element_functions, name, &ElementFunction::name);
  return found == std::end(element_functions) ? nullptr : found;
}

// Moves the waiting operators from `first` on that need it behind the others. Gives false, and does nothing,
// if `list` needs one of them.
bool postpone(const Operator* first, const Expression& list, std::vector<OperatorPtr>& waiting) {
  const auto start = std::ranges::find(waiting, first, &OperatorPtr::get);
  if (start == waiting.end()) return false;
  ColumnSet defined;
  std::vector<size_t> dependent;
  for (const OperatorPtr& node : std::span(start, waiting.end())) {
    if (node.get() != first && !columns_read_by(*node).intersects(defined)) continue;
    dependent.push_back(static_cast<size_t>(&node - waiting.data()));
    defined |= columns_added_by(*node);
  }
  if (columns_of(list).intersects(defined)) return false;
  for (const size_t i : dependent) waiting.push_back(std::exchange(waiting[i], nullptr));
  std::erase(waiting, nullptr);
  return true;
}

}  // namespace

bool StatementBinder::gives_elements(std::string_view function) {
  return element_function(function) != nullptr;
}

// Lists that do not depend on each other's elements advance together, and the shorter ones give NULL.
ExpressionPtr StatementBinder::unnest(const ExpressionPtr& list, const std::string& name, Scope& scope) {
  // GROUP BY and ORDER BY may repeat what the select list unnests.
  const bool may_repeat = !is_volatile(*list) && scope.forbids_aggregates != aggregate_argument &&
                          scope.lambda_parameters.empty();
  for (const Unnesting& earlier : scope.unnestings) {
    for (size_t i = 0; may_repeat && i < earlier.lists->assignments.size(); ++i) {
      if (same_expression(*earlier.lists->assignments[i].expression, *list))
        return make_column(earlier.elements->assignments[i].column);
    }
  }
  if (!scope.allows_series)
    throw Error(sqlstate::feature_not_supported, name + " in this place is not supported")
        .with_hint("Put it in FROM.");
  auto level = std::ranges::find_if(scope.unnestings, [&](const Unnesting& earlier) {
    return postpone(earlier.lists, *list, scope.subqueries);
  });
  if (level == scope.unnestings.end()) {
    const auto wait = [&](OperatorPtr node) { return scope.subqueries.emplace_back(std::move(node)).get(); };
    level = scope.unnestings.insert(level, {&wait(make_operator<Map>(OperatorPtr()))->as<Map>(),
                                            &wait(make_operator<Series>(OperatorPtr()))->as<Series>(),
                                            &wait(make_operator<Map>(OperatorPtr()))->as<Map>()});
    level->positions->column = pool_->add("ordinality", TypeId::bigint);
    level->positions->start = level->positions->step = make_constant(Value::bigint(1));
  }
  const Column whole =
      level->lists->assignments.emplace_back(Assignment{pool_->add("list", list->type), list}).column;
  const ExpressionPtr length = typing_.cast(typing_.call("len", {make_column(whole)}), TypeId::bigint);
  ExpressionPtr& stop = level->positions->stop;
  stop = stop ? typing_.call("greatest", {stop, length}) : length;
  const ExpressionPtr element =
      typing_.call("subscript", {make_column(whole), make_column(level->positions->column)});
  const Column column =
      level->elements->assignments.emplace_back(Assignment{pool_->add(name, element->type), element}).column;
  if (is_call_of(*list, "json_to_unnest")) typing_.note_json_field(column);
  return make_column(column);
}

ExpressionPtr StatementBinder::bind_selected_elements(const ast::Expression& call, Scope& scope) {
  if (call.text != "unnest") {
    if (!call.names.empty()) refuse(fmt::format("a named argument of {}()", call.text), call.offset);
    return unnest(typing_.call(element_function(call.text)->list_function, bind_all(call.operands, scope)),
                  call.text, scope);
  }
  const std::vector<NamedValue> columns = bind_unnest(call, scope);
  if (columns.size() != 1)
    refuse("unnest of a struct inside an expression", call.offset, "Make it an item of the select list.");
  return columns[0].value;
}

std::vector<NamedValue> StatementBinder::bind_unnest(const ast::Expression& call, Scope& scope) {
  int64_t depth = 1;
  for (size_t i = 1; i < call.operands.size(); ++i) {
    const std::string_view option = i < call.names.size() ? std::string_view(call.names[i]) : "";
    if (option != "recursive" && option != "max_depth") {
      throw Error(sqlstate::undefined_function,
                  "in the select list, unnest takes one list, and the options recursive and max_depth")
          .with_hint("Write unnest(a), unnest(b), or put unnest(a, b) in FROM.");
    }
    const Value value =
        bind_constant(*call.operands[i], option == "recursive" ? TypeId::boolean : TypeId::bigint, "unnest");
    if (!value.is_null() && option == "max_depth") depth = value.cell().as<int64_t>();
    if (value == Value::boolean(true) && depth == 1) depth = max_nesting_depth;
  }
  if (call.operands.empty() || depth < 1)
    throw Error(sqlstate::undefined_function, "unnest takes a list or a struct, and a depth of at least 1");
  ExpressionPtr value = bind(*call.operands[0], scope);
  if (value->type.id != TypeId::structure) value = typing_.as_list(value, "unnest");
  for (; depth > 0 && value->type.id == TypeId::list; --depth) value = unnest(value, "unnest", scope);
  std::vector<NamedValue> columns{{"unnest", value}};
  for (; depth > 0 &&
         std::ranges::any_of(
             columns, [](const NamedValue& named) { return named.value->type.id == TypeId::structure; });
       --depth) {
    for (const NamedValue& named : std::exchange(columns, {})) {
      const std::vector<NamedValue> fields = named.value->type.id == TypeId::structure
                                                 ? struct_fields(evaluate_once(named.value, scope))
                                                 : std::vector{named};
      columns.insert(columns.end(), fields.begin(), fields.end());
    }
  }
  return columns;
}

BoundFrom StatementBinder::bind_element_table(const ast::TableReference& item, Scope& scope) {
  ExpressionList lists;
  for (const ast::FunctionArgument& argument : item.arguments) {
    if (!argument.name.text.empty())
      refuse(fmt::format("a named argument of {} in FROM", item.name), argument.name.offset);
    lists.push_back(bind(*argument.value, scope));
  }
  const ElementFunction& function = *element_function(item.name);
  if (!function.list_function.empty()) lists = {typing_.call(function.list_function, lists)};
  if (lists.empty()) throw Error(sqlstate::undefined_function, "unnest takes one or more lists");

  const std::string& alias = item.alias.name.text.empty() ? item.name : item.alias.name.text;
  scope.allows_series = true;
  BoundQuery rows{single_row()};
  std::vector<NamedColumn> other_names;
  for (const ExpressionPtr& list : lists) {
    const ExpressionPtr element = unnest(typing_.as_list(list, item.name), alias, scope);
    // A struct becomes columns, as in PostgreSQL, unless the alias has just one name for it.
    const bool is_named_whole =
        item.name == "unnest" && item.alias.columns.size() == lists.size() + (item.with_ordinality ? 1 : 0);
    const bool spreads =
        element->type.id == TypeId::structure && !element->type.fields().empty() && !is_named_whole;
    const std::string name(!function.column.empty() ? function.column
                           : lists.size() == 1      ? alias
                                                    : item.name);
    for (const NamedValue& named :
         spreads ? struct_fields(element) : std::vector<NamedValue>{{name, element}})
      rows.output.push_back(named);
    if (lists.size() > 1 || !item.alias.columns.empty()) continue;
    if (!spreads && name != alias) other_names.push_back({alias, element->column, true});
    if (item.name == "unnest" && (spreads || name != item.name))
      other_names.push_back({item.name, element->column, true});
  }
  if (item.with_ordinality)
    rows.output.push_back({"ordinality", make_column(scope.unnestings[0].positions->column)});
  attach_subqueries(rows.plan, scope);
  std::vector<NamedColumn> columns = materialize(rows);
  columns.insert(columns.end(), other_names.begin(), other_names.end());
  return name_relation(std::move(rows.plan), std::move(columns), alias, item.alias);
}

// An outer join would instead match each element with its row by the whole list.
bool StatementBinder::pad_empty_lists(const ast::TableReference& join, BoundFrom& elements) {
  const bool takes_all = join.condition && join.condition->kind == ast::ExpressionKind::boolean &&
                         join.condition->text == "true";
  if (join.join_type != ast::JoinType::left || join.asof || !takes_all ||
      join.right->kind != ast::TableKind::function || !gives_elements(join.right->name) ||
      names_.find_macro(join.right->name))
    return false;
  Operator* above = elements.plan.get();
  while (!above->input().is<Series>()) above = &above->input();
  auto& series = above->input().as<Series>();
  const ExpressionPtr position = make_column(series.column);
  const Column present = pool_->add("present", TypeId::boolean), ordinality = pool_->add_like(series.column);
  std::vector<Assignment>& assignments = above->as<Map>().assignments;
  assignments.push_back({present, make_comparison(Comparison::less_equal, position, series.stop)});
  assignments.push_back(
      {ordinality, make_case({make_column(present), position, make_constant(Value::null(TypeId::bigint))})});
  series.stop = typing_.call("greatest", {series.stop, series.start});
  Names::Relation& relation = elements.names.relations[0];
  relation.padding = std::make_shared<Names::Padding>(Names::Padding{.marker = present});
  for (std::vector<NamedColumn>* columns : {&elements.names.columns, &relation.columns}) {
    for (NamedColumn& named : *columns)
      named.column = named.column == series.column ? ordinality : named.column;
  }
  return true;
}

// The number of a value of generate_series, counted from 1.
ExpressionPtr StatementBinder::series_ordinality(const Series& series) {
  if (series.column->type.is_temporal() || is_volatile(*series.start) || is_volatile(*series.step)) {
    throw Error(sqlstate::feature_not_supported, "WITH ORDINALITY is not supported for this series")
        .with_hint("Use row_number() OVER (ORDER BY its value).");
  }
  const auto wide = [&](const ExpressionPtr& value) {
    return value->type.is_integer() ? typing_.cast(value, TypeId::bigint) : value;
  };
  const ExpressionPtr steps = typing_.call(
      "/", {typing_.call("-", {wide(make_column(series.column)), wide(series.start)}), wide(series.step)});
  return typing_.call("+", {typing_.cast(steps, TypeId::bigint), make_constant(Value::bigint(1))});
}

}  // namespace tenon::engine
