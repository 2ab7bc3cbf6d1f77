#pragma once

#include <functional>
#include <optional>
#include <string_view>
#include <variant>
#include <vector>

#include "algebra/expressions/expression.h"

// An operator, and each struct within one, lists its members once:
//
//   void members(auto& visit) {
//     visit.defines("column", column);  // The columns that come into being here.
//     visit("expression", expression);  // Anything else.
//   }
//
// Walking, renaming, copying, writing and reading all follow from that list.
namespace tenon::engine {

// Finds the expressions and columns among members. Null ones are skipped, and so is a visitor that is empty.
struct PartVisitor {
  std::function<void(ExpressionPtr&)> on_expression;
  std::function<void(Column&)> on_reference;
  std::function<void(Column&)> on_definition;

  template <class T>
  void operator()(std::string_view /*name*/, T& member) const {
    walk(member);
  }
  void defines(std::string_view /*name*/, Column& column) const {
    if (on_definition) on_definition(column);
  }
  void defines(std::string_view name, ColumnList& columns) const {
    for (Column& column : columns) defines(name, column);
  }

 private:
  void walk(ExpressionPtr& expression) const {
    if (expression != nullptr && on_expression) on_expression(expression);
  }
  void walk(Column& column) const {
    if (column != nullptr && on_reference) on_reference(column);
  }
  void walk(std::vector<std::vector<Value>>& /*constants*/) const {}
  template <class T>
  void walk(std::vector<T>& items) const {
    for (T& item : items) walk(item);
  }
  template <class T>
  void walk(std::optional<T>& item) const {
    if (item) walk(*item);
  }
  template <class... T>
  void walk(std::variant<T...>& item) const {
    std::visit([this](auto& held) { this->walk(held); }, item);
  }
  template <class T>
  void walk(T& item) const {
    if constexpr (requires { item.members(*this); }) item.members(*this);
  }
};

}  // namespace tenon::engine
