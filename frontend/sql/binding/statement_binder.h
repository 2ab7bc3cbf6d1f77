#pragma once

#include <deque>

#include "frontend/sql/binding/binder.h"
#include "frontend/sql/binding/scope.h"
#include "frontend/sql/binding/typing/decimal_floats.h"
#include "frontend/sql/binding/typing/expression_index.h"
#include "frontend/sql/binding/typing/typing.h"
#include "runtime/io/files.h"

namespace tenon::engine {

struct BoundQuery {
  OperatorPtr plan;
  std::vector<NamedValue> output;  // Over the plan's columns. A literal may still be of unknown type.
};

struct BoundFrom {
  OperatorPtr plan;
  Names names;
};

// What an INSERT expects in one column of its VALUES.
struct InsertTarget {
  ColumnDefinition column;
  std::function<ExpressionPtr()> default_value;
};

[[noreturn]] void refuse(std::string_view feature, size_t offset, std::string hint = {});

// Binds one statement. Its methods are spread over this folder by the clause that they handle.
class StatementBinder {
 public:
  explicit StatementBinder(const BindContext& context)
      : context_(context), names_(context.names), typing_(context.environment, decimals_) {}

  // queries.cpp
  BoundQuery bind_query(const ast::Query& query, Scope* outer);
  BoundQuery bind_values(const ast::Query& query, Scope* outer, std::span<const InsertTarget> targets = {});
  // Makes each output value a column of the query's own plan.
  std::vector<NamedColumn> materialize(BoundQuery& query);
  Plan finish(BoundQuery query);

  // common_tables.cpp. They stay visible until forget_common_tables() gets the number that this returns.
  size_t bind_common_tables(const ast::With& with, Scope* outer);
  void forget_common_tables(size_t kept) { common_tables_.resize(kept); }

  // summary.cpp
  BoundQuery bind_summary(const ast::Query& query);
  BoundQuery bind_description(const ast::Query& query);

  // from_clause.cpp
  BoundFrom bind_from(std::span<const ast::TableReferencePtr> items, Scope* outer, BoundFrom first = {});
  BoundFrom scan(std::shared_ptr<const DataSource> source, const std::string& name,
                 const ast::Alias& alias = {});

  // Lets the name rowid mean this column of a stored table's scan.
  Column add_row_id(BoundFrom& table, bool is_named);

  // select.cpp
  void apply_where(OperatorPtr& plan, const ast::Expression& condition, Scope& scope);
  // Adds the items to the output, and returns how many columns they make.
  size_t bind_returning(const ast::Select& returning, Names names, BoundQuery& rows);

  // windows.cpp. Adds a column that numbers or ranks the rows.
  Column number_rows(OperatorPtr& plan, WindowFunction function, ExpressionList partition,
                     std::vector<PendingWindowCall::Key> order);

  // expressions.cpp
  // For the stored text of a table in that place.
  ExpressionPtr bind_stored(const std::string& sql, const Place& owner);
  ExpressionPtr bind(const ast::Expression& expression, Scope& scope);
  Value bind_constant(const ast::Expression& expression, std::optional<Type> type, std::string_view place);

  // subqueries.cpp. Joins to `plan` the waiting subqueries that `needed` has columns of, or else all.
  static void attach_subqueries(OperatorPtr& plan, Scope& scope, std::optional<ColumnSet> needed = {});

  ColumnPool& pool() { return *pool_; }
  const Typing& typing() const { return typing_; }

 private:
  struct CommonTable {
    std::string name;
    std::vector<NamedColumn> columns;
    // One of these three: computed once, copied for each use, or the rows of a recursion's last round.
    std::shared_ptr<SharedPlan> shared;
    OperatorPtr pattern;
    uint32_t recursion = 0;
    size_t uses = 0;
    bool comes_later = false;  // It only keeps its name from meaning anything else.
  };
  // A select list, whose items may be bound ahead of their turn, for their aliases.
  struct SelectList {
    std::vector<NamedValue>& output;
    ExpressionList values;  // Of each item that has been bound and is one column.
    size_t usable = 0;      // The aliases of the first so many items are.
  };
  struct PivotCell;
  using OrderKeys = std::vector<PendingWindowCall::Key>;

  // queries.cpp
  BoundQuery bind_set_operation(const ast::Query& query, Scope* outer);
  BoundQuery combine(const ast::Query& query, std::vector<BoundQuery> operands);
  ColumnList cast_output(BoundQuery& query, std::span<const Type> types);
  std::vector<Type> common_types(const ast::Query& query, std::span<const BoundQuery> operands) const;
  ColumnList remove_duplicates(OperatorPtr& plan, const ColumnList& columns);
  OrderKeys bind_order(const ast::Query& query, const std::vector<NamedValue>& output, Scope& scope);
  ExpressionPtr bind_output_reference(const ast::Expression& item, const std::vector<NamedValue>& output,
                                      std::string_view clause);

  // limits.cpp
  void apply_order_and_limit(OperatorPtr& plan, const ast::Query& query, const OrderKeys& keys, Scope* outer);
  ExpressionPtr bind_row_count(const ast::ExpressionPtr& clause, std::string_view name, OperatorPtr& plan,
                               Scope* outer);

  // common_tables.cpp
  BoundQuery bind_recursion(const ast::CommonTable& table, Scope* outer);
  std::optional<BoundFrom> read_common_table(const ast::TableReference& item);

  // from_clause.cpp
  BoundFrom bind_table(const ast::TableReference& item, Scope* outer, const Names& lateral);
  BoundFrom bind_named(const ast::TableReference& item);
  void note_dependency(const ObjectName& object) const;
  BoundFrom bind_view(const View& view, const Place& place, const ast::TableReference& item);
  BoundFrom bind_join(const ast::TableReference& item, Scope* outer, const Names& lateral);
  // Without `conditions`, they are those after ON.
  BoundFrom join_asof(const ast::TableReference& item, Scope* outer, BoundFrom left, BoundFrom right,
                      ExpressionList conditions = {});
  BoundFrom join_using(const ast::TableReference& item, JoinKind kind, BoundFrom left, BoundFrom right);
  static BoundFrom name_relation(OperatorPtr plan, std::vector<NamedColumn> columns, const std::string& name,
                                 const ast::Alias& alias);

  // table_functions.cpp
  BoundFrom bind_table_function(const ast::TableReference& item, Scope& scope);
  FileRequest bind_file_request(const ast::TableReference& item, FileFormat format);
  OperatorPtr make_series(ExpressionList arguments, const std::string& name);
  BoundFrom bind_range(const ast::TableReference& item, Scope& scope);
  // A call that gives rows: they are those of `series`, and `value` is computed from its column.
  struct RowSource {
    OperatorPtr series;
    ExpressionPtr value;
  };
  // Nothing for other functions.
  std::optional<RowSource> bind_row_source(const std::string& function,
                                           std::vector<const ast::Expression*> operands,
                                           const std::string& name, Scope& scope);

  // select.cpp
  BoundQuery bind_select(const ast::Query& query, Scope* outer);
  void bind_select_list(const ast::Select& select, Scope& scope, SelectList& list);
  // What PostgreSQL calls a result column that has no alias.
  std::string name_for(const ast::Expression& expression, Scope& scope);
  void apply_distinct(BoundQuery& result, const ast::Query& query, OrderKeys& order);

  // grouping.cpp. `later` are the expressions that are evaluated on the groups, which this rewrites.
  struct GroupBy {
    ExpressionList keys;
    std::vector<std::vector<size_t>> sets;
    ExpressionIndex index;  // Of `keys`.
  };
  GroupBy bind_group_by(const ast::Select& select, std::vector<NamedValue>& output, Scope& scope);
  void apply_grouping(OperatorPtr& plan, GroupBy group_by, Scope& scope,
                      const std::vector<ExpressionPtr*>& later);

  // expressions.cpp
  ExpressionPtr bind_unplaced(const ast::Expression& expression, Scope& scope);
  ExpressionList bind_all(std::span<const ast::ExpressionPtr> expressions, Scope& scope);
  // The fields of a row, or one value.
  ExpressionList bind_row(const ast::Expression& expression, Scope& scope);
  ExpressionPtr bind_condition(const ast::Expression& expression, Scope& scope, std::string_view place);
  // For a value that the bound expression repeats, but that the statement names once.
  ExpressionPtr evaluate_once(const ExpressionPtr& value, Scope& scope);
  // The arguments of coalesce.
  ExpressionList bind_fallbacks(std::span<const ast::ExpressionPtr> expressions, Scope& scope);
  ExpressionPtr bind_test(const ast::Expression& test, Scope& scope);
  ExpressionPtr bind_case(const ast::Expression& expression, Scope& scope);
  ExpressionPtr bind_cast(const ast::Expression& expression, Scope& scope);

  // calls.cpp
  ExpressionPtr bind_call(const ast::Expression& call, Scope& scope);
  void refuse_schema_before(const ast::Expression& call, Scope& scope);
  ExpressionPtr bind_row_key(const ast::Expression& row, Scope& scope);
  ExpressionPtr bind_aggregate(const ast::Expression& call, Scope& scope);
  AggregateCall resolve_aggregate_call(const ast::Expression& call, Scope& scope);

  // nested/references.cpp
  NamedValue bind_reference(const ast::Expression& reference, Scope& scope);
  // Null unless the expression is a table's name, or that with .* behind it.
  static const Names::Relation* whole_row_named(const ast::Expression& expression, Scope& scope);
  static std::vector<NamedValue> row_fields(const Names::Relation& relation, Scope& scope, size_t offset);
  // NULL where an outer join has padded the table.
  ExpressionPtr whole_row(const Names::Relation& relation, ExpressionPtr row);
  static void note_padding(BoundFrom& joined);
  NamedValue select_field(const ExpressionPtr& value, const std::string& name);
  std::vector<NamedValue> struct_fields(const ExpressionPtr& value);
  std::vector<NamedValue> bind_all_fields(const ast::Expression& expression, Scope& scope);
  // The fields that a star stands for. Nothing if it is that of a table.
  std::optional<std::vector<NamedValue>> bind_struct_star(const ast::Expression& star, Scope& scope);
  // As bind_row, but nothing for what is no row, and no table's name.
  std::optional<ExpressionList> bind_written_row(const ast::Expression& expression, Scope& scope);

  // nested/nested_values.cpp
  ExpressionPtr bind_nested(const ast::Expression& expression, Scope& scope);
  // Of the operands from `first` on.
  ExpressionPtr bind_struct(const ast::Expression& written, size_t first, Scope& scope);
  ExpressionPtr bind_list_of_rows(const ast::Expression& expression, Scope& scope);
  // Null for a function that needs only the registry.
  ExpressionPtr bind_nested_call(const ast::Expression& call, Scope& scope);
  // The columns of a select item that may give several: (s).* or unnest(s). Nothing for any other.
  std::optional<std::vector<NamedValue>> bind_spread_item(const ast::Expression& expression, Scope& scope);

  // nested/lambdas.cpp
  ExpressionPtr bind_lambda_call(const ast::Expression& call, ast::LambdaAction action, Scope& scope);
  // The last of `types` is that of the position, which the lambda need not take.
  ExpressionPtr bind_lambda_body(const ast::Expression& lambda, std::span<const Type> types,
                                 ColumnList& parameters, Scope& scope);
  ExpressionPtr bind_quantified_list(const ast::Expression& test, const ExpressionList& row, Scope& scope);

  // nested/unnest.cpp
  static bool gives_elements(std::string_view function);
  // A column with the list's elements, one in each of the rows that it adds.
  ExpressionPtr unnest(const ExpressionPtr& list, const std::string& name, Scope& scope);
  ExpressionPtr bind_selected_elements(const ast::Expression& call, Scope& scope);
  std::vector<NamedValue> bind_unnest(const ast::Expression& call, Scope& scope);
  BoundFrom bind_element_table(const ast::TableReference& item, Scope& scope);
  // For LEFT JOIN unnest(l) ON true: gives an empty list a row of NULLs, so that an inner join will do.
  bool pad_empty_lists(const ast::TableReference& join, BoundFrom& elements);
  ExpressionPtr series_ordinality(const Series& series);

  // windows.cpp
  ExpressionPtr bind_window_call(const ast::Expression& call, Scope& scope);
  void bind_frame(const ast::Frame& frame, PendingWindowCall& pending, Scope& scope);
  void apply_windows(OperatorPtr& plan, std::vector<PendingWindowCall> calls);

  // subqueries.cpp
  ExpressionList bind_scalar_subquery(const ast::Expression& expression, Scope& scope);
  ExpressionPtr bind_exists(const ast::Expression& expression, Scope& scope);
  // IN with a long list of constant rows, as a join. Null where that does not serve.
  ExpressionPtr look_up_row(const ExpressionList& value, const std::vector<ExpressionList>& rows,
                            Scope& scope);
  ExpressionPtr bind_quantified(const ast::Expression& expression, Scope& scope);

  // tables/catalog_calls.cpp. Null for a function that needs no catalog.
  ExpressionPtr bind_catalog_call(const ast::Expression& call, Scope& scope);
  ObjectName find_sequence(const ast::Expression& name);

  // tables/information_schema.cpp
  BoundFrom bind_information_schema(const ast::TableReference& item);

  // additions/aliases.cpp
  std::optional<NamedValue> reuse_alias(const ast::Expression& reference, Scope& scope, SelectList& list);
  void compute_item_once(size_t item, Scope& scope, SelectList& list);

  // additions/stars.cpp
  std::vector<StarColumn> expand_star(const ast::Expression& star, Scope& scope);
  void choose_columns(std::vector<StarColumn>& columns, const ast::StarClauses& clauses);
  ExpressionPtr bind_repeated_column(const ast::Expression& star, Scope& scope);
  // Calls `bind_one` once for each column of the COLUMNS(...) that it meets, and names each value after that
  // column or by `alias`. If it meets none, the one value has no name.
  std::vector<NamedValue> repeat_for_columns(Scope& scope, const std::function<ExpressionPtr()>& bind_one,
                                             const std::string& alias = {});
  // Each part of the condition must hold for all its COLUMNS.
  ExpressionPtr bind_filter(const ast::Expression& condition, Scope& scope, std::string_view place);

  // additions/by_name.cpp
  static void align_by_name(const ast::Query& query, std::vector<BoundQuery>& operands);
  BoundFrom join_asof_using(const ast::TableReference& item, Scope* outer, BoundFrom left, BoundFrom right);

  // additions/macros.cpp. The first two give nothing for what is no macro.
  ExpressionPtr bind_macro(const ast::Expression& call, Scope& scope);
  std::optional<BoundFrom> bind_table_macro(const ast::TableReference& item, Scope& scope);
  const std::vector<ast::MacroForm>& forms_of(const Macro& macro);
  void expand_macro(const Macro& macro, std::vector<NamedValue> given, size_t offset,
                    const std::function<void(const ast::MacroForm&)>& bind_body);
  ExpressionPtr bind_variable(const ast::Expression& call);
  BoundFrom bind_query_table(const ast::TableReference& item);

  // additions/samples.cpp
  void apply_sample(BoundFrom& from, const ast::Sample& sample);
  ExpressionPtr draw_for_sample(BoundFrom& from, const ast::Sample& sample);

  // additions/pivot.cpp
  BoundFrom bind_pivot(const ast::TableReference& item, BoundFrom source, Scope* outer);
  void make_repeatable(OperatorPtr& plan, const ColumnSet& needed);
  std::vector<PivotCell> find_cells(const ast::PivotKey& written, const ExpressionList& key,
                                    const Operator& source);
  std::vector<PivotCell> compute_cells(BoundQuery query, const ExpressionList& key);
  std::vector<NamedValue> bind_cell(const ast::Pivot& pivot, const PivotCell& cell, Scope& scope);
  std::vector<PivotCell> combine_cells(const ast::Pivot& pivot, const std::vector<ExpressionList>& keys,
                                       const Operator& source, size_t values_per_cell);
  std::vector<NamedValue> pick_cell(std::vector<NamedValue> values, const Aggregate& grouped,
                                    const PivotCell& cell, Scope& scope);
  PivotCell make_cell(const ExpressionList& key, const std::vector<Value>& values) const;

  // additions/unpivot.cpp
  BoundFrom bind_unpivot(const ast::TableReference& item, BoundFrom source, Scope* outer);
  // Adds _1, _2 and so on to names that repeat.
  BoundFrom name_reshaped(BoundQuery rows, const ast::Alias& alias);

  const BindContext& context_;
  NameSearch names_;
  DecimalFloats decimals_;
  Typing typing_;
  std::shared_ptr<ColumnPool> pool_ = std::make_shared<ColumnPool>();
  std::deque<CommonTable> common_tables_;
  size_t view_depth_ = 0;
  size_t table_references_ = 0;
  uint32_t recursions_ = 0;
  size_t depth_ = 0;  // Of expressions and queries, through views and macros.
  size_t queries_ = 0;
  size_t repeated_values_ = 0;
  // A pipe's copy lasts only while some scan holds it, and the statement may name that pipe again.
  std::vector<OperatorPtr> dropped_plans_;
  std::map<const Macro*, std::vector<ast::MacroForm>> macros_;
  std::span<const NamedValue> macro_arguments_;  // Of the innermost macro that is being bound.
  size_t macro_depth_ = 0;
  size_t macro_calls_ = 0;  // Within the outermost one.
};

// Throws for an operand that is too large to stand in several places.
const ExpressionList& repeatable(const ExpressionList& operands);
SortOrder order_of(const ast::OrderItem& item);
// One row without columns.
OperatorPtr single_row();
// Whether the plan can run on its own: it uses neither an outer row nor the last round of a recursion around
// it.
bool is_self_contained(Operator& plan);

}  // namespace tenon::engine
