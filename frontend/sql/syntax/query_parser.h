#pragma once

#include <optional>

#include "frontend/sql/syntax/token_cursor.h"
#include "frontend/sql/tree/ast.h"

namespace tenon::engine {

// How tightly operators bind, as in PostgreSQL.
enum class Precedence : uint8_t {
  none,
  disjunction,
  conjunction,
  negation,
  is,
  comparison,
  membership,  // BETWEEN, IN, LIKE
  other,       // || and every operator that has no level of its own
  addition,
  multiplication,
  power,
  at_time_zone,
  collate,
  sign,
  cast
};

// Recursive descent for queries and expressions. It never backtracks. Each group of methods has its own file.
class QueryParser : public TokenCursor {
 public:
  using TokenCursor::TokenCursor;

  // Takes the operators that bind tighter than `floor`.
  ast::ExpressionPtr expression(Precedence floor = Precedence::none);
  ast::QueryPtr query();

 protected:
  // Measures the height of the tree that is parsed while it lives, and holds it within limits::nesting.
  class Level {
   public:
    explicit Level(QueryParser& parser);
    Level(const Level&) = delete;
    ~Level();
    // Counts a node that is put on top of what has been parsed at this level.
    void grow();

   private:
    QueryParser& parser_;
    size_t outer_deepest_;
  };

  // Throws if `count` exceeds `limit`: "`subject` may have at most `limit` `things`".
  void check_limit(size_t count, size_t limit, std::string_view subject, std::string_view things) const;

  // operators.cpp
  Precedence infix_precedence() const;
  ast::ExpressionPtr prefixed(Level& level);
  ast::ExpressionPtr infix(ast::ExpressionPtr left, Precedence precedence);
  ast::ExpressionPtr logical_chain(ast::ExpressionPtr first, Precedence precedence);
  ast::ExpressionPtr is_test(ast::ExpressionPtr value);
  ast::ExpressionPtr membership(ast::ExpressionPtr value);
  ast::ExpressionPtr in_test(ast::ExpressionPtr value);
  ast::ExpressionPtr pattern_match(ast::ExpressionPtr value);
  void collation();
  ast::ExpressionPtr symbol_operation(ast::ExpressionPtr left, Precedence precedence);
  bool at_question_mark(size_t ahead = 0) const;
  ast::ExpressionPtr key_test(ast::ExpressionPtr value);
  bool at_quantifier() const;
  ast::ExpressionPtr quantified(ast::ExpressionPtr operation);
  ast::ExpressionList expression_list();
  // Appends "a, b, c" to the operands.
  void add_operands(ast::Expression& parent);

  // operands.cpp
  ast::ExpressionPtr operand();
  ast::ExpressionPtr parameter();
  ast::ExpressionPtr parenthesized();
  ast::ExpressionPtr keyword_operand();
  ast::ExpressionPtr case_expression();
  ast::ExpressionPtr column_reference();
  bool at_typed_literal() const;
  ast::ExpressionPtr typed_literal();
  bool at_interval() const;
  ast::ExpressionPtr interval();
  std::optional<std::string> interval_unit(size_t ahead) const;
  std::string take_interval_unit();
  ast::TypeName type_name();
  ast::TypeName element_type_name();
  void type_fields(ast::TypeName& type);
  std::vector<int64_t> type_modifiers();

  // nested_values.cpp
  bool at_nested_literal() const;
  ast::ExpressionPtr nested_literal();
  ast::ExpressionPtr comprehension(ast::ExpressionPtr element);
  ast::ExpressionPtr struct_literal();
  ast::ExpressionPtr map_literal(size_t start);
  // A subscript, a slice or a field.
  bool at_selector() const;
  ast::ExpressionPtr selector(ast::ExpressionPtr value);
  ast::ExpressionPtr selected_operand(Level& level);
  bool at_lambda(std::string_view function) const;
  ast::ExpressionPtr lambda();
  ast::ExpressionPtr containment(ast::ExpressionPtr test);

  // calls.cpp
  ast::ExpressionPtr call();
  bool at_chained_call() const;
  ast::ExpressionPtr chained_call(ast::ExpressionPtr first);
  bool special_arguments(ast::Expression& call);
  void cast_arguments(ast::Expression& call);
  void extract_arguments(ast::Expression& call);
  void substring_arguments(ast::Expression& call);
  void trim_arguments(ast::Expression& call);
  void overlay_arguments(ast::Expression& call);
  void interval_arguments(ast::Expression& call);
  void plain_arguments(ast::Expression& call);
  void call_clauses(ast::Expression& call);
  ast::WindowSpecification window_specification();
  ast::Frame frame();
  ast::FrameBound frame_bound();

  // queries.cpp
  bool at_query(size_t ahead = 0) const;
  ast::With with_clause();
  ast::QueryPtr query_after(ast::With with);
  ast::QueryPtr parenthesized_query();
  ast::QueryPtr union_chain();
  ast::QueryPtr intersect_chain();
  void add_set_operand(ast::QueryPtr& chain, ast::QueryKind kind, Level& level);
  ast::QueryPtr simple_query();
  void values_rows(ast::Query& query);
  ast::ExpressionPtr expression_or_default();
  void select_list(ast::Select& select);
  ast::SelectItem select_item();
  std::string column_alias();
  void select_clauses(ast::Select& select);
  void group_by(ast::Select& select);
  ast::GroupingElement grouping_element();
  ast::GroupingElement grouping_list();
  std::vector<ast::OrderItem> order_items();
  void order_direction(ast::OrderItem& item);
  ast::ExpressionPtr row_count();
  void row_limits(ast::Query& query);
  void fetch_clause(ast::Query& query);

  // from_clause.cpp
  std::vector<ast::TableReferencePtr> from_list();
  bool at_join() const;
  ast::TableReferencePtr joins_onto(ast::TableReferencePtr left, size_t& tables);
  void join_keywords(ast::TableReference& join);
  void join_condition(ast::TableReference& join);
  ast::TableReferencePtr table_primary(size_t& tables);
  ast::QualifiedName object_name();
  ast::TableReference table_name();
  ast::TableReference table_or_file();
  void table_function(ast::TableReference& table);
  bool may_use_whole_row(const ast::TableReference& table);
  void tell_used_names(ast::TableReference& table);
  ast::ExpressionPtr list_argument();
  ast::Alias table_alias();

  // additions/stars.cpp
  bool at_star() const;
  ast::ExpressionPtr star();
  void star_changes(ast::StarClauses& clauses, std::string_view keyword);
  ast::ExpressionPtr columns_expression();

  // additions/pivots.cpp
  bool at_pivot_statement(size_t ahead) const;
  ast::QueryPtr pivot_statement();
  bool at_pivot_clause() const;
  ast::TableReferencePtr pivot_clause(ast::TableReferencePtr source);
  void pivot_aggregates(ast::Pivot& pivot);
  ast::PivotKey pivot_key();
  ast::PivotEntry pivot_entry();
  void pivot_groups(ast::Pivot& pivot);
  void unpivot_entries(ast::Unpivot& unpivot);

  // additions/sources.cpp
  ast::TableReferencePtr table_suffixes(ast::TableReferencePtr table);
  std::unique_ptr<ast::Sample> sample_clause();
  void sample_size(ast::Sample& sample);
  bool at_description(size_t ahead) const;
  ast::QueryPtr description();
  ast::QueryPtr query_or_table();

  size_t parameter_count_ = 0;
  bool is_not_null_a_constraint_ = false;  // As behind a column's default.

 private:
  size_t depth_ = 0;
  size_t deepest_ = 0;  // The depth of the lowest leaf below the current Level.
  size_t query_depth_ = 0;
  size_t queries_ = 0;
  size_t question_marks_ = 0;  // That are parameters.
  bool has_dollar_parameters_ = false;
  size_t table_references_ = 0;
};

ast::ExpressionPtr make_node(ast::ExpressionKind kind, size_t offset, std::string_view text = {});
// The same, with a first operand.
ast::ExpressionPtr make_node(ast::ExpressionKind kind, size_t offset, std::string_view text,
                             ast::ExpressionPtr operand);
ast::TypeName list_type(ast::TypeName element);
ast::ExpressionPtr make_cast_node(ast::ExpressionPtr operand, ast::TypeName type, size_t offset);
// SELECT * FROM table
ast::QueryPtr select_star(ast::TableReferencePtr table);

}  // namespace tenon::engine
