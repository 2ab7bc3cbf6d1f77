#pragma once

#include <functional>
#include <initializer_list>

#include "algebra/expressions/expression.h"
#include "algebra/operators/operator.h"
#include "frontend/sql/tree/ast.h"
#include "runtime/base/error.h"

// Each file's types are guessed by themselves, so a key may be text in one and a number in another.
namespace tenon::engine {

// `error` comes from comparing `pair`. If those are columns of text files that `plans` read, the result names
// the files and the option that makes them agree.
Error blame_files(const Error& error, const ExpressionList& pair, std::initializer_list<Operator*> plans);
// The same for the comparison in `condition` at which `error` is placed.
Error blame_files(const Error& error, const ast::Expression& condition,
                  const std::function<ExpressionPtr(const ast::Expression&)>& bind,
                  std::initializer_list<Operator*> plans);

}  // namespace tenon::engine
