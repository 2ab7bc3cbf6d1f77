#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "algebra/plan/edit.h"

#include "frontend/sql/binding/statement_binder.h"
#include "runtime/types/numeric.h"

namespace tenon::engine {
namespace {

struct WindowFunctionName {
  std::string_view name;
  WindowFunction function;
  size_t least_arguments, most_arguments;
  TypeId result;  // Unknown for the type of the first argument.
};

constexpr WindowFunctionName window_functions[] = {
    {"row_number", WindowFunction::row_number, 0, 0, TypeId::bigint},
    {"rank", WindowFunction::rank, 0, 0, TypeId::bigint},
    {"dense_rank", WindowFunction::dense_rank, 0, 0, TypeId::bigint},
    {"percent_rank", WindowFunction::percent_rank, 0, 0, TypeId::double_precision},
    {"cume_dist", WindowFunction::cume_dist, 0, 0, TypeId::double_precision},
    {"ntile", WindowFunction::ntile, 1, 1, TypeId::integer},
    {"lag", WindowFunction::lag, 1, 3, TypeId::unknown},
    {"lead", WindowFunction::lead, 1, 3, TypeId::unknown},
    {"first_value", WindowFunction::first_value, 1, 1, TypeId::unknown},
    {"last_value", WindowFunction::last_value, 1, 1, TypeId::unknown},
    {"nth_value", WindowFunction::nth_value, 2, 2, TypeId::unknown}};

[[noreturn]] void throw_windowing(std::string message, size_t offset) {
  throw Error(sqlstate::windowing_error, std::move(message)).at(offset);
}

// The parts of a window, some of which may come from the named one that it extends.
struct WindowParts {
  const ast::ExpressionList* partition;
  const std::vector<ast::OrderItem>* order;
  const ast::Frame* frame;
};

WindowParts gather_parts(const ast::WindowSpecification& window, std::span<const ast::NamedWindow> named) {
  const WindowParts own{&window.partition_by, &window.order_by, window.frame ? &*window.frame : nullptr};
  const std::string& name = window.base.text;
  if (name.empty()) return own;
  const auto found =
      std::ranges::find_if(named, [&](const ast::NamedWindow& one) { return one.name.text == name; });
  if (found == named.end())
    throw Error(sqlstate::undefined_object, fmt::format("window \"{}\" does not exist", name))
        .at(window.base.offset);
  const WindowParts base = gather_parts(found->specification, {named.begin(), found});
  if (!window.parenthesized) return base;
  if (!own.partition->empty() || (!own.order->empty() && !base.order->empty()) || base.frame != nullptr) {
    throw_windowing(fmt::format("cannot override the partitioning, order or frame of window \"{}\"", name),
                    window.offset);
  }
  return {base.partition, own.order->empty() ? base.order : own.order, own.frame};
}

bool have_same_window(const PendingWindowCall& a, const PendingWindowCall& b) {
  return std::ranges::equal(a.partition, b.partition,
                            [](const auto& x, const auto& y) { return same_expression(*x, *y); }) &&
         std::ranges::equal(a.order, b.order, [](const auto& x, const auto& y) {
           return x.order == y.order && same_expression(*x.value, *y.value);
         });
}

}  // namespace

ExpressionPtr StatementBinder::bind_window_call(const ast::Expression& call, Scope& scope) {
  if (!scope.forbids_windows.empty())
    throw_windowing(fmt::format("window functions are not allowed in {}", scope.forbids_windows),
                    call.offset);
  const Override no_windows(scope.forbids_windows, "a window function or its window");
  const Override no_branches(scope.branches, {});
  const ast::CallClauses& clauses = *call.clauses;
  PendingWindowCall pending;
  Type type;
  if (is_aggregate(call.text)) {
    AggregateCall aggregate = resolve_aggregate_call(call, scope);
    type = aggregate.function->result_type;
    pending.call.aggregate = aggregate.function;
    pending.arguments = std::move(aggregate.arguments);
    pending.filter = aggregate.filter;
  } else {
    const auto known = std::ranges::find(window_functions, call.text, &WindowFunctionName::name);
    ExpressionList& arguments = pending.arguments = bind_all(call.operands, scope);
    if (known == std::end(window_functions) || arguments.size() < known->least_arguments ||
        arguments.size() > known->most_arguments) {
      throw Error(
          sqlstate::undefined_function,
          fmt::format("there is no window function {} with {} arguments", call.text, arguments.size()));
    }
    if (clauses.filter || clauses.distinct || !clauses.order_by.empty())
      refuse(fmt::format("FILTER, DISTINCT or ORDER BY in {}()", call.text), call.offset);
    pending.call.function = known->function;
    if (known->most_arguments == 3 && arguments.size() < 2)
      arguments.push_back(make_constant(Value::bigint(1)));
    if (known->most_arguments == 3 && arguments.size() < 3) arguments.push_back(make_constant({}));
    type = known->result != TypeId::unknown
               ? known->result
               : Typing::unite({arguments[0], arguments[arguments.size() == 3 ? 2 : 0]}, call.text);
    if (arguments.size() == 3 && decimals_.unite_as_decimal({arguments[0], arguments[2]})) {
      for (const size_t i : {0, 2}) arguments[i] = typing_.as_decimal_float(arguments[i]);
    }
    for (size_t i = 0; i < arguments.size(); ++i) {
      arguments[i] = typing_.cast(arguments[i],
                                  i == 1 || known->function == WindowFunction::ntile ? TypeId::bigint : type,
                                  CastContext::implicit);
    }
    if (clauses.ignores_nulls) {
      if (known->result != TypeId::unknown)
        refuse(fmt::format("IGNORE NULLS in {}()", call.text), call.offset);
      arguments[0] = evaluate_once(arguments[0], scope);
      pending.filter = make_not(make_is_null(arguments[0]));
    }
  }
  const WindowParts parts =
      gather_parts(*clauses.over, scope.named_windows != nullptr ? *scope.named_windows
                                                                 : std::span<const ast::NamedWindow>());
  for (const ExpressionPtr& value : bind_all(*parts.partition, scope))
    pending.partition.push_back(typing_.settle(value));
  for (const ast::OrderItem& item : *parts.order) {
    if (!item.expression) refuse("ORDER BY ALL in a window", call.offset);
    pending.order.push_back({typing_.settle(bind(*item.expression, scope)), order_of(item)});
  }
  if (parts.frame != nullptr)
    placed_at(parts.frame->offset, [&] { bind_frame(*parts.frame, pending, scope); });
  pending.call.column = pool_->add(call.text, type);
  decimals_.note_result(pending.call.column, call.text, pending.arguments);
  return make_column(scope.windows.emplace_back(std::move(pending)).call.column);
}

void StatementBinder::bind_frame(const ast::Frame& frame, PendingWindowCall& pending, Scope& scope) {
  if (frame.start.edge == FrameEdge::unbounded_following ||
      frame.end.edge == FrameEdge::unbounded_preceding || frame.start.edge > frame.end.edge) {
    throw_windowing("the frame's start cannot lie after its end", frame.offset);
  }
  if (frame.unit == FrameUnit::groups && pending.order.empty())
    throw_windowing("GROUPS mode requires an ORDER BY clause", frame.offset);
  pending.call.frame = {frame.unit, {frame.start.edge}, {frame.end.edge}, frame.exclusion};

  const auto bind_bound = [&](const ast::FrameBound& bound) -> ExpressionPtr {
    if (!bound.distance) return nullptr;
    if (!columns_of(*bind(*bound.distance, scope)).empty())
      refuse("a column or a subquery in a window frame", bound.distance->offset);
    const bool is_range = frame.unit == FrameUnit::range;
    if (is_range && pending.order.size() != 1)
      throw_windowing("RANGE with an offset requires exactly one ORDER BY column", frame.offset);
    ExpressionPtr key = is_range ? pending.order[0].value : nullptr;
    if (is_range && !key->type.is_number() && !key->type.is_point_in_time() &&
        key->type.id != TypeId::interval)
      refuse("RANGE with an offset on type " + key->type.name(), frame.offset);
    const std::optional<Type> type = !is_range               ? std::optional<Type>(TypeId::bigint)
                                     : key->type.is_number() ? std::nullopt
                                                             : std::optional<Type>(TypeId::interval);
    Value distance = bind_constant(*bound.distance, type, "a window frame");
    if (distance.type().id == TypeId::unknown)
      distance = bind_constant(*bound.distance, key->type, "a window frame");
    if (distance.is_null()) throw Error(sqlstate::null_value_not_allowed, "frame offset must not be null");
    if (compare(distance.type().physical(), distance.cell(), Cell::of_integer(0)) < 0)
      throw Error(sqlstate::invalid_frame_offset, "frame offset must not be negative");
    if (!is_range) return make_constant(distance);
    if (key->type.is_integer()) key = typing_.cast(key, as_numeric(key->type));
    if (key->type.is_float()) key = typing_.cast(key, TypeId::double_precision);
    const bool descends = pending.order[0].order.descending;
    const bool subtracts = (bound.edge == FrameEdge::preceding) != descends;
    const ExpressionPtr moved = typing_.call(subtracts ? "-" : "+", {key, make_constant(distance)});
    if (!distance.type().is_float()) return moved;
    const auto length =
        bind_constant(*bound.distance, TypeId::double_precision, "a window frame").cell().as<double>();
    if (std::isnan(length)) throw Error(sqlstate::invalid_frame_offset, "frame offset must not be NaN");
    if (!std::isinf(length)) return moved;
    // Infinity less infinity would be NaN. As in PostgreSQL, such a bound excludes no number.
    const auto infinity = [](bool is_positive) {
      const double positive = std::numeric_limits<double>::infinity();
      return make_constant(Value(TypeId::double_precision, Cell::of(is_positive ? positive : -positive)));
    };
    return make_case({typing_.compare(Comparison::equal, key, infinity(subtracts)),
                      infinity((&bound == &frame.start) == descends),
                      typing_.cast(moved, TypeId::double_precision)});
  };
  pending.start = bind_bound(frame.start);
  pending.end = bind_bound(frame.end);
  if (frame.unit != FrameUnit::range || (!pending.start && !pending.end)) return;
  const Type type = Typing::unite(
      {pending.start ? pending.start : pending.end, pending.end ? pending.end : pending.start}, "RANGE");
  pending.range_key = pending.order[0].value;
  for (ExpressionPtr* value : {&pending.start, &pending.end, &pending.range_key}) {
    if (*value) *value = typing_.cast(*value, type);
  }
}

void StatementBinder::apply_windows(OperatorPtr& plan, std::vector<PendingWindowCall> calls) {
  while (!calls.empty()) {
    const PendingWindowCall first = calls[0];
    auto window = make_operator<Window>();
    std::vector<Assignment> computed;
    const auto column = [&](const ExpressionPtr& value) {
      return value ? column_for(value, computed, *pool_) : nullptr;
    };
    for (const ExpressionPtr& value : first.partition) window->partition.push_back(column(value));
    for (const auto& [value, order] : first.order)
      window->order.push_back({column(typing_.sort_key(value)), order});
    std::erase_if(calls, [&](const PendingWindowCall& pending) {
      if (pending.call.column != first.call.column && !have_same_window(pending, first)) return false;
      WindowCall& call = window->calls.emplace_back(pending.call);
      for (const ExpressionPtr& argument : pending.arguments) call.arguments.push_back(column(argument));
      call.filter = column(pending.filter);
      call.frame.start.value = column(pending.start);
      call.frame.end.value = column(pending.end);
      call.frame.range_key = column(pending.range_key);
      return true;
    });
    add_map(plan, std::move(computed));
    insert_operator(plan, std::move(window));
  }
}

Column StatementBinder::number_rows(OperatorPtr& plan, WindowFunction function, ExpressionList partition,
                                    OrderKeys order) {
  const Column number = pool_->add(function == WindowFunction::rank ? "rank" : "row_number", TypeId::bigint);
  apply_windows(plan, {{{number, function}, std::move(partition), std::move(order)}});
  return number;
}

}  // namespace tenon::engine
