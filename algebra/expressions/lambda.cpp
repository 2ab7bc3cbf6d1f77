#include "algebra/expressions/lambda.h"

#include <algorithm>

#include "algebra/expressions/evaluate.h"
#include "runtime/base/error.h"
#include "runtime/base/poller.h"
#include "runtime/functions/origin.h"
#include "runtime/types/nested.h"

namespace tenon::engine {
namespace {

ColumnList named_values(const Lambda& lambda) {
  ColumnList columns = lambda.parameters;
  columns.insert(columns.end(), lambda.captures.begin(), lambda.captures.end());
  return columns;
}

class LambdaFunction final : public ScalarFunction {
 public:
  LambdaFunction(Lambda definition, std::shared_ptr<const ColumnPool> pool)
      : lambda(std::move(definition)),
        pool_(std::move(pool)),
        element_(lambda.kind == LambdaKind::reduce ? 1 : 0) {
    constexpr const char* names[] = {"list_transform", "list_filter", "list_reduce", "any"};
    name = names[static_cast<size_t>(lambda.kind)];
    argument_types = {Type::list(lambda.parameters[element_]->type)};
    if (lambda.has_first_value) argument_types.push_back(lambda.body->type);
    first_capture_ = argument_types.size();
    for (const Column column : lambda.captures) argument_types.push_back(column->type);
    result_type = lambda.kind == LambdaKind::transform ? Type::list(lambda.body->type)
                  : lambda.kind == LambdaKind::filter  ? argument_types[0]
                                                       : lambda.body->type;
    strict = false;
    may_return_null = true;
    may_fail = !lambda.is_attempt && (engine::may_fail(*lambda.body) || lambda.kind == LambdaKind::reduce);
    is_volatile = engine::is_volatile(*lambda.body);
  }

  Cell call(const Cell* arguments, Arena& arena) const override {
    if (arguments[0].is_null) return {};
    try {
      return apply(arguments, arena);
    } catch (const Error& error) {
      if (!lambda.is_attempt || !error.state().code.starts_with("22")) throw;
      return {};
    }
  }

  ScalarFunctionPtr attempting() const {
    Lambda attempt = lambda;
    attempt.is_attempt = true;
    return make_lambda_function(std::move(attempt), pool_);
  }

  const Lambda lambda;

 private:
  struct Values {
    Cell parameters[3];
    const Cell* captures = nullptr;
  };

  Cell apply(const Cell* arguments, Arena& arena) const {
    const NestedView elements(argument_types[0], arguments[0].string().view());
    Values values{.captures = arguments + first_capture_};
    const std::function<Cell(Column)> value_of = [this, &values](Column column) {
      const auto parameter = std::ranges::find(lambda.parameters, column);
      if (parameter != lambda.parameters.end())
        return values.parameters[parameter - lambda.parameters.begin()];
      return values.captures[std::ranges::find(lambda.captures, column) - lambda.captures.begin()];
    };
    Poller poll;
    const auto body_at = [&](size_t i) {
      poll();
      values.parameters[element_] = elements[i];
      values.parameters[element_ + 1] = Cell::of(static_cast<int64_t>(i + 1));
      return evaluate(*lambda.body, value_of, arena);
    };
    // Nested lambdas multiply their turns, each of which may be too few for its own poller.
    poll_statement();

    if (lambda.kind == LambdaKind::reduce) {
      if (!lambda.has_first_value && elements.size() == 0)
        throw Error(sqlstate::invalid_parameter_value, "list_reduce needs a first value for an empty list");
      values.parameters[0] = lambda.has_first_value ? arguments[1] : elements[0];
      for (size_t i = lambda.has_first_value ? 0 : 1; i < elements.size(); ++i)
        values.parameters[0] = body_at(i);
      return values.parameters[0];
    }
    if (lambda.kind == LambdaKind::any) {
      Cell result = Cell::of(false);
      for (size_t i = 0; i < elements.size(); ++i) {
        const Cell passes = body_at(i);
        if (passes.is_null) result = {};
        if (!passes.is_null && passes.as<bool>()) return passes;
      }
      return result;
    }
    NestedBuilder out(result_type);
    for (size_t i = 0; i < elements.size(); ++i) {
      const Cell value = body_at(i);
      if (lambda.kind == LambdaKind::transform) {
        out.add(value);
      } else if (!value.is_null && value.as<bool>()) {
        out.add_from(elements, i);
      }
    }
    return Cell::of(out.finish(arena));
  }

  std::shared_ptr<const ColumnPool> pool_;
  size_t element_;  // Among the parameters.
  size_t first_capture_ = 0;
};

}  // namespace

ScalarFunctionPtr make_lambda_function(Lambda lambda, std::shared_ptr<const ColumnPool> pool) {
  return std::make_shared<LambdaFunction>(std::move(lambda), std::move(pool));
}

const Lambda* lambda_of(const ScalarFunction& function) {
  const auto* found = dynamic_cast<const LambdaFunction*>(&function);
  return found == nullptr ? nullptr : &found->lambda;
}

bool same_lambda(const Lambda& a, const Lambda& b) {
  if (a.kind != b.kind || a.has_first_value != b.has_first_value || a.is_attempt != b.is_attempt ||
      a.parameters.size() != b.parameters.size() || a.captures.size() != b.captures.size())
    return false;
  const ColumnList ours = named_values(a), theirs = named_values(b);
  return same_expression(*a.body, *rewrite(b.body, [&](const ExpressionPtr& part) {
    return part->kind == ExpressionKind::column
               ? make_column(ours.at(position_of(part->column, theirs).value_or(0)))
               : part;
  }));
}

ScalarFunctionPtr lenient_function(const ScalarFunction& function) {
  const auto* found = dynamic_cast<const LambdaFunction*>(&function);
  return found == nullptr ? attempting(function) : found->attempting();
}

}  // namespace tenon::engine
