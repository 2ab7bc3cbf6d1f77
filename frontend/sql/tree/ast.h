#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/window/window_kinds.h"

// Queries and data changes as they were written. Every `offset` counts bytes from the start of the
// statement. Unquoted names are in lower case. The parser bounds the height of the tree, so that the binder
// may recurse.
namespace tenon::engine::ast {

struct Query;
using QueryPtr = std::unique_ptr<Query>;
struct Expression;
using ExpressionPtr = std::unique_ptr<Expression>;
using ExpressionList = std::vector<ExpressionPtr>;

// A name that may be absent is then empty.
struct Name {
  std::string text;
  size_t offset = 0;
};

// [[database.]schema.]name. A lone qualifier is `schema`, and may turn out to be a database.
struct QualifiedName : Name {
  // As CREATE TEMPORARY qualifies a name.
  static constexpr std::string_view temporary_schema = "pg_temp";

  std::string schema = {}, database = {};
};

// The words of the name are joined by single spaces, wherever the modifiers stood: "double precision",
// "character varying", "timestamp with time zone". The binder knows the synonyms.
struct TypeName {
  std::string name;
  std::vector<int64_t> modifiers;
  size_t offset = 0;
  std::vector<TypeName> children = {};  // Of "list", which is written T[], of "struct" and of "map".
  std::string field = {};               // As a child of a struct.
};

enum class NullsOrder : uint8_t { unspecified, first, last };

struct OrderItem {
  ExpressionPtr expression;  // Null for ORDER BY ALL, which is then the only item.
  bool descending = false;
  NullsOrder nulls = NullsOrder::unspecified;
};

struct FrameBound {
  FrameEdge edge = FrameEdge::current_row;
  ExpressionPtr distance;  // With `preceding` and `following`.
};

struct Frame {
  FrameUnit unit = FrameUnit::range;
  FrameBound start;
  FrameBound end;  // CURRENT ROW if there is no BETWEEN.
  FrameExclusion exclusion = FrameExclusion::none;
  size_t offset = 0;
};

struct WindowSpecification {
  Name base;                  // OVER w, or OVER (w ...).
  bool parenthesized = true;  // False for OVER w.
  ExpressionList partition_by;
  std::vector<OrderItem> order_by;
  std::optional<Frame> frame;
  size_t offset = 0;
};

// What a call may have besides its arguments.
struct CallClauses {
  bool star = false;  // count(*), which has no operands.
  bool distinct = false;
  bool ignores_nulls = false;
  std::vector<OrderItem> order_by;  // Inside the parentheses.
  std::vector<OrderItem> within_group;
  ExpressionPtr filter;
  std::optional<WindowSpecification> over;
};

// One item of EXCLUDE, of REPLACE, which has a `value`, or of RENAME, which has a `new_name`.
struct StarChange {
  std::string table;
  Name column;
  ExpressionPtr value;
  std::string new_name;
};

enum class StarUse : uint8_t {
  select_item,
  repeats,  // COLUMNS(...): the expression around it stands once for each column.
  unpacks   // *COLUMNS(...): the columns are so many operands.
};

struct StarClauses {
  StarUse use = StarUse::select_item;
  std::vector<StarChange> changes;
  // Chooses among the columns. With a `parameter`, which stands for each name, it is a condition. Otherwise
  // it is a regular expression or a list of names.
  ExpressionPtr choice;
  std::string parameter;
};

// Special syntax becomes a plain `call`:
//   EXTRACT(year FROM x)                  extract('year', x), the field in lower case
//   SUBSTRING(s FROM a FOR b)             substring(s, a, b); without FROM, a is 1
//   TRIM([BOTH|LEADING|TRAILING] c FROM s)  btrim(s, c), ltrim(s, c), rtrim(s, c); c may be absent
//   POSITION(a IN s)                      strpos(s, a)
//   OVERLAY(s PLACING r FROM a [FOR b])   overlay(s, r, a[, b])
//   x AT TIME ZONE z                      timezone(z, x)
//   CURRENT_DATE, CURRENT_TIMESTAMP, LOCALTIME, LOCALTIMESTAMP   a call of that name without operands
//   make_interval(days => n)              make_interval(0, 0, 0, n, 0, 0, 0)
//   COALESCE, NULLIF, GREATEST, LEAST, GROUPING                  a call of that name
// or an `operation`:
//   s [NOT] LIKE p [ESCAPE e]             "like"(s, p[, e]), with `negated`; "ilike" likewise; so too ~~ and
//   its kin s [NOT] SIMILAR TO p [ESCAPE e]       "~"(s, similar_to_escape(p[, e])), with `negated`
// or a `cast` of a `string`:
//   DATE '2020-01-01', INTERVAL '1 day'
//   INTERVAL '1' MONTH, INTERVAL 1 MONTH  the string '1 month'
//   INTERVAL (x) MONTH                    "*"(x, the cast of '1 month')
// x ISNULL and x NOTNULL are `is_null`; IS UNKNOWN is `is_unknown`; x COLLATE "C" is x. Parentheses leave no
// trace.
enum class ExpressionKind : uint8_t {
  null,
  boolean,        // `text` is "true" or "false".
  number,         // `text` as written, without underscores. The parser folds a unary minus into it: "-1.5e3".
  string,         // `text`, with its escapes resolved.
  parameter,      // `text` is the digits after the $.
  column,         // `names`: [[schema.]table.]column
  star,           // `names`: empty or [schema.]table; `star`, which may be null for a plain *.
  default_value,  // DEFAULT, as an item of VALUES or the right side of SET.
  operation,      // `text` is the symbol, with != as <>, and there are one or two operands. Comparisons too.
  conjunction,    // Two or more operands: a AND b AND c is one node.
  disjunction,
  negation,
  is_null,  // One operand, and `negated`, as have the next three.
  is_true,
  is_false,
  is_unknown,
  is_distinct,        // Two operands; `negated` is IS NOT DISTINCT FROM.
  between,            // Value, low, high; `negated`.
  between_symmetric,  // The same.
  in_list,            // The value, then the items; `negated`.
  searched_case,      // when, then, when, then, ..., else. A missing ELSE is a `null` node.
  simple_case,        // The operand, then as above.
  cast,               // One operand, and `type`.
  try_cast,
  call,      // `text` is the name, without any pg_catalog.; `clauses` may be null if there are none.
  row,       // (a, b) or ROW(a).
  subquery,  // `query`
  exists,    // `query`
  // operand `text` ANY or SOME (`query`). x IN (query) is x = ANY (query); NOT IN has `negated` too.
  // With a list in place of the query, `query` is null and the list is the second operand.
  any,
  all,
  list,       // [a, b]; with `text` "array", ARRAY[a, b] or ARRAY(`query`). MAP {k: v} is map([k], [v]).
  structure,  // {a: 1}: `names` has one for each operand.
  // x[i], x[a:b] or x[a:b:step]. There is a `text` if negative positions count from the end.
  subscript,
  field,       // (x).`text`. Behind a plain name, fields are further `names` of a `column`.
  all_fields,  // (x).*, or t.* inside an expression.
  lambda       // The parameters are `names`, and the body is the operand.
};

enum class LambdaAction : uint8_t { transform, filter, reduce };
struct LambdaFunction {
  std::string_view name;
  LambdaAction action;
};
inline constexpr LambdaFunction lambda_functions[] = {{"list_transform", LambdaAction::transform},
                                                      {"array_transform", LambdaAction::transform},
                                                      {"list_apply", LambdaAction::transform},
                                                      {"array_apply", LambdaAction::transform},
                                                      {"apply", LambdaAction::transform},
                                                      {"list_filter", LambdaAction::filter},
                                                      {"array_filter", LambdaAction::filter},
                                                      {"filter", LambdaAction::filter},
                                                      {"list_reduce", LambdaAction::reduce},
                                                      {"array_reduce", LambdaAction::reduce},
                                                      {"reduce", LambdaAction::reduce}};

struct Expression {
  ExpressionKind kind = ExpressionKind::null;
  bool negated = false;
  size_t offset = 0;  // Of the operator or keyword where it has one, else of its first token.
  std::string text;
  ExpressionList operands;

  std::vector<std::string> names;  // Of a call with named arguments: one for each operand, perhaps empty.
  std::unique_ptr<StarClauses> star;
  std::unique_ptr<TypeName> type;
  std::unique_ptr<CallClauses> clauses;
  QueryPtr query;
};

struct Alias {
  Name name;
  std::vector<Name> columns;
};

struct FunctionArgument {
  Name name;  // Before => or =.
  ExpressionPtr value;
};

enum class TableKind : uint8_t {
  named,     // `name`, perhaps with `schema` and `database`.
  file,      // FROM 'a.csv': `name` is the path.
  function,  // `name` and `arguments`. Always lateral.
  subquery,  // `query` and `lateral`.
  join,      // The fields from `join_type` to `condition`. It has an alias only in parentheses.
  sample,    // `left` and the field of the same name, as have the next two.
  pivot,
  unpivot
};
enum class JoinType : uint8_t { cross, inner, left, right, full, semi, anti };

struct Sample {
  ExpressionPtr size;
  bool is_percent = false;
  bool is_reservoir = false;  // It has exactly its size. Otherwise each row has that chance.
  ExpressionPtr seed;
};

// An item of PIVOT's IN, or of UNPIVOT's ON: x, or (x, y).
struct PivotEntry {
  ExpressionList values;
  std::optional<std::string> alias;
};

// Without `entries` or `query`, it has the values that occur.
struct PivotKey {
  ExpressionList values;
  std::vector<PivotEntry> entries;
  QueryPtr query;
};

struct PivotAggregate {
  ExpressionPtr expression;
  std::string name;  // Its alias, or else its text.
  bool has_alias = false;
};

struct Pivot {
  std::vector<PivotKey> keys;
  std::vector<PivotAggregate> aggregates;
  ExpressionList groups;
};

struct Unpivot {
  std::vector<PivotEntry> entries;
  std::string name = "name";
  std::vector<Name> values = {{"value"}};
  bool includes_nulls = false;
};

struct TableReference;
using TableReferencePtr = std::unique_ptr<TableReference>;

struct TableReference {
  TableKind kind = TableKind::named;
  size_t offset = 0;
  Alias alias;

  std::string schema, database;
  std::string name;
  std::vector<FunctionArgument> arguments;
  QueryPtr query;
  bool lateral = false;
  bool offers_row_id = false;  // The statement has the name rowid somewhere.
  bool with_ordinality = false;

  JoinType join_type = JoinType::cross;
  TableReferencePtr left, right;
  bool natural = false;
  bool asof = false;
  ExpressionPtr tolerance;
  std::vector<Name> using_columns;
  ExpressionPtr condition;

  std::unique_ptr<Sample> sample;
  std::unique_ptr<Pivot> pivot;
  std::unique_ptr<Unpivot> unpivot;

  QualifiedName qualified_name() const { return {{name, offset}, schema, database}; }
};

struct SelectItem {
  ExpressionPtr expression;
  std::string alias;
};

enum class GroupingKind : uint8_t {
  list,    // `expressions`: a, (a, b) or (). The parser turns a `row` here into its operands.
  rollup,  // `elements`, each a `list`; so too for cube.
  cube,
  sets  // `elements`, of any kind.
};

struct GroupingElement {
  GroupingKind kind = GroupingKind::list;
  ExpressionList expressions;
  std::vector<GroupingElement> elements;
  size_t offset = 0;
};

struct NamedWindow {
  Name name;
  WindowSpecification specification;
};

// FROM t alone, and TABLE t, have a `star` as their only item.
struct Select {
  bool distinct = false;  // Not set with DISTINCT ON.
  ExpressionList distinct_on;
  std::vector<SelectItem> items;
  std::vector<TableReferencePtr> from;
  ExpressionPtr where;
  bool group_by_all = false;
  bool group_by_distinct = false;  // GROUP BY DISTINCT drops repeated grouping sets.
  std::vector<GroupingElement> group_by;
  ExpressionPtr having;
  std::vector<NamedWindow> windows;
  ExpressionPtr qualify;
  std::unique_ptr<Sample> sample;  // Of the rows of FROM.
};

enum class Materialization : uint8_t { unspecified, materialized, not_materialized };

struct CommonTable {
  Alias alias;
  Materialization materialization = Materialization::unspecified;
  QueryPtr query;
};

struct With {
  bool recursive = false;
  std::vector<CommonTable> tables;
};

enum class QueryKind : uint8_t {
  select,  // `select`
  values,  // `rows`
  // Two or more `operands`, and `all`. A chain of one operator with the same `all` is one node, whose
  // operands associate to the left.
  set_union,
  set_intersect,
  set_except,
  // One operand: (query) ORDER BY ..., where the inner query has a WITH, ORDER BY, LIMIT or OFFSET of its
  // own that the outer ones cannot be merged with. Otherwise parentheses leave no trace.
  nested,
  describe,  // One operand, as has the next.
  summarize
};

struct Query {
  QueryKind kind = QueryKind::select;
  size_t offset = 0;
  With with;

  Select select;
  std::vector<ExpressionList> rows;
  std::vector<QueryPtr> operands;
  bool all = false;
  bool by_name = false;

  std::vector<OrderItem> order_by;
  ExpressionPtr limit;  // Null for LIMIT ALL too. FETCH FIRST n ROWS ONLY is LIMIT n.
  bool with_ties = false;
  ExpressionPtr skip;  // OFFSET
};

// SET (a, b) = (1, 2) is two of these.
struct SetClause {
  Name column;
  ExpressionPtr value;
};

enum class ConflictAction : uint8_t { nothing, update, replace };

// ON CONFLICT, and INSERT OR IGNORE or OR REPLACE. It names a key by `columns`, by `constraint`, or not at
// all.
struct ConflictClause {
  size_t offset = 0;
  ConflictAction action = ConflictAction::nothing;
  std::vector<Name> columns;
  Name constraint;
  std::vector<SetClause> assignments;
  ExpressionPtr where;
};

enum class Overriding : uint8_t { nothing, system_value, user_value };

// What each data change has. `table` is `named`, and may have an alias. `returning` has only items, if any.
struct Write {
  With with;
  TableReference table;
  Select returning = {};
};

struct Insert : Write {
  std::vector<Name> columns = {};
  QueryPtr source = {};  // Null for DEFAULT VALUES.
  bool by_name = false;
  Overriding overriding = Overriding::nothing;
  std::optional<ConflictClause> on_conflict = {};
};

struct Update : Write {
  std::vector<SetClause> assignments = {};
  std::vector<TableReferencePtr> from = {};
  ExpressionPtr where = {};
};

struct Delete : Write {
  std::vector<TableReferencePtr> using_tables = {};
  ExpressionPtr where = {};
};

enum class MergeMatch : uint8_t { both, only_source, only_target };
enum class RowAction : uint8_t { nothing, insert, update, erase };
enum class MergeValues : uint8_t { listed, defaults, source_by_position, source_by_name };

struct MergeClause {
  size_t offset = 0;
  MergeMatch match = MergeMatch::both;
  ExpressionPtr condition;
  RowAction action = RowAction::nothing;
  MergeValues origin = MergeValues::listed;
  std::vector<Name> columns;  // Empty for an INSERT of the first so many.
  ExpressionList values;
  Overriding overriding = Overriding::nothing;
};

struct Merge : Write {
  TableReferencePtr source = {};
  ExpressionPtr condition = {};  // Or else `using_columns`.
  std::vector<Name> using_columns = {};
  std::vector<MergeClause> clauses = {};
};

struct MacroParameter {
  Name name;
  std::optional<TypeName> type;
  ExpressionPtr default_value;
};

// One of a macro's definitions. It has a `value` or a `query`.
struct MacroForm {
  std::vector<MacroParameter> parameters;
  ExpressionPtr value;
  QueryPtr query;
};

}  // namespace tenon::engine::ast
