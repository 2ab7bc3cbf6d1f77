// `s.a` becomes a column of the scan that gives `s`. Of a list of structs, `l[i].a` becomes `l.a[i]`, where
// the column `l.a` is the list of that field. This is also how the elements of unnest are taken.
#include <algorithm>
#include <map>
#include <unordered_map>
#include <unordered_set>

#include "algebra/optimizer/passes.h"
#include "algebra/plan/walk.h"
#include "runtime/functions/registry.h"
#include "runtime/scan/field_columns.h"

namespace tenon::engine {
namespace {

class FieldPusher {
 public:
  explicit FieldPusher(ColumnPool& pool) : pool_(pool) {}

  void push(Operator& root) {
    walk(root, {}, &FieldPusher::push_field);
    if (!fields_.empty()) walk(root, {}, &FieldPusher::measure_field);
    for (Map* map : std::exchange(grown_, {})) {
      for (Assignment& assignment : std::exchange(map->assignments, {}))
        add_with_fields(*map, std::move(assignment));
    }
  }

 private:
  // Scans and maps that define structs. A column that one of them gains is offered wherever its others are.
  using Holders = std::vector<const Operator*>;
  using Rule = ExpressionPtr (FieldPusher::*)(const ExpressionPtr&, const Holders&);
  struct Origin {
    Operator* holder;
    size_t index;              // In a scan's source.
    ExpressionPtr expression;  // In a map.
    bool is_outer = false;     // Whether that reads the column of an outer query.
  };

  static bool is_call_on(const Expression& expression, std::string_view name, TypeId operand) {
    return expression.kind == ExpressionKind::call && expression.function->name == name &&
           expression.operands[0]->type.id == operand;
  }

  // The same function, on another list.
  static ExpressionPtr call_on(const Expression& call, ExpressionPtr list) {
    ExpressionList operands = call.operands;
    operands[0] = std::move(list);
    std::vector<Argument> arguments;
    for (const ExpressionPtr& operand : operands) arguments.push_back({operand->type});
    return make_call(resolve_function(call.function->name, arguments, {}), std::move(operands));
  }

  // Returns the holders whose columns the operator offers. It may also read those of `outer`.
  Holders walk(Operator& node, const Holders& outer, Rule rule) {
    Holders readable = outer, offered;
    for (size_t i = 0; i < node.inputs.size(); ++i) {
      const Holders below = walk(node.input(i), node.is<Join>() ? readable : outer, rule);
      readable.insert(readable.end(), below.begin(), below.end());
      if (i < node.offered_inputs()) offered.insert(offered.end(), below.begin(), below.end());
    }
    const auto note = [&](Column column, Origin origin) {
      if (FieldColumns::fields_of(column->type).empty()) return;
      origins_.emplace(column, std::move(origin));
      if (!offered.empty() && offered.back() == &node) return;
      offered.push_back(&node);
      readable.push_back(&node);
    };
    const auto replace = [&](ExpressionPtr& expression) {
      expression =
          rewrite(expression, [&](const ExpressionPtr& part) { return (this->*rule)(part, readable); });
    };
    if (node.is<Scan>()) {
      for (const auto& [column, index] : node.as<Scan>().columns) note(column, {&node, index});
    } else if (node.is<Map>() && !readable.empty()) {
      for (auto& [column, expression] : node.as<Map>().assignments) {
        replace(expression);
        if (comes_from(*expression, readable))
          note(column, {&node, 0, expression, !comes_from(*expression, offered)});
      }
    } else if (!readable.empty()) {
      node.visit_parts({.on_expression = replace});
    }
    return offered;
  }

  // Whether it is a column of one of these, or a struct that is an element of such a column.
  bool comes_from(const Expression& expression, const Holders& holders) const {
    if (is_call_on(expression, "subscript", TypeId::list))
      return expression.type.id == TypeId::structure && !is_volatile(expression) &&
             comes_from(*expression.operands[0], holders);
    const auto found =
        expression.kind == ExpressionKind::column ? origins_.find(expression.column) : origins_.end();
    return found != origins_.end() && std::ranges::find(holders, found->second.holder) != holders.end();
  }

  ExpressionPtr push_field(const ExpressionPtr& expression, const Holders& holders) {
    if (!is_call_on(*expression, "struct_extract", TypeId::structure)) return expression;
    const Expression &whole = *expression->operands[0], &name = *expression->operands[1];
    if (name.kind != ExpressionKind::constant || name.constant.is_null() || !comes_from(whole, holders))
      return expression;
    const Cell text = name.constant.cell();
    const std::optional<size_t> number = whole.type.find_field(text.string().view());
    const ExpressionPtr field = number ? field_of(whole, *number) : nullptr;
    return field != nullptr ? field : expression;
  }

  // A list is as long as the list of any field, so it need not be read for its length alone.
  ExpressionPtr measure_field(const ExpressionPtr& expression, const Holders& holders) {
    if (!is_call_on(*expression, "len", TypeId::list) || !comes_from(*expression->operands[0], holders))
      return expression;
    const auto found = fields_.lower_bound({expression->operands[0]->column, 0});
    if (found == fields_.end() || found->first.first != expression->operands[0]->column) return expression;
    return measure_field(call_on(*expression, make_column(found->second)), holders);
  }

  // Of what comes_from() accepts. Null if the source cannot read the field by itself.
  ExpressionPtr field_of(const Expression& whole, size_t number) {
    if (whole.kind == ExpressionKind::call) {
      const ExpressionPtr list = field_of(*whole.operands[0], number);
      return list == nullptr ? nullptr : call_on(whole, list);
    }
    const auto known = fields_.find({whole.column, number});
    const Column field = known != fields_.end() ? known->second : add_field(whole.column, number);
    if (field == nullptr) return nullptr;
    fields_.emplace(std::pair(whole.column, number), field);
    return make_column(field);
  }

  Column add_field(Column whole, size_t number) {
    Origin origin = origins_.at(whole);
    const auto add_column = [&](Type type) {
      const Column column =
          pool_.add(whole->name + "." + FieldColumns::fields_of(whole->type)[number].name, type);
      if (!FieldColumns::fields_of(type).empty()) origins_.emplace(column, origin);
      return column;
    };
    if (origin.holder->is<Scan>()) {
      Scan& scan = origin.holder->as<Scan>();
      const std::optional<size_t> index = scan.source->field_of(origin.index, number);
      if (!index) return nullptr;
      origin.index = *index;
      scan.columns.push_back({add_column(scan.source->column_at(*index).type), *index});
      return scan.columns.back().column;
    }
    origin.expression = field_of(*origin.expression, number);
    if (origin.expression == nullptr) return nullptr;
    // An outer column cannot stand for its copy, since an outer join may pad the one and not the other.
    if (origin.expression->kind == ExpressionKind::column && !origin.is_outer)
      return origin.expression->column;
    grown_.insert(&origin.holder->as<Map>());
    return added_[whole]
        .emplace_back(Assignment{add_column(origin.expression->type), origin.expression})
        .column;
  }

  void add_with_fields(Map& map, Assignment assignment) {
    const Column column = map.assignments.emplace_back(std::move(assignment)).column;
    for (Assignment& field : std::exchange(added_[column], {})) add_with_fields(map, std::move(field));
  }

  ColumnPool& pool_;
  std::unordered_map<Column, Origin> origins_;
  std::map<std::pair<Column, size_t>, Column> fields_;
  std::unordered_map<Column, std::vector<Assignment>> added_;  // To follow that column's own assignment.
  std::unordered_set<Map*> grown_;
};

}  // namespace

void push_fields_into_scans(Plan& plan) {
  for_each_root(plan, [&](OperatorPtr& root) { FieldPusher(*plan.pool).push(*root); });
}

}  // namespace tenon::engine
