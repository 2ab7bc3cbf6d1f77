#include "algebra/optimizer/grouping/magnitude.h"

#include <algorithm>
#include <cmath>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/walk.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

using Bound = std::optional<double>;

// Leaves room for the rounding of the bounds themselves.
constexpr double bound_margin = 1 + 1e-9;

double in_units(double stored, Type type) {
  return stored / std::pow(10.0, type.scale);
}

// No value of the type is larger, and each smaller one fits.
double capacity_of(Type type) {
  if (type.is_float()) return 1e30;
  if (type.id == TypeId::numeric) return in_units(std::pow(10.0, type.precision), type);
  return std::ldexp(1.0, 8 * static_cast<int>(type.width()) - 1);
}

Bound bound_of_column(Column column, const Operator& input) {
  if (column->type.is_float()) return {};
  const std::optional<StoredColumn> stored = find_stored(input, column);
  const std::optional<IntegerRange> range =
      stored ? stored->source->statistics(stored->index).range : std::nullopt;
  if (!range) return capacity_of(column->type);
  return in_units(
      std::max(std::abs(static_cast<double>(range->min)), std::abs(static_cast<double>(range->max))),
      column->type);
}

double absolute(const Value& value) {
  const Type type = value.type();
  if (value.is_null()) return 0;
  if (type.id == TypeId::real) return std::abs(value.cell().as<float>());
  if (type.is_float()) return std::abs(value.cell().as<double>());
  return in_units(std::abs(static_cast<double>(value.cell().integer(type.physical()))), type);
}

// Such a float cannot be so small that dividing it underflows.
bool is_exact_or_cast(const Expression& number) {
  return !number.type.is_float() ||
         (number.kind == ExpressionKind::call && number.function->intrinsic == Intrinsic::cast &&
          number.type.id == TypeId::double_precision);
}

Bound bound_of_call(const Expression& call, const Operator& input) {
  std::vector<double> operands;
  for (const ExpressionPtr& operand : call.operands) {
    const Bound bound = magnitude_of(*operand, input);
    if (!bound) return {};
    operands.push_back(*bound);
  }
  switch (call.function->intrinsic) {
    case Intrinsic::add:
    case Intrinsic::subtract: return operands[0] + operands[1];
    // A float may also fail by becoming too small.
    case Intrinsic::multiply: return call.type.is_float() ? Bound() : operands[0] * operands[1];
    case Intrinsic::divide:
      return is_constant(*call.operands[1]) && operands[1] >= 1 && is_exact_or_cast(*call.operands[0])
                 ? operands[0]
                 : Bound();
    case Intrinsic::negate: return operands[0];
    case Intrinsic::cast: return call.operands[0]->type.is_float() ? Bound() : operands[0] + 1;
    case Intrinsic::modulo:
    case Intrinsic::byte_count:
    case Intrinsic::none: break;
  }
  return {};
}

Bound bound_of_choice(const Expression& choice, const Operator& input) {
  double largest = 0;
  for (size_t i = 0; i < choice.operands.size(); ++i) {
    const Expression& operand = *choice.operands[i];
    const bool is_condition =
        choice.kind == ExpressionKind::case_when && i % 2 == 0 && i + 1 < choice.operands.size();
    const Bound bound = !is_condition ? magnitude_of(operand, input) : is_harmless(operand) ? 0 : Bound();
    if (!bound) return {};
    largest = std::max(largest, *bound);
  }
  return largest;
}

}  // namespace

std::optional<double> magnitude_of(const Expression& expression, const Operator& input) {
  if (!expression.type.is_number()) return {};
  if (const Column column = as_column(expression)) return bound_of_column(column, input);
  Bound bound;
  if (is_constant(expression)) bound = absolute(expression.constant);
  if (expression.kind == ExpressionKind::call) bound = bound_of_call(expression, input);
  if (expression.kind == ExpressionKind::case_when || expression.kind == ExpressionKind::coalesce)
    return bound_of_choice(expression, input);
  return bound && *bound * bound_margin < capacity_of(expression.type) ? bound : Bound();
}

}  // namespace tenon::engine
