#include <fmt/format.h>

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/grouping/grouping_sets.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "frontend/sql/binding/statement_binder.h"
#include "runtime/parallel/query_context.h"

namespace tenon::engine {
namespace {

constexpr size_t most_grouping_sets = 4096;

void check_set_count(size_t count) {
  if (count > most_grouping_sets)
    throw Error(sqlstate::statement_too_complex,
                fmt::format("too many grouping sets present (maximum {})", most_grouping_sets));
}

GroupingSets product(const GroupingSets& first, const GroupingSets& second) {
  check_set_count(first.size() * second.size());
  GroupingSets result;
  for (const std::vector<size_t>& a : first) {
    for (const std::vector<size_t>& b : second) {
      result.push_back(a);
      result.back().insert(result.back().end(), b.begin(), b.end());
    }
  }
  return result;
}

GroupingSets expand(const ast::GroupingElement& element,
                    const std::function<size_t(const ast::Expression&)>& key_of) {
  GroupingSets sets(element.kind == ast::GroupingKind::sets ? 0 : 1);
  for (const ast::ExpressionPtr& expression : element.expressions) sets[0].push_back(key_of(*expression));
  for (const ast::GroupingElement& part : element.elements) {
    GroupingSets more = expand(part, key_of);
    if (element.kind == ast::GroupingKind::cube) {
      sets = product(sets, {more[0], {}});
    } else if (element.kind == ast::GroupingKind::rollup) {
      sets.insert(sets.begin(), product({sets[0]}, more)[0]);
    } else {
      sets.insert(sets.end(), more.begin(), more.end());
    }
    check_set_count(sets.size());
  }
  return sets;
}

// Puts expressions over the input in terms of the groups.
class GroupedView {
 public:
  GroupedView(const Scope& scope, ColumnSet input, Aggregate& aggregate, ColumnPool& pool, bool is_one_set)
      : scope_(scope), input_(std::move(input)), keys_(aggregate.keys), pool_(pool), is_one_set_(is_one_set) {
    for (size_t i = 0; i < keys_.size(); ++i) index_.add(keys_[i].expression, i);
  }

  ExpressionPtr convert(const ExpressionPtr& value) {
    const std::optional<size_t> key = index_.find(value);
    if (key && !is_constant(*value)) return make_column(keys_[*key].column);
    // A constant is a key only where GROUP BY names that very item of the select list.
    if (const auto own = key ? std::ranges::find(keys_, value, &Assignment::expression) : keys_.end();
        own != keys_.end())
      return make_column(own->column);
    if (const Column column = as_column(*value))
      return input_.contains(column) ? make_column(key_for(column)) : value;
    ExpressionList operands;
    for (const ExpressionPtr& operand : value->operands) operands.push_back(convert(operand));
    return operands == value->operands ? value : with_operands(*value, std::move(operands));
  }

  void convert_subquery(Operator& waiting) {
    for_each_expression(waiting, [&](ExpressionPtr& value) { value = convert(value); });
    if (!waiting.is<Join>()) return;
    Renaming renaming;
    for (const Column column : free_columns(waiting.input(1)) & input_)
      renaming[column] = convert(make_column(column))->column;
    if (!renaming.empty())
      visit_post_order(waiting.input(1), [&](Operator& node) { rename_uses(node, renaming); });
  }

 private:
  // A column that is not grouped by is allowed where its table's primary key is.
  Column key_for(Column column) {
    std::string name = column->name;
    const auto is_key = [&](Column part) {
      return std::ranges::any_of(keys_,
                                 [&](const Assignment& key) { return as_column(*key.expression) == part; });
    };
    for (const Names::Relation& relation : scope_.names.relations) {
      const auto named = std::ranges::find(relation.columns, column, &NamedColumn::column);
      if (named == relation.columns.end()) continue;
      if (is_one_set_ && !relation.primary_key.empty() && std::ranges::all_of(relation.primary_key, is_key)) {
        index_.add(make_column(column), keys_.size());
        return keys_.emplace_back(Assignment{pool_.add_like(column), make_column(column)}).column;
      }
      name = relation.alias.empty() ? named->name : relation.alias + "." + named->name;
    }
    const Error error(
        sqlstate::grouping_error,
        fmt::format("column \"{}\" must appear in the GROUP BY clause or be used in an aggregate function",
                    name));
    throw(scope_.places.contains(column) ? error.at(scope_.places.at(column)) : error)
        .with_hint("GROUP BY ALL groups by every column that has no aggregate.");
  }

  const Scope& scope_;
  ColumnSet input_;
  std::vector<Assignment>& keys_;
  ExpressionIndex index_;
  ColumnPool& pool_;
  bool is_one_set_;
};

// The value of a GROUPING call in one set: a bit for each argument that the set leaves out.
ExpressionPtr grouping_value(const ExpressionList& arguments, const ExpressionIndex& keys,
                             const std::vector<size_t>& set) {
  int32_t bits = 0;
  for (const ExpressionPtr& argument : arguments) {
    const std::optional<size_t> key = keys.find(argument);
    if (!key) throw Error(sqlstate::grouping_error, "arguments to GROUPING must be grouping expressions");
    bits = bits << 1 | (std::ranges::count(set, *key) == 0 ? 1 : 0);
  }
  return make_constant(Value::integer(bits));
}

}  // namespace

StatementBinder::GroupBy StatementBinder::bind_group_by(const ast::Select& select,
                                                        std::vector<NamedValue>& output, Scope& scope) {
  GroupBy result{{}, {{}}};
  ColumnSet computed_later;
  for (const AggregateCall& call : scope.aggregates) computed_later.insert(call.column);
  for (const auto& grouping : scope.groupings) computed_later.insert(grouping.first);
  for (const PendingWindowCall& pending : scope.windows) computed_later.insert(pending.call.column);
  for (const OperatorPtr& waiting : scope.subqueries) {
    if (columns_read_by(*waiting).intersects(computed_later)) computed_later |= columns_added_by(*waiting);
  }
  const auto add_key = [&](const ExpressionPtr& value) {
    if (const std::optional<size_t> position = result.index.find(value)) return *position;
    result.index.add(value, result.keys.size());
    result.keys.push_back(value);
    return result.keys.size() - 1;
  };
  for (const NamedValue& item : output) {
    if (select.group_by_all && !is_constant(*folded(item.value)) &&
        !columns_of(*item.value).intersects(computed_later))
      result.sets[0].push_back(add_key(item.value));
  }
  const Override no_aggregates(scope.forbids_aggregates, "GROUP BY");
  const Override no_windows(scope.forbids_windows, "GROUP BY");
  const auto key_of = [&](const ast::Expression& item) {
    context_.query.check_canceled();
    const bool names_input =
        item.kind == ast::ExpressionKind::column && item.names.size() == 1 &&
        find_visible_column(scope.names.columns, item.names.back(), item.offset) != nullptr;
    ExpressionPtr value = names_input ? nullptr : bind_output_reference(item, output, "GROUP BY");
    if (value == nullptr) value = bind(item, scope);
    if (columns_of(*value).intersects(computed_later))
      throw Error(sqlstate::grouping_error, "aggregate and window functions are not allowed in GROUP BY")
          .at(item.offset);
    if (value->type.id != TypeId::unknown) return add_key(value);
    // A literal of the select list gets its type here, so that it still is this key.
    const ExpressionPtr literal = typing_.settle(value);
    for (NamedValue& named : output) named.value = named.value == value ? literal : named.value;
    return add_key(literal);
  };
  for (const ast::GroupingElement& element : select.group_by)
    result.sets = placed_at(element.offset, [&] { return product(result.sets, expand(element, key_of)); });
  for (std::vector<size_t>& set : result.sets) {
    std::ranges::sort(set);
    set.erase(std::unique(set.begin(), set.end()), set.end());
  }
  if (select.group_by_distinct) {
    std::ranges::sort(result.sets);
    result.sets.erase(std::unique(result.sets.begin(), result.sets.end()), result.sets.end());
  }
  return result;
}

void StatementBinder::apply_grouping(OperatorPtr& plan, GroupBy group_by, Scope& scope,
                                     const std::vector<ExpressionPtr*>& later) {
  auto aggregate = make_operator<Aggregate>();
  aggregate->aggregates = std::move(scope.aggregates);
  for (const ExpressionPtr& key : group_by.keys) {
    aggregate->keys.push_back(
        {pool_->add(as_column(*key) != nullptr ? key->column->name : "key", key->type), key});
    if (decimals_.contains(*key)) decimals_.note(aggregate->keys.back().column);
    typing_.note_copy(aggregate->keys.back().column, *key);
  }
  attach_subqueries(plan, scope, used_columns(*aggregate));

  GroupedView view(scope, output_columns(*plan), *aggregate, *pool_, group_by.sets.size() == 1);
  for (ExpressionPtr* value : later) {
    context_.query.check_canceled();
    *value = view.convert(*value);
  }
  for (const OperatorPtr& waiting : scope.subqueries) view.convert_subquery(*waiting);

  if (group_by.sets.size() == 1) {
    std::vector<Assignment> groupings;
    for (const auto& [column, arguments] : scope.groupings)
      groupings.push_back({column, grouping_value(arguments, group_by.index, group_by.sets[0])});
    insert_operator(plan, std::move(aggregate));
    return add_map(plan, std::move(groupings));
  }

  auto all = make_operator<UnionAll>();
  all->columns = defined_columns(*aggregate);
  for (const auto& grouping : scope.groupings) all->columns.push_back(grouping.first);
  std::vector<GroupedSet> sets =
      group_by_sets(std::move(plan), *aggregate, group_by.sets, *pool_, context_.query);
  for (size_t i = 0; i < sets.size(); ++i) {
    ColumnList& sources = all->sources.emplace_back(std::move(sets[i].columns));
    std::vector<Assignment> constants;
    for (const auto& grouping : scope.groupings) {
      sources.push_back(
          column_for(grouping_value(grouping.second, group_by.index, group_by.sets[i]), constants, *pool_));
    }
    add_map(sets[i].rows, std::move(constants));
    all->inputs.push_back(std::move(sets[i].rows));
  }
  plan = std::move(all);
}

}  // namespace tenon::engine
