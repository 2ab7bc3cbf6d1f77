#include <fmt/format.h>

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "frontend/sql/binding/file_keys.h"
#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/syntax/keywords.h"
#include "frontend/sql/syntax/parser.h"
#include "frontend/sql/tree/limits.h"
#include "runtime/base/spelling.h"
#include "runtime/parallel/query_context.h"
#include "runtime/types/numeric.h"

namespace tenon::engine {
namespace {

constexpr std::string_view other_catalogs =
    "pg_attribute pg_class pg_constraint pg_database pg_index pg_indexes pg_namespace pg_proc pg_roles "
    "pg_settings pg_stat_activity pg_stats pg_tables pg_type pg_views duckdb_columns duckdb_constraints "
    "duckdb_databases duckdb_indexes duckdb_schemas duckdb_tables duckdb_views sqlite_master sqlite_schema";

JoinKind kind_of(ast::JoinType type) {
  constexpr JoinKind kinds[] = {JoinKind::inner, JoinKind::inner, JoinKind::left, JoinKind::right,
                                JoinKind::full,  JoinKind::semi,  JoinKind::anti};
  return kinds[static_cast<size_t>(type)];
}

void join_plans(OperatorPtr& left, JoinKind kind, OperatorPtr right, ExpressionList conditions,
                size_t offset) {
  const ColumnSet outer = free_columns(*right);
  const bool is_dependent = !outer.empty() && outer.intersects(output_columns(*left));
  if (is_dependent && keeps_unmatched(kind, Side::right)) {
    throw Error(sqlstate::invalid_column_reference,
                "the right side of a RIGHT or FULL join cannot use columns of its left side")
        .at(offset);
  }
  add_join(left, kind, std::move(right), std::move(conditions));
  left->as<Join>().dependent = is_dependent;
}

// The columns from outside that the waiting subqueries read.
ColumnSet read_by_subqueries(const Scope& scope) {
  ColumnSet read;
  for (const OperatorPtr& waiting : scope.subqueries) read |= columns_read_by(*waiting);
  return read;
}

}  // namespace

OperatorPtr single_row() {
  auto values = make_operator<Values>();
  values->rows.emplace_back();
  return values;
}

BoundFrom StatementBinder::bind_from(std::span<const ast::TableReferencePtr> items, Scope* outer,
                                     BoundFrom first) {
  BoundFrom result = std::move(first);
  for (const ast::TableReferencePtr& item : items) {
    BoundFrom next = bind_table(*item, outer, result.names);
    result.names.add(next.names, item->offset);
    if (result.plan == nullptr) {
      result.plan = std::move(next.plan);
    } else {
      join_plans(result.plan, JoinKind::inner, std::move(next.plan), {}, item->offset);
    }
  }
  if (result.plan == nullptr) result.plan = single_row();
  return result;
}

BoundFrom StatementBinder::name_relation(OperatorPtr plan, std::vector<NamedColumn> columns,
                                         const std::string& name, const ast::Alias& alias) {
  const std::string& shown = alias.name.text.empty() ? name : alias.name.text;
  if (alias.columns.size() > columns.size()) {
    throw Error(sqlstate::invalid_column_reference,
                fmt::format("table \"{}\" has {} columns available but {} columns specified", shown,
                            columns.size(), alias.columns.size()))
        .at(alias.name.offset);
  }
  auto renaming = alias.columns.begin();
  for (NamedColumn& column : columns) {
    if (!column.is_hidden && renaming != alias.columns.end()) column.name = renaming++->text;
  }
  return {std::move(plan), {{{shown, columns}}, columns}};
}

BoundFrom StatementBinder::scan(std::shared_ptr<const DataSource> source, const std::string& name,
                                const ast::Alias& alias) {
  auto node = make_operator<Scan>();
  std::vector<NamedColumn> columns;
  for (const ColumnDefinition& column : source->columns()) {
    node->columns.push_back({pool_->add(column.name, column.type), columns.size()});
    columns.push_back({column.name, node->columns.back().column});
    if (column.is_loaded_json) typing_.note_loaded_json(columns.back().column);
  }
  node->source = std::move(source);
  node->alias = alias.name.text.empty() ? name : alias.name.text;
  return name_relation(std::move(node), std::move(columns), name, alias);
}

Column StatementBinder::add_row_id(BoundFrom& table, bool is_named) {
  const Column id = pool_->add("row_id", TypeId::bigint);
  table.plan->as<Scan>().columns.push_back({id, ScanRequest::row_id});
  if (is_named) {
    table.names.columns.push_back({"rowid", id, true});
    table.names.relations[0].columns.push_back(table.names.columns.back());
  }
  return id;
}

BoundFrom StatementBinder::bind_table(const ast::TableReference& item, Scope* outer, const Names& lateral) {
  context_.query.check_canceled();
  if (item.kind == ast::TableKind::join) return bind_join(item, outer, lateral);
  if (item.left) {
    BoundFrom source = bind_table(*item.left, outer, lateral);
    return placed_at(item.offset, [&] {
      if (item.pivot) return bind_pivot(item, std::move(source), outer);
      if (item.unpivot) return bind_unpivot(item, std::move(source), outer);
      apply_sample(source, *item.sample);
      if (item.alias.name.text.empty()) return std::move(source);
      return name_relation(std::move(source.plan), std::move(source.names.columns), {}, item.alias);
    });
  }
  if (++table_references_ > limits::table_references) {
    throw Error(
        sqlstate::statement_too_complex,
        fmt::format("with its views, the statement names more than {} tables", limits::table_references));
  }
  if (item.kind == ast::TableKind::named) return bind_named(item);
  Scope scope{outer, item.lateral || item.kind == ast::TableKind::function ? lateral : Names()};
  scope.forbids_aggregates = scope.forbids_windows = "FROM";
  if (item.kind != ast::TableKind::subquery)
    return placed_at(item.offset, [&] { return bind_table_function(item, scope); });
  BoundQuery query = bind_query(*item.query, &scope);
  std::vector<NamedColumn> columns = materialize(query);
  return name_relation(std::move(query.plan), std::move(columns), {}, item.alias);
}

BoundFrom StatementBinder::bind_named(const ast::TableReference& item) {
  if (item.schema == "information_schema") return bind_information_schema(item);
  if (item.schema == "pg_catalog") refuse("schema \"pg_catalog\"", item.offset, "Use information_schema.");
  if (std::optional<BoundFrom> common = item.schema.empty() ? read_common_table(item) : std::nullopt)
    return std::move(*common);
  const std::optional<ObjectName> found = names_.find(item.qualified_name());
  const ObjectName object = found.value_or(ObjectName{names_.home(), item.name});
  const std::string& name = object.name;
  note_dependency(object);
  const bool is_staged = item.schema.empty() && context_.staged.contains(item.name);
  const auto with_its_place = [&](BoundFrom bound) {
    if (item.alias.name.text.empty()) bound.names.relations[0].place = object.place;
    return bound;
  };
  if (const ViewPtr view = found && !is_staged ? names_.catalogs().at(object.place).find_view(name) : nullptr)
    return with_its_place(bind_view(*view, object.place, item));
  if (context_.host != nullptr && item.schema.empty() && !found && !is_staged) {
    if (const TablePtr given = placed_at(item.offset, [&] { return context_.host->find_table(name); }))
      return scan(given, name, item.alias);
  }
  if (!found && !is_staged && std::ranges::count(words_of(other_catalogs), name) > 0)
    refuse(name, item.offset, "Use information_schema.");
  const TablePtr table =
      is_staged ? context_.staged.at(item.name) : names_.table(item.qualified_name()).table;
  BoundFrom result = with_its_place(scan(table, name, item.alias));
  if (item.offers_row_id) add_row_id(result, true);
  Names::Relation& relation = result.names.relations[0];
  for (const IndexDefinition& index : table->definition().indexes) {
    if (index.kind != IndexKind::primary_key) continue;
    for (const size_t column : index.columns) relation.primary_key.push_back(relation.columns[column].column);
  }
  return result;
}

void StatementBinder::note_dependency(const ObjectName& object) const {
  if (context_.dependencies != nullptr && view_depth_ == 0 &&
      std::ranges::count(*context_.dependencies, object) == 0)
    context_.dependencies->push_back(object);
}

BoundFrom StatementBinder::bind_view(const View& view, const Place& place, const ast::TableReference& item) {
  if (view_depth_ == limits::query_nesting) {
    throw Error(sqlstate::statement_too_complex,
                fmt::format("view \"{}\" uses itself, or views are nested more than {} deep", view.name,
                            limits::query_nesting));
  }
  if (depth_ > limits::nesting)
    throw Error(sqlstate::statement_too_complex,
                fmt::format("view \"{}\" stands below more than {} levels of operators and queries",
                            view.name, limits::nesting));
  const Override deeper(view_depth_, view_depth_ + 1);
  const Override search(names_, NameSearch(names_.catalogs(), place, &view));
  const Override no_arguments(macro_arguments_, {});
  const Override no_common_tables(common_tables_, {});
  BoundQuery query;
  try {
    query = bind_query(*parse_query(view.sql), nullptr);
  } catch (const Error& error) {
    if (view_depth_ > 1 || error.state() == sqlstate::query_canceled) throw;
    throw Error(error.state(), fmt::format("in view \"{}\": {}", view.name, error.message()))
        .at(item.offset)
        .with_hint(error.hint());
  }
  std::vector<NamedColumn> columns = materialize(query);
  for (size_t i = 0; i < std::min(columns.size(), view.column_names.size()); ++i)
    columns[i].name = view.column_names[i];
  return name_relation(std::move(query.plan), std::move(columns), view.name, item.alias);
}

BoundFrom StatementBinder::bind_join(const ast::TableReference& item, Scope* outer, const Names& lateral) {
  BoundFrom left = bind_table(*item.left, outer, lateral);
  Names before;
  if (item.right->kind != ast::TableKind::named) {
    before = lateral;
    before.add(left.names, item.offset);
  }
  BoundFrom right = bind_table(*item.right, outer, before);
  JoinKind kind = pad_empty_lists(item, right) ? JoinKind::inner : kind_of(item.join_type);
  if (item.asof) {
    left = placed_at(item.offset, [&] {
      return item.condition ? join_asof(item, outer, std::move(left), std::move(right))
                            : join_asof_using(item, outer, std::move(left), std::move(right));
    });
  } else if (item.natural || !item.using_columns.empty()) {
    left = join_using(item, kind, std::move(left), std::move(right));
  } else {
    Scope scope{outer, left.names};
    scope.names.add(right.names, item.right->offset);
    scope.forbids_aggregates = scope.forbids_windows = "JOIN conditions";
    ExpressionList conditions;
    try {
      if (item.condition) conditions = conjuncts_of(bind_condition(*item.condition, scope, "JOIN/ON"));
    } catch (const Error& error) {
      throw blame_files(error, *item.condition, [&](const ast::Expression& key) { return bind(key, scope); },
                        {left.plan.get(), right.plan.get()});
    }
    if (!scope.subqueries.empty() && kind != JoinKind::inner) {
      // A subquery is evaluated on the input whose columns it uses. If that is both, the join becomes
      // lateral.
      const ColumnSet read = read_by_subqueries(scope);
      const bool reads_left = read.intersects(output_columns(*left.plan));
      if (reads_left && read.intersects(output_columns(*right.plan))) {
        if (kind == JoinKind::full) refuse("a subquery that uses both sides of a FULL JOIN", item.offset);
        if (kind == JoinKind::right) std::swap(left.plan, right.plan);
        kind = kind == JoinKind::right ? JoinKind::left : kind;
        attach_subqueries(right.plan, scope);
      }
      attach_subqueries(reads_left ? left.plan : right.plan, scope);
    }
    join_plans(left.plan, kind, std::move(right.plan),
               scope.subqueries.empty() ? std::exchange(conditions, {}) : ExpressionList(), item.offset);
    attach_subqueries(left.plan, scope);
    add_filter(left.plan, std::move(conditions));
    if (offers_right_columns(kind)) left.names = std::move(scope.names);
  }
  if (kind != JoinKind::inner) note_padding(left);
  if (item.alias.name.text.empty()) return left;
  return name_relation(std::move(left.plan), std::move(left.names.columns), {}, item.alias);
}

BoundFrom StatementBinder::join_asof(const ast::TableReference& item, Scope* outer, BoundFrom left,
                                     BoundFrom right, ExpressionList conditions) {
  Scope scope{outer, left.names};
  scope.names.add(right.names, item.right->offset);
  scope.forbids_aggregates = scope.forbids_windows = "JOIN conditions";
  if (item.condition) conditions = conjuncts_of(bind_condition(*item.condition, scope, "JOIN/ON"));
  ExpressionList inequalities;
  const ColumnSet right_columns = output_columns(*right.plan);
  for (ExpressionPtr& condition : conditions) {
    // The search for the nearest partner takes floats, but no exact values of quotients.
    if (ExpressionList sides = exactly_compared(*condition); !sides.empty() && !is_equality(*condition)) {
      for (ExpressionPtr& side : sides) side = typing_.cast(side, TypeId::double_precision);
      condition = make_comparison(condition->comparison, sides[0], sides[1]);
    }
    const bool is_inequality = condition->kind == ExpressionKind::comparison &&
                               condition->comparison >= Comparison::less &&
                               condition->comparison <= Comparison::greater_equal;
    if (is_inequality &&
        as_join_key(*make_comparison(Comparison::equal, condition->operands[0], condition->operands[1]),
                    right_columns))
      inequalities.push_back(condition);
  }
  if (inequalities.size() != 1) {
    throw Error(sqlstate::syntax_error, "ASOF JOIN needs exactly one inequality between its two sides")
        .with_hint("For instance ON a.symbol = b.symbol AND a.time >= b.time.");
  }
  const ExpressionPtr nearest = inequalities[0];
  if (nearest->operands[0]->type.width() > sizeof(int64_t))
    refuse("ASOF JOIN on type " + nearest->operands[0]->type.name(),
           item.condition ? item.condition->offset : item.offset);
  if (item.tolerance) {
    const size_t later = nearest->comparison >= Comparison::greater ? 0 : 1;
    const ExpressionPtr allowed = bind(*item.tolerance, scope);
    const auto widened = [&](const ExpressionPtr& value) {
      const bool is_date_in_interval = value->type.id == TypeId::date && !allowed->type.is_number();
      return typing_.cast(value, is_date_in_interval        ? TypeId::timestamp
                                 : value->type.is_integer() ? as_numeric(value->type)
                                                            : value->type);
    };
    conditions.push_back(typing_.compare(
        Comparison::less_equal,
        typing_.call("-", {widened(nearest->operands[later]), widened(nearest->operands[1 - later])}),
        allowed));
  }
  if (!scope.subqueries.empty() || free_columns(*right.plan).intersects(output_columns(*left.plan)))
    refuse("ASOF JOIN with a subquery in its condition, or with LATERAL,", item.offset);
  // The nearest partner is found first, and only then judged by the tolerance. Beyond it, all others are too.
  const Column present = add_marker(right.plan, *pool_);
  add_join(left.plan, JoinKind::left, std::move(right.plan),
           {conditions.begin(), conditions.end() - (item.tolerance ? 1 : 0)});
  left.plan->as<Join>().nearest = nearest;
  const ExpressionPtr is_partner =
      item.tolerance ? make_and({make_column(present), conditions.back()}) : make_column(present);
  if (item.join_type == ast::JoinType::inner) add_filter(left.plan, conjuncts_of(is_partner));
  if (item.join_type == ast::JoinType::inner || !item.tolerance)
    return {std::move(left.plan), std::move(scope.names)};

  std::vector<Assignment> masked{{pool_->add("fresh", TypeId::boolean), is_partner}};
  Renaming renaming;
  for (const Column column : right.names.all_columns()) {
    masked.push_back({renaming[column] = pool_->add_like(column),
                      make_case({make_column(masked[0].column), make_column(column),
                                 make_constant(Value::null(column->type))})});
  }
  add_map(left.plan, std::move(masked));
  for (NamedColumn& named : scope.names.columns) named.column = renamed(named.column, renaming);
  for (Names::Relation& relation : scope.names.relations) {
    for (NamedColumn& named : relation.columns) named.column = renamed(named.column, renaming);
  }
  return {std::move(left.plan), std::move(scope.names)};
}

BoundFrom StatementBinder::join_using(const ast::TableReference& item, JoinKind kind, BoundFrom left,
                                      BoundFrom right) {
  std::vector<ast::Name> shared = item.using_columns;
  for (const NamedColumn& column : left.names.columns) {
    if (item.natural && !column.is_hidden &&
        find_visible_column(right.names.columns, column.name, item.offset) != nullptr)
      shared.push_back({column.name, item.offset});
  }
  const auto take = [](Names& names, const ast::Name& name, std::string_view side) {
    const NamedColumn* found = find_column(names.columns, name.text, name.offset);
    if (found == nullptr) {
      std::vector<std::string> candidates;
      for (const NamedColumn& column : names.columns) candidates.push_back(column.name);
      throw Error(
          sqlstate::undefined_column,
          fmt::format("column \"{}\" specified in USING clause does not exist in {} table", name.text, side))
          .at(name.offset)
          .with_hint(did_you_mean(name.text, candidates));
    }
    NamedColumn taken = *found;
    names.columns.erase(names.columns.begin() + (found - names.columns.data()));
    return taken;
  };
  const Names left_names = left.names;
  Names names;
  ExpressionList conditions;
  std::vector<Assignment> merged;
  for (const ast::Name& name : shared) {
    const NamedColumn first = take(left.names, name, "left");
    const ExpressionList pair{make_column(first.column),
                              make_column(take(right.names, name, "right").column)};
    try {
      conditions.push_back(typing_.compare(Comparison::equal, pair[0], pair[1]));
    } catch (const Error& error) {
      throw blame_files(error.at(name.offset), pair, {left.plan.get(), right.plan.get()});
    }
    const ExpressionList both = typing_.cast_all(pair, Typing::unite(pair, "JOIN/USING"));
    // Of an inner join either side will do, and one that needs no cast can be the key of a later join too.
    const bool takes_right =
        kind == JoinKind::right || (kind == JoinKind::inner && both[0] != pair[0] && both[1] == pair[1]);
    const ExpressionPtr value = kind == JoinKind::full ? make_coalesce(both) : both[takes_right ? 1 : 0];
    if (as_column(*value) == nullptr) merged.push_back({pool_->add(first.name, value->type), value});
    names.columns.push_back(
        {first.name, as_column(*value) != nullptr ? value->column : merged.back().column});
    if (decimals_.contains(*value)) decimals_.note(names.columns.back().column);
  }
  join_plans(left.plan, kind, std::move(right.plan), std::move(conditions), item.offset);
  if (!offers_right_columns(kind)) return {std::move(left.plan), left_names};
  add_map(left.plan, std::move(merged));
  names.add(left.names, item.offset);
  names.add(right.names, item.right->offset);
  return {std::move(left.plan), std::move(names)};
}

}  // namespace tenon::engine
