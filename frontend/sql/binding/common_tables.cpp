// WITH and WITH RECURSIVE.
#include <fmt/format.h>

#include <algorithm>
#include <unordered_set>

#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "frontend/sql/binding/statement_binder.h"
#include "runtime/base/spelling.h"

namespace tenon::engine {
namespace {

// Each round may widen a column's type; a numeric that still gains decimals after these becomes a float, as
// does a product with too many.
constexpr int most_typing_rounds = 3;
// Copies of copies could double at each level.
constexpr size_t most_copied_columns = 1'000'000;

// The type that holds a column's values in all rounds.
Type roomy(Type type) {
  if (type.is_nested()) {
    std::vector<StructField> fields(type.fields().begin(), type.fields().end());
    for (StructField& field : fields) field.type = roomy(field.type);
    return nested_type(type.id, std::move(fields));
  }
  return type.id == TypeId::numeric ? Type::numeric(max_numeric_precision, type.scale) : type.id;
}

}  // namespace

bool is_self_contained(Operator& plan) {
  std::unordered_set<uint32_t> open_recursions;
  visit_post_order(plan, [&](const Operator& node) {
    if (node.is<RecursionScan>()) open_recursions.insert(node.as<RecursionScan>().id);
    if (node.is<Recursion>()) open_recursions.erase(node.as<Recursion>().id);
  });
  return open_recursions.empty() && free_columns(plan).empty();
}

size_t StatementBinder::bind_common_tables(const ast::With& with, Scope* outer) {
  const size_t before = common_tables_.size();
  // Under RECURSIVE a name hides a stored table from the earlier queries too.
  for (const ast::CommonTable& table : with.tables) {
    if (with.recursive) common_tables_.push_back({.name = table.alias.name.text, .comes_later = true});
  }
  const size_t first = common_tables_.size();
  for (const ast::CommonTable& table : with.tables) {
    const ast::Name& name = table.alias.name;
    if (with.recursive) common_tables_[before + common_tables_.size() - first].name.clear();
    if (std::any_of(common_tables_.begin() + static_cast<ptrdiff_t>(first), common_tables_.end(),
                    [&](const CommonTable& other) { return other.name == name.text; })) {
      throw Error(sqlstate::duplicate_alias,
                  fmt::format("WITH query name \"{}\" specified more than once", name.text))
          .at(name.offset);
    }
    const bool may_recur = with.recursive && table.query->kind == ast::QueryKind::set_union;
    BoundQuery query = may_recur ? bind_recursion(table, outer) : bind_query(*table.query, outer);
    std::vector<NamedColumn> columns = materialize(query);
    // No predicate passes a limit, so none can fail on a row that this query removes.
    if (table.materialization == ast::Materialization::materialized)
      insert_operator(query.plan, make_operator<Limit>());
    CommonTable common{name.text, name_relation(nullptr, std::move(columns), {}, table.alias).names.columns};
    if (free_columns(*query.plan).empty()) {
      common.shared = std::make_shared<SharedPlan>(SharedPlan{name.text, std::move(query.plan)});
    } else {
      common.pattern = std::move(query.plan);
    }
    common_tables_.push_back(std::move(common));
  }
  return before;
}

BoundQuery StatementBinder::bind_recursion(const ast::CommonTable& table, Scope* outer) {
  const ast::Query& query = *table.query;
  const size_t outer_tables = bind_common_tables(query.with, outer);
  std::vector<BoundQuery> parts;
  for (size_t i = 0; i + 1 < query.operands.size(); ++i)
    parts.push_back(bind_query(*query.operands[i], outer));
  if (parts.size() > 1) {
    BoundQuery seed = combine(query, std::exchange(parts, {}));
    parts.push_back(std::move(seed));
  }
  std::vector<Type> types;
  for (const NamedValue& item : parts[0].output) types.push_back(roomy(typing_.settle(item.value)->type));
  parts.emplace_back();

  auto recursion = make_operator<Recursion>();
  recursion->id = ++recursions_;
  recursion->distinct = !query.all;
  for (int round = 1;; ++round) {
    std::vector<NamedColumn> columns;
    for (size_t i = 0; i < types.size(); ++i)
      columns.push_back({parts[0].output[i].name, pool_->add(parts[0].output[i].name, types[i])});
    common_tables_.push_back({table.alias.name.text,
                              name_relation(nullptr, std::move(columns), {}, table.alias).names.columns,
                              nullptr, nullptr, recursion->id});
    parts[1] = bind_query(*query.operands.back(), outer);
    const size_t uses = common_tables_.back().uses;
    common_tables_.pop_back();
    if (uses == 0) {
      forget_common_tables(outer_tables);
      return bind_query(query, outer);
    }
    if (query.by_name) refuse("UNION BY NAME in a recursive query", query.offset);
    if (uses > 1)
      throw Error(sqlstate::invalid_recursion,
                  fmt::format("recursive reference to query \"{}\" must not appear more than once",
                              table.alias.name.text))
          .at(query.operands.back()->offset);
    std::vector<Type> wider = common_types(query, parts);
    for (size_t i = 0; i < types.size(); ++i) {
      wider[i] = roomy(common_type(wider[i], types[i]).value_or(wider[i]));
      if (round >= most_typing_rounds && wider[i].scale > types[i].scale) wider[i] = TypeId::double_precision;
    }
    if (std::exchange(types, wider) == wider) break;
  }
  if (!query.order_by.empty() || query.limit || query.skip)
    refuse("ORDER BY, LIMIT or OFFSET in a recursive query", query.offset);
  BoundQuery result;
  for (size_t i = 0; i < types.size(); ++i) {
    const std::string& name = parts[0].output[i].name;
    result.output.push_back({name, make_column(recursion->columns.emplace_back(pool_->add(name, types[i])))});
  }
  for (BoundQuery& part : parts) {
    recursion->sources.push_back(cast_output(part, types));
    recursion->inputs.push_back(std::move(part.plan));
  }
  result.plan = std::move(recursion);
  forget_common_tables(outer_tables);
  return result;
}

std::optional<BoundFrom> StatementBinder::read_common_table(const ast::TableReference& item) {
  auto table = std::find_if(common_tables_.rbegin(), common_tables_.rend(),
                            [&](const CommonTable& one) { return one.name == item.name; });
  const auto is_stored = [&] {
    const std::optional<ObjectName> found = names_.find(item.qualified_name());
    return found && found->name == item.name;
  };
  if (table == common_tables_.rend() && !common_tables_.empty() && !is_stored()) {
    table = std::find_if(common_tables_.rbegin(), common_tables_.rend(),
                         [&](const CommonTable& one) { return equal_ignoring_case(one.name, item.name); });
  }
  if (table == common_tables_.rend()) return {};
  if (table->comes_later) refuse("using a later query of WITH RECURSIVE", item.offset, "Put that one first.");
  ++table->uses;
  std::vector<NamedColumn> columns = table->columns;
  OperatorPtr plan;
  if (table->pattern != nullptr) {
    Renaming renaming;
    plan = copy_plan(*table->pattern, *pool_, renaming);
    for (NamedColumn& named : columns) {
      if (decimals_.contains(named.column)) decimals_.note(renaming.at(named.column));
      typing_.note_copy(renaming.at(named.column), *make_column(named.column));
      named.column = renaming.at(named.column);
    }
    if (columns[0].column->id > most_copied_columns)
      throw Error(sqlstate::statement_too_complex,
                  "the WITH queries that use outer columns are repeated too often")
          .at(item.offset);
  } else if (table->shared != nullptr) {
    auto reader = make_operator<SharedScan>();
    reader->plan = table->shared;
    for (NamedColumn& named : columns) {
      reader->sources.push_back(named.column);
      reader->columns.push_back(named.column = pool_->add(named.name, named.column->type));
      if (decimals_.contains(reader->sources.back())) decimals_.note(named.column);
      typing_.note_copy(named.column, *make_column(reader->sources.back()));
    }
    plan = std::move(reader);
  } else {
    auto reader = make_operator<RecursionScan>();
    reader->id = table->recursion;
    for (NamedColumn& named : columns)
      reader->columns.push_back(named.column = pool_->add(named.name, named.column->type));
    plan = std::move(reader);
  }
  return name_relation(std::move(plan), std::move(columns), table->name, item.alias);
}

}  // namespace tenon::engine
