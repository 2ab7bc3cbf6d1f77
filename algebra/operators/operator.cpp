#include "algebra/operators/operator.h"

#include <algorithm>

namespace tenon::engine {
namespace {

// For visitors that change nothing.
void read_parts(const Operator& node, const PartVisitor& visit) {
  const_cast<Operator&>(node).visit_parts(visit);
}

void collect_outputs(const Operator& node, const PartVisitor& collect) {
  read_parts(node, collect);
  for (size_t i = 0; i < std::min(node.offered_inputs(), node.inputs.size()); ++i)
    collect_outputs(node.input(i), collect);
}

}  // namespace

Nullable Operator::find_nullable(Column column, NullSearch&) const {
  return output_columns(*this).contains(column) ? Nullable(true) : std::nullopt;
}

void for_each_expression(Operator& node, const std::function<void(ExpressionPtr&)>& visit) {
  node.visit_parts({.on_expression = std::cref(visit)});
}

void for_each_column_reference(Operator& node, const std::function<void(Column&)>& visit) {
  node.visit_parts({.on_reference = std::cref(visit)});
}

void for_each_defined_column(Operator& node, const std::function<void(Column&)>& visit) {
  node.visit_parts({.on_definition = std::cref(visit)});
}

ColumnList defined_columns(const Operator& node) {
  ColumnList columns;
  read_parts(node, {.on_definition = [&](Column column) { columns.push_back(column); }});
  return columns;
}

ColumnSet used_columns(const Operator& node) {
  ColumnList columns;
  const auto add = [&](Column column) { columns.push_back(column); };
  const auto add_all = [&](const ExpressionPtr& expression) {
    std::ranges::for_each(columns_of(*expression), add);
  };
  read_parts(node, {.on_expression = add_all, .on_reference = add});
  return ColumnSet(std::move(columns));
}

ColumnSet output_columns(const Operator& node) {
  ColumnList columns;
  collect_outputs(node, {.on_definition = [&](Column column) { columns.push_back(column); }});
  return ColumnSet(std::move(columns));
}

bool has_volatile_expression(const Operator& node) {
  bool found = false;
  read_parts(node, {.on_expression = [&](const ExpressionPtr& one) { found = found || is_volatile(*one); }});
  return found;
}

}  // namespace tenon::engine
