#include <algorithm>
#include <map>
#include <unordered_map>

#include "algebra/optimizer/passes.h"
#include "algebra/plan/walk.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

// Which field of its first operand the expression is.
std::optional<size_t> field_taken_by(const Expression& expression) {
  if (expression.kind != ExpressionKind::call || expression.function->name != "struct_extract") return {};
  const Expression& name = *expression.operands[1];
  const Type type = expression.operands[0]->type;
  if (type.id != TypeId::structure || name.kind != ExpressionKind::constant || name.type.id != TypeId::text ||
      name.constant.is_null())
    return {};
  const Cell text = name.constant.cell();
  return type.find_field(text.string().view());
}

class FieldPusher {
 public:
  // Those with structs. A column that one of them gains is offered wherever its others are.
  using Scans = std::vector<Scan*>;

  explicit FieldPusher(ColumnPool& pool) : pool_(pool) {}

  // Returns the scans whose columns the operator offers. It may also read those of `outer`.
  Scans push(Operator& node, const Scans& outer) {
    if (node.is<Scan>()) return note_structs(node.as<Scan>());
    Scans readable = outer, offered;
    for (size_t i = 0; i < node.inputs.size(); ++i) {
      const Scans below = push(node.input(i), node.is<Join>() ? readable : outer);
      readable.insert(readable.end(), below.begin(), below.end());
      if (i < node.offered_inputs()) offered.insert(offered.end(), below.begin(), below.end());
    }
    if (readable.empty()) return {};
    const auto replace = [&](ExpressionPtr& expression) {
      expression = rewrite(expression, [&](const ExpressionPtr& part) { return as_column(part, readable); });
    };
    if (!node.is<Map>()) {
      node.visit_parts({.on_expression = replace});
      return offered;
    }
    for (auto& [column, expression] : node.as<Map>().assignments) {
      replace(expression);
      // A copy of an outer column does not count, since an outer join may pad the one and not the other.
      if (const std::optional<Origin> origin = origin_of(*expression, offered))
        structs_.emplace(column, *origin);
    }
    return offered;
  }

 private:
  struct Origin {
    Scan* scan;
    size_t index;
  };

  Scans note_structs(Scan& scan) {
    const size_t known = structs_.size();
    for (const auto& [column, index] : scan.columns) {
      if (column->type.id == TypeId::structure) structs_.emplace(column, Origin{&scan, index});
    }
    return structs_.size() > known ? Scans{&scan} : Scans();
  }

  std::optional<Origin> origin_of(const Expression& expression, const Scans& scans) const {
    const auto found =
        expression.kind == ExpressionKind::column ? structs_.find(expression.column) : structs_.end();
    if (found == structs_.end() || std::ranges::find(scans, found->second.scan) == scans.end()) return {};
    return found->second;
  }

  ExpressionPtr as_column(const ExpressionPtr& expression, const Scans& scans) {
    const std::optional<size_t> field = field_taken_by(*expression);
    const std::optional<Origin> whole = field ? origin_of(*expression->operands[0], scans) : std::nullopt;
    const std::optional<size_t> index =
        whole ? whole->scan->source->field_of(whole->index, *field) : std::nullopt;
    if (!index) return expression;
    Column& column = fields_[{whole->scan, *index}];
    if (column == nullptr) {
      ColumnDefinition definition = whole->scan->source->column_at(*index);
      column = pool_.add(std::move(definition.name), definition.type);
      whole->scan->columns.push_back({column, *index});
      if (column->type.id == TypeId::structure) structs_.emplace(column, Origin{whole->scan, *index});
    }
    return make_column(column);
  }

  ColumnPool& pool_;
  std::unordered_map<Column, Origin> structs_;
  std::map<std::pair<const Scan*, size_t>, Column> fields_;
};

}  // namespace

void push_fields_into_scans(Plan& plan) {
  FieldPusher pusher(*plan.pool);
  for_each_root(plan, [&](OperatorPtr& root) { pusher.push(*root, {}); });
}

}  // namespace tenon::engine
