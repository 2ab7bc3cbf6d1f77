#include "algebra/optimizer/joins/range_keys.h"

#include <algorithm>
#include <cmath>

#include "algebra/expressions/evaluate.h"
#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/guards.h"
#include "runtime/base/error.h"
#include "runtime/functions/registry.h"

namespace tenon::engine {
namespace {

constexpr size_t most_range_keys = 4;
// Widens a band that is derived in floating point, beyond any rounding in the condition itself.
constexpr double slack = 1e-5;

ExpressionPtr as_double(const ExpressionPtr& value) {
  return value->type == TypeId::double_precision
             ? value
             : make_call(resolve_cast(value->type, TypeId::double_precision, CastContext::implicit, {}),
                         {value});
}

ExpressionPtr number(double value) {
  return make_constant(Value(TypeId::double_precision, Cell::of(value)));
}

ExpressionPtr apply(std::string_view name, ExpressionList operands) {
  const ScalarFunctionPtr function =
      resolve_function(name, std::vector<Argument>(operands.size(), {TypeId::double_precision}), {});
  return make_call(function, std::move(operands));
}

bool is_call(const Expression& expression, std::initializer_list<std::string_view> names, size_t arity) {
  return expression.kind == ExpressionKind::call && expression.operands.size() == arity &&
         std::ranges::count(names, expression.function->name) > 0;
}

const Expression& without_widening(const Expression& expression) {
  const bool widens =
      widening_factor(expression) || (is_call(expression, {"cast"}, 1) && expression.type.is_float() &&
                                      expression.operands[0]->type.is_number());
  return widens ? without_widening(*expression.operands[0]) : expression;
}

std::optional<double> constant_number(const ExpressionPtr& expression) {
  if (!is_constant(*expression) || !expression->type.is_number() || expression->constant.is_null()) return {};
  return evaluate_constant(*as_double(expression)).cell().as<double>();
}

// The operand of x * x or of x ^ 2.
const Expression* squared(const Expression& expression) {
  const bool is_square =
      is_call(expression, {"*"}, 2)
          ? same_expression(*expression.operands[0], *expression.operands[1])
          : is_call(expression, {"^", "power", "pow"}, 2) && constant_number(expression.operands[1]) == 2;
  return is_square ? expression.operands[0].get() : nullptr;
}

bool is_never_negative(const Expression& wrapped) {
  const Expression& expression = without_widening(wrapped);
  if (is_call(expression, {"+"}, 2))
    return is_never_negative(*expression.operands[0]) && is_never_negative(*expression.operands[1]);
  return is_call(expression, {"abs", "sqrt"}, 1) || squared(expression) != nullptr;
}

// Whether nothing but an overflow can make it fail.
bool fails_only_at_extremes(const Expression& wrapped) {
  const Expression& expression = without_widening(wrapped);
  if (!may_fail(expression)) return true;
  const bool is_root = is_call(expression, {"sqrt"}, 1) && is_never_negative(*expression.operands[0]);
  const bool is_quotient =
      is_call(expression, {"/", "%"}, 2) && constant_number(expression.operands[1]).value_or(0) != 0;
  const bool is_mild = expression.kind == ExpressionKind::comparison ||
                       is_call(expression, {"+", "-", "*"}, 2) || is_call(expression, {"abs", "-"}, 1) ||
                       squared(expression) != nullptr || is_root || is_quotient ||
                       (is_call(expression, {"cast"}, 1) && expression.operands[0]->type.id != TypeId::text);
  return is_mild && std::ranges::all_of(expression.operands, [](const ExpressionPtr& operand) {
           return fails_only_at_extremes(*operand);
         });
}

class RangeKeyFinder {
 public:
  explicit RangeKeyFinder(const Join& join) : build_(output_columns(join.side(join.build_side))) {}

  void add(const Expression& condition) {
    // Only an inequality changes when it is mirrored.
    if (condition.kind != ExpressionKind::comparison ||
        mirrored(condition.comparison) == condition.comparison || is_volatile(condition))
      return;
    const bool is_less =
        condition.comparison == Comparison::less || condition.comparison == Comparison::less_equal;
    const ExpressionPtr& lesser = condition.operands[is_less ? 0 : 1];
    const ExpressionPtr& greater = condition.operands[is_less ? 1 : 0];
    if (const std::optional<JoinKey> sides =
            as_join_key(*make_comparison(Comparison::equal, lesser, greater), build_)) {
      const bool is_strict =
          condition.comparison == Comparison::less || condition.comparison == Comparison::greater;
      keys.push_back({sides->left, sides->right, sides->left == lesser, is_strict});
    } else if (const std::optional<double> bound = constant_number(greater);
               bound && std::abs(*bound) < 1e150) {
      add_distance(*lesser, std::max(*bound, 0.0));
    }
  }

  std::vector<RangeKey> keys;

 private:
  // `distance` is at most `bound`, and is made of absolute values, squares, sums and roots of differences.
  void add_distance(const Expression& wrapped, double bound) {
    const Expression& distance = without_widening(wrapped);
    if (!is_never_negative(distance)) return;
    if (is_call(distance, {"+"}, 2)) {
      for (const ExpressionPtr& part : distance.operands) add_distance(*part, bound);
    } else if (is_call(distance, {"sqrt"}, 1)) {
      add_distance(*distance.operands[0], bound * bound);
    } else {
      add_band(without_widening(*distance.operands[0]),
               squared(distance) != nullptr ? std::sqrt(bound) : bound);
    }
  }

  void add_band(const Expression& difference, double width) {
    if (!is_call(difference, {"-"}, 2) || !difference.operands[0]->type.is_number()) return;
    const std::optional<JoinKey> sides =
        as_join_key(*make_comparison(Comparison::equal, as_double(difference.operands[0]),
                                     as_double(difference.operands[1])),
                    build_);
    if (!sides) return;
    const ExpressionPtr reach =
        apply("+", {apply("*", {apply("+", {apply("abs", {sides->right}), number(1e-100)}), number(slack)}),
                    number(width * (1 + slack))});
    for (const double sign : {1, -1}) {
      const ExpressionPtr would_overflow = make_comparison(sign > 0 ? Comparison::greater : Comparison::less,
                                                           sides->right, number(sign * 1e300));
      const ExpressionPtr end = apply(sign > 0 ? "+" : "-", {sides->right, reach});
      keys.push_back({sides->left, make_case({would_overflow, number(sign * INFINITY), end}), sign > 0});
    }
  }

  ColumnSet build_;
};

}  // namespace

std::vector<RangeKey> find_range_keys(const Join& join) {
  RangeKeyFinder finder(join);
  if (join.nearest != nullptr) {
    finder.add(*join.nearest);
    if (finder.keys.size() != 1)
      throw Error(sqlstate::feature_not_supported, "an ASOF JOIN on this inequality is not supported");
  }
  for (const ExpressionPtr& condition : join.residual) {
    // A bound is computed for every row, even for those that an equality would never pair.
    if (!join.keys.empty() && !fails_only_at_extremes(*condition)) continue;
    if (join.nearest == nullptr || !same_expression(*condition, *join.nearest)) finder.add(*condition);
  }
  // The other end of a dimension is a key in the other direction: one that shares a column if there is any.
  std::vector<RangeKey>& keys = finder.keys;
  for (auto first = keys.begin(); keys.end() - first > 2; first += 2) {
    std::iter_swap(
        first + 1, std::ranges::max_element(first + 1, keys.end(), {}, [&](const RangeKey& other) {
          return std::pair(
              other.is_upper_bound != first->is_upper_bound,
              columns_of({other.build, other.probe}).intersects(columns_of({first->build, first->probe})));
        }));
  }
  keys.resize(std::min(keys.size(), join.nearest != nullptr ? 2 : most_range_keys));
  for (RangeKey& key : keys) {
    key.build = guarded(key.build, join.residual, output_columns(join.side(opposite(join.build_side))));
    key.probe = guarded(key.probe, join.residual, output_columns(join.side(join.build_side)));
  }
  return keys;
}

}  // namespace tenon::engine
