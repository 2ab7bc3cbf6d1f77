#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cfloat>
#include <cmath>

#include "runtime/base/utf8.h"
#include "runtime/functions/definition.h"
#include "runtime/functions/origin.h"
#include "runtime/text/text_form.h"
#include "runtime/text/type_text.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {
namespace {

using enum TypeId;

// A number converts implicitly to a type of a higher rank, as does a point in time.
auto rank_of(TypeId type) {
  constexpr TypeId ranked[] = {smallint,         integer, bigint,    numeric,    real,
                               double_precision, date,    timestamp, timestamptz};
  return std::ranges::find(ranked, type) - std::begin(ranked);
}

bool is_exact(Type type) {
  return type.is_number() && !type.is_float();
}

std::optional<CastContext> least_context(Type from, Type to) {
  if (from.is_nested() && to.is_nested()) return nested_cast_context(from, to);
  if (from.id == to.id || from.id == unknown || (from.id == time && to.id == interval))
    return CastContext::implicit;
  if ((from.is_number() && to.is_number()) || (from.is_point_in_time() && to.is_point_in_time())) {
    return rank_of(from.id) < rank_of(to.id) ? CastContext::implicit : CastContext::assignment;
  }
  if ((from.id == json && to.id == text) || (from.id == uuid && to.id == bytea)) return CastContext::implicit;
  if (to.id == text || from.id == json || (from.id == bytea && to.id == uuid)) return CastContext::assignment;
  if (to.id == json)
    return from.id == text || from.is_nested() ? CastContext::assignment : CastContext::explicit_cast;
  if (to.id == time && (from.id == timestamp || from.id == timestamptz || from.id == interval))
    return CastContext::assignment;
  if (from.id == text || (from.id == boolean && to.is_integer()) || (from.is_integer() && to.id == boolean)) {
    return CastContext::explicit_cast;
  }
  return {};
}

bool never_fails(Type from, Type to) {
  if (to.id == text) return to.max_length == 0;
  if (to.id == list && from.id == list) return never_fails(from.element(), to.element());
  if (to.is_nested()) return false;
  if (to.id == json) return from.id != text;
  if (from.id == json || from.id == uuid) return from.id == uuid;
  if (is_exact(from) && is_exact(to)) {
    if (to.is_integer()) return from.is_integer() && to.width() >= from.width();
    return to.scale >= from.scale && whole_digits(to) >= whole_digits(as_numeric(from));
  }
  return (from.is_number() && to.id == double_precision) || (is_exact(from) && to.id == real) ||
                 (from.is_point_in_time() && to.is_point_in_time()) || from.id == boolean || to.id == boolean
             ? from.id != text
             : false;
}

double float_of(Type type, const Cell& cell) {
  return type.id == real ? cell.as<float>() : cell.as<double>();
}

float nearest_real(Int128 value, unsigned scale) {
  if (scale == 0) return static_cast<float>(value);
  const double wide = numeric_to_double(value, scale);
  // A second rounding can err only where the first has landed halfway between two reals.
  constexpr uint64_t halfway = uint64_t{1} << (DBL_MANT_DIG - FLT_MANT_DIG - 1);
  auto result = static_cast<float>(wide);
  if (std::bit_cast<uint64_t>(wide) % (2 * halfway) == halfway)
    read_float(fmt::format("{}e-{}", value, scale), result);
  return result;
}

Cell from_exact(Type from, Type to, Int128 value) {
  if (to.id == double_precision) return Cell::of(numeric_to_double(value, from.scale));
  if (to.id == real) return Cell::of(nearest_real(value, from.scale));
  const std::optional<Int128> shifted = shift_digits(value, to.scale - from.scale);
  if (!shifted) throw_out_of_range(to);
  return checked_number(to, *shifted);
}

Cell from_float(Type from, Type to, double value, Arena& arena) {
  if (to.id == numeric && std::isnan(value))
    throw Error(sqlstate::numeric_out_of_range, "a numeric cannot be NaN");
  if (to.id == double_precision) return Cell::of(value);
  if (to.id == real) {
    const auto narrow = static_cast<float>(value);
    if ((std::isinf(narrow) && !std::isinf(value)) || (narrow == 0 && value != 0)) throw_out_of_range(to);
    return Cell::of(narrow);
  }
  if (!(std::abs(value) < 1e38)) throw_out_of_range(to);
  if (to.is_integer()) return checked_number(to, static_cast<Int128>(std::nearbyint(value)));
  // As in PostgreSQL, only the digits that a float is sure of count.
  return parse_cell(to, fmt::format("{:.{}e}", value, from.id == real ? 5 : 14), arena);
}

Cell from_point_in_time(Type from, Type to, const Cell& cell, const TimeZone& zone) {
  int64_t local = from.id == date ? cell.as<int32_t>() * microseconds_per_day : cell.as<int64_t>();
  if (from.id == timestamptz) local = zone.to_local(local);
  if (to.id == date) return Cell::of(date_of(local));
  if (to.id == time) return Cell::of(time_of(local));
  return Cell::of(to.id == timestamptz ? zone.to_instant(local) : local);
}

Cell limit_length(Type to, Text value, CastContext context) {
  const size_t end = to.max_length == 0 ? value.size() : skip_characters(value, to.max_length);
  if (context < CastContext::explicit_cast && value.find_first_not_of(' ', end) != Text::npos) {
    throw Error(sqlstate::string_too_long, "value too long for type " + to.name());
  }
  return Cell::of(String(value.substr(0, end)));
}

FunctionBody cast_to_text(Type from, Type to, CastContext context, const TimeZone& zone) {
  if (from.id == text || from.id == json)
    return [=](const Cell* a, Arena&) { return limit_length(to, a->string().view(), context); };
  return [=](const Cell* a, Arena& arena) {
    std::string form;
    if (from.id == boolean) {
      form = a->as<bool>() ? "true" : "false";
    } else {
      append_text_form(form, from, *a, zone);
    }
    const String kept = arena.keep(Text(form));
    return limit_length(to, kept.view(), context);
  };
}

Cell as_uuid_bytes(const Cell* a, Arena& /*arena*/) {
  if (const size_t size = a->string().size(); size != 16)
    throw Error(sqlstate::invalid_parameter_value, fmt::format("a uuid has 16 bytes, not {}", size));
  return *a;
}

FunctionBody cast_body(Type from, Type to, CastContext context, const TimeZone& zone) {
  if (from == to) return [](const Cell* a, Arena&) { return *a; };
  if (to.id == text) return cast_to_text(from, to, context, zone);
  if (from.id == text && context == CastContext::attempt) {
    return [=](const Cell* a, Arena& arena) { return try_parse_cell(to, a->string().view(), arena, zone); };
  }
  if (from.id == text)
    return [=](const Cell* a, Arena& arena) { return parse_cell(to, a->string().view(), arena, zone); };
  if (from.id == json || to.id == json) return json_cast(from, to, zone);
  if (from.id == uuid || to.id == uuid) return as_uuid_bytes;
  if (to.id == boolean)
    return [=](const Cell* a, Arena&) { return Cell::of(a->integer(from.physical()) != 0); };
  if (from.is_float())
    return [=](const Cell* a, Arena& arena) { return from_float(from, to, float_of(from, *a), arena); };
  if (from.is_number() || from.id == boolean) {
    return [=](const Cell* a, Arena&) { return from_exact(from, to, a->integer(from.physical())); };
  }
  if (from.id == time)
    return [](const Cell* a, Arena&) { return Cell::of(Interval{a->as<int64_t>(), 0, 0}); };
  if (from.id == interval)
    return [](const Cell* a, Arena&) { return Cell::of(time_of(a->as<Interval>().microseconds)); };
  return [=](const Cell* a, Arena&) { return from_point_in_time(from, to, *a, zone); };
}

}  // namespace

FunctionBody with_null_for_errors(FunctionBody body) {
  return [strict = std::move(body)](const Cell* arguments, Arena& arena) {
    try {
      return strict(arguments, arena);
    } catch (const Error& error) {
      if (!error.state().code.starts_with("22")) throw;
      return Cell{};
    }
  };
}

void throw_out_of_range(Type type) {
  if (type.id != numeric) throw Error(sqlstate::numeric_out_of_range, type.name() + " out of range");
  throw Error(sqlstate::numeric_out_of_range, "numeric field overflow")
      .with_hint(fmt::format("A {} holds {} digits before the point.", type.name(), whole_digits(type)));
}

void throw_float_overflow() {
  throw Error(sqlstate::numeric_out_of_range, "value out of range: overflow");
}

void throw_division_by_zero() {
  throw Error(sqlstate::division_by_zero, "division by zero");
}

Cell checked_number(Type type, Int128 value) {
  const Cell cell = Cell::of_integer(value);
  const bool fits =
      type.id == numeric ? fits_precision(value, type.precision) : cell.integer(type.physical()) == value;
  if (!fits) throw_out_of_range(type);
  return cell;
}

bool can_cast(Type from, Type to, CastContext context) {
  const std::optional<CastContext> least = least_context(from, to);
  return least && *least <= context;
}

ScalarFunctionPtr resolve_cast(Type from, Type to, CastContext context,
                               const FunctionEnvironment& environment) {
  if (!can_cast(from, to, context)) {
    throw Error(sqlstate::cannot_coerce, fmt::format("cannot cast type {} to {}", from.name(), to.name()));
  }
  if (from.id == unknown) from = text;
  const bool needs_zone =
      from.id == timestamptz || to.id == timestamptz || from.is_nested() || to.is_nested();
  FunctionBody body =
      from.is_nested() && to.is_nested()
          ? nested_cast(from, to, context, environment)
          : cast_body(from, to, context, needs_zone ? TimeZone::named(environment.time_zone) : TimeZone());
  const bool is_attempt = context == CastContext::attempt;
  if (is_attempt) body = with_null_for_errors(std::move(body));
  auto function = make_function(to, std::move(body),
                                is_attempt || never_fails(from, to) ? Failure::never : Failure::possible);
  function->name = is_attempt ? "try_cast" : "cast";
  function->argument_types = {from};
  function->may_return_null = is_attempt || (from.id == json && to.id != text && to.id != json);
  function->origin = std::make_shared<ScalarOrigin>(CastOrigin{from, to, context, environment});
  if (!is_attempt) function->intrinsic = Intrinsic::cast;
  return function;
}

std::optional<Type> common_type(Type a, Type b) {
  if (a == b) return a;
  if (a.id == unknown) return b.id == text ? text : b;
  if (b.id == unknown) return common_type(b, a);
  if (is_exact(a) && is_exact(b) && (a.id == numeric || b.id == numeric)) {
    return numeric_with(std::max(whole_digits(as_numeric(a)), whole_digits(as_numeric(b))),
                        std::max(a.scale, b.scale));
  }
  if (a.is_nested() && b.is_nested()) return common_nested_type(a, b);
  if (a.id == b.id) return a.id;
  if (can_cast(a, b, CastContext::implicit)) return b;
  if (can_cast(b, a, CastContext::implicit)) return a;
  return {};
}

}  // namespace tenon::engine
