#include <algorithm>
#include <boost/multiprecision/cpp_int.hpp>
#include <cmath>
#include <numbers>
#include <numeric>
#include <random>

#include "runtime/functions/definition.h"
#include "runtime/functions/handing_on.h"

namespace tenon::engine {
namespace {

using enum TypeId;

enum class Rounding : uint8_t { nearest, nearest_even, toward_zero, down, up };

Int128 divide(Int128 value, Int128 divisor, Rounding rounding) {
  if (rounding == Rounding::nearest) return divide_rounded(value, divisor);
  const Int128 rest = value % divisor;
  if (rounding == Rounding::nearest_even) {
    const bool stays = magnitude(rest) * 2 == magnitude(divisor) && value / divisor % 2 == 0;
    return stays ? value / divisor : divide_rounded(value, divisor);
  }
  return value / divisor + (rounding == Rounding::up && rest > 0 ? 1 : 0) -
         (rounding == Rounding::down && rest < 0 ? 1 : 0);
}

// The result's scale is the number of digits where that is a constant that a numeric can have, and else
// stays.
std::shared_ptr<ScalarFunction> make_rounding(const CallSite& site, Rounding rounding) {
  const Type from = site.types[0];
  const bool has_digits = site.types.size() == 2;
  int64_t scale = has_digits ? from.scale : 0;
  if (const Value* digits = has_digits ? site.constant(1) : nullptr;
      digits != nullptr && digits->type().is_integer()) {
    const Int128 wanted = digits->cell().integer(digits->type().physical());
    if (wanted <= max_numeric_precision) scale = static_cast<int64_t>(std::max<Int128>(wanted, 0));
  }
  // An integer's decimals are zeros, which must leave room for its digits.
  if (site.arguments[0].type.is_integer())
    scale = std::min<int64_t>(scale, max_numeric_precision - whole_digits(from));
  const Type to = numeric_with(whole_digits(from) + 1, static_cast<unsigned>(scale));
  return make_function(to, [=](const Cell* a, Arena&) {
    const int digits =
        has_digits ? static_cast<int>(std::clamp<int64_t>(a[1].as<int64_t>(), -100, from.scale)) : 0;
    const auto dropped = static_cast<unsigned>(from.scale - digits);
    if (dropped > max_numeric_precision) return Cell::of_integer(0);
    const auto result = shift_digits(divide(a[0].integer(from.physical()), powers_of_ten[dropped], rounding),
                                     to.scale - digits);
    if (!result) throw_out_of_range(to);
    return checked_number(to, *result);
  });
}

// 0.285 * 100 is a little less than 28.5. What lies within a float's error of a half or a whole counts as
// that.
double without_noise(double x) {
  const double nearest_half = std::round(x * 2) / 2;
  return std::abs(x) < 1e13 && std::abs(x - nearest_half) <= std::abs(x) * 0x1p-51 ? nearest_half : x;
}

template <double (*Round)(double)>
double to_digits(double x, int64_t digits) {
  const double factor = std::pow(10.0, static_cast<double>(std::abs(std::clamp<int64_t>(digits, -308, 308))));
  if (digits < 0) return Round(x / factor) * factor;
  return std::abs(x * factor) < 0x1p52 ? Round(without_noise(x * factor)) / factor : x;
}

double finite(double result, double argument) {
  if (std::isinf(result) && std::isfinite(argument)) throw_float_overflow();
  return result;
}

double not_zero(double result, bool may_be_zero) {
  if (result == 0 && !may_be_zero)
    throw Error(sqlstate::numeric_out_of_range, "value out of range: underflow");
  return result;
}

double logarithm_argument(double x) {
  if (x == 0) throw Error(sqlstate::invalid_logarithm_argument, "cannot take logarithm of zero");
  if (x < 0) throw Error(sqlstate::invalid_logarithm_argument, "cannot take logarithm of a negative number");
  return x;
}

double power(double x, double y) {
  if (x == 0 && y < 0)
    throw Error(sqlstate::invalid_power_argument, "zero raised to a negative power is undefined");
  if (x < 0 && std::floor(y) != y && !std::isnan(y)) {
    throw Error(sqlstate::invalid_power_argument,
                "a negative number raised to a non-integer power yields a complex result");
  }
  const double result = std::pow(x, y);
  return std::isfinite(x) && std::isfinite(y) ? not_zero(finite(result, x), x == 0) : result;
}

double square_root(double x) {
  if (x < 0) throw Error(sqlstate::invalid_power_argument, "cannot take square root of a negative number");
  return std::sqrt(x);
}

template <double (*Function)(double)>
double within_domain(double x) {
  const double result = Function(x);
  if (std::isnan(result) && !std::isnan(x))
    throw Error(sqlstate::numeric_out_of_range, "input is out of range");
  return result;
}

[[noreturn]] void refuse_buckets() {
  throw Error(sqlstate::invalid_parameter_value,
              "width_bucket needs a number, two different finite bounds and a positive count");
}

// `buckets_before()` is asked only for a value between the bounds.
template <class Number, class Before>
int32_t bucket_among(Number x, Number low, Number high, int32_t count, const Before& buckets_before) {
  if (count <= 0 || count == INT32_MAX || low == high) refuse_buckets();
  if (low < high ? x < low : x > low) return 0;
  if (low < high ? x >= high : x <= high) return count + 1;
  return std::min(count, static_cast<int32_t>(buckets_before()) + 1);
}

int32_t width_bucket(double x, double low, double high, int32_t count) {
  if (std::isnan(x) || !std::isfinite(low) || !std::isfinite(high)) refuse_buckets();
  return bucket_among(x, low, high, count, [&] {
    if (std::isfinite(count * (high - low))) return count * (x - low) / (high - low);
    return count * ((x / 2 - low / 2) / (high / 2 - low / 2));  // The distance of halves cannot overflow.
  });
}

// In whole numbers of the finest unit, a value on a bucket's edge stays on it.
std::shared_ptr<ScalarFunction> make_numeric_bucket(const CallSite& site) {
  const Type type = *common_type(site.types[0], *common_type(site.types[1], site.types[2]));
  auto function = make_function(integer, [physical = type.physical()](const Cell* a, Arena&) {
    const Int128 x = a[0].integer(physical), low = a[1].integer(physical), high = a[2].integer(physical);
    const auto count = a[3].as<int32_t>();
    return Cell::of(bucket_among(x, low, high, count, [&] {
      using Wide = boost::multiprecision::int256_t;
      return Wide((Wide(x) - low) * count / (Wide(high) - low));
    }));
  });
  function->argument_types = {type, type, type, integer};
  return function;
}

Overload of_double(double (*body)(double), Failure failure = Failure::possible) {
  return overload({double_precision}, double_precision, body, failure);
}

template <double (*Round)(double)>
std::vector<Overload> rounding_overloads(Rounding rounding, double (*without_digits)(double) = Round) {
  const auto make = [=](const CallSite& site) { return make_rounding(site, rounding); };
  const Overload of_numeric{{numeric, bigint}, numeric, make};
  const Overload of_float =
      overload({double_precision, bigint}, double_precision, to_digits<Round>, Failure::never);
  // floor and ceil take an integer as a float, with digits as without.
  const bool takes_floats = rounding == Rounding::down || rounding == Rounding::up;
  return {of_double(without_digits, Failure::never),
          {{numeric}, numeric, make},
          of_numeric,
          takes_floats ? of_float : keeping_integers_exact(of_float, of_numeric)};
}

std::vector<Overload> of_two_integers(Int128 (*body)(int64_t, int64_t)) {
  std::vector<Overload> overloads;
  for (const Type type : {integer, bigint}) {
    const auto call = [=](const Cell* a, Arena&) {
      return checked_number(type, body(static_cast<int64_t>(a[0].integer(type.physical())),
                                       static_cast<int64_t>(a[1].integer(type.physical()))));
    };
    overloads.push_back(
        {{type.id, type.id}, type.id, [=](const CallSite&) { return make_function(type, call); }});
  }
  return overloads;
}

Int128 greatest_common_divisor(int64_t a, int64_t b) {
  return std::gcd(static_cast<uint64_t>(magnitude(a)), static_cast<uint64_t>(magnitude(b)));
}

std::shared_ptr<ScalarFunction> make_sign(const CallSite& site) {
  return make_function(
      Type::numeric(1, 0),
      [type = site.types[0]](const Cell* a, Arena&) {
        return Cell::of_integer(std::clamp<Int128>(a->integer(type.physical()), -1, 1));
      },
      Failure::never);
}

std::shared_ptr<ScalarFunction> make_div(const CallSite& site) {
  const Type operand = *common_type(site.types[0], site.types[1]);
  auto function = make_function(Type::numeric(operand.precision, 0),
                                [physical = operand.physical()](const Cell* a, Arena&) {
                                  if (a[1].integer(physical) == 0) throw_division_by_zero();
                                  return Cell::of_integer(a[0].integer(physical) / a[1].integer(physical));
                                });
  function->argument_types = {operand, operand};
  return function;
}

std::shared_ptr<ScalarFunction> make_random(const CallSite& /*site*/) {
  auto function = make_function(
      double_precision,
      [](const Cell*, Arena&) {
        thread_local std::mt19937_64 generator(std::random_device{}());
        return Cell::of(static_cast<double>(generator() >> 11) * 0x1p-53);
      },
      Failure::never);
  function->is_volatile = true;
  return function;
}

}  // namespace

void add_mathematics(FunctionList& list) {
  constexpr TypeId dp = double_precision;
  constexpr Failure safe = Failure::never;
  list.section = "Mathematics";
  list.add("round",
           "Rounds, to some digits if given. A numeric's halves go away from zero; without digits, a float's "
           "go to even.",
           rounding_overloads<std::round>(Rounding::nearest, std::nearbyint));
  list.add("round_even roundbankers", "The same, but all halves go to even.",
           rounding_overloads<std::nearbyint>(Rounding::nearest_even));
  list.add("trunc", "Rounds toward zero.", rounding_overloads<std::trunc>(Rounding::toward_zero));
  list.add("floor", "Rounds down, to some digits if given.", rounding_overloads<std::floor>(Rounding::down));
  list.add("ceil ceiling", "Rounds up, to some digits if given.",
           rounding_overloads<std::ceil>(Rounding::up));
  list.add("sign", "-1, 0 or 1.",
           {of_double([](double x) { return x > 0   ? 1.0
                                            : x < 0 ? -1.0
                                                    : 0.0; }, safe),
            {{numeric}, numeric, make_sign}});
  list.add("div", "The quotient, truncated.", {{{numeric, numeric}, numeric, make_div}});
  list.add("gcd greatest_common_divisor", "Greatest common divisor.",
           of_two_integers(greatest_common_divisor));
  list.add("lcm least_common_multiple", "Least common multiple.", of_two_integers([](int64_t a, int64_t b) {
             return a == 0 ? Int128{0}
                           : static_cast<Int128>(magnitude(Int128{a} * b)) / greatest_common_divisor(a, b);
           }));
  list.add("power pow ^", "The first to the power of the second.", {overload({dp, dp}, dp, power)});
  list.add("sqrt |/", "Square root.", {of_double(square_root)});
  list.add("cbrt ||/", "Cube root.", {of_double(std::cbrt, safe)});
  list.add("exp", "e to this power.",
           {of_double([](double x) { return not_zero(finite(std::exp(x), x), std::isinf(x)); })});
  list.add("ln", "Natural logarithm.", {of_double([](double x) { return std::log(logarithm_argument(x)); })});
  list.add("log log10", "Logarithm to base 10.",
           {of_double([](double x) { return std::log10(logarithm_argument(x)); })});
  list.add("log2", "Logarithm to base 2.",
           {of_double([](double x) { return std::log2(logarithm_argument(x)); })});
  list.add("log", "Logarithm of the second to the base of the first.",
           {overload(
               {dp, dp}, dp, +[](double base, double x) {
                 if (base == 1) throw_division_by_zero();
                 return static_cast<double>(std::log2l(logarithm_argument(x)) /
                                            std::log2l(logarithm_argument(base)));
               })});
  list.add("pi", "3.14159...", {overload({}, dp, +[] { return std::numbers::pi; }, safe)});
  list.add("degrees", "Radians to degrees.",
           {of_double([](double x) { return finite(x / (std::numbers::pi / 180), x); })});
  list.add("radians", "Degrees to radians.",
           {of_double([](double x) { return x * (std::numbers::pi / 180); }, safe)});
  list.add("sin", "Sine of radians.", {of_double(within_domain<std::sin>)});
  list.add("cos", "Cosine.", {of_double(within_domain<std::cos>)});
  list.add("tan", "Tangent.", {of_double(within_domain<std::tan>)});
  list.add("cot", "Cotangent.", {of_double([](double x) { return 1 / within_domain<std::tan>(x); })});
  list.add("asin", "Inverse sine.", {of_double(within_domain<std::asin>)});
  list.add("acos", "Inverse cosine.", {of_double(within_domain<std::acos>)});
  list.add("atan", "Inverse tangent.", {of_double(std::atan, safe)});
  list.add("atan2", "Inverse tangent of y / x.",
           {overload({dp, dp}, dp, +[](double y, double x) { return std::atan2(y, x); }, safe)});
  list.add("sinh", "Hyperbolic sine.", {of_double(std::sinh, safe)});
  list.add("cosh", "Hyperbolic cosine.", {of_double(std::cosh, safe)});
  list.add("tanh", "Hyperbolic tangent.", {of_double(std::tanh, safe)});
  list.add("asinh", "Inverse hyperbolic sine.", {of_double(std::asinh, safe)});
  list.add("acosh", "Inverse hyperbolic cosine.", {of_double(within_domain<std::acosh>)});
  list.add("atanh", "Inverse hyperbolic tangent.", {of_double(within_domain<std::atanh>)});
  list.add("isinf", "Whether it is infinite.",
           {overload({dp}, boolean, +[](double x) { return std::isinf(x); }, safe)});
  list.add("isfinite", "Whether it is neither infinite nor NaN. Dates and times always are.",
           {overload(
                {dp}, boolean, +[](double x) { return std::isfinite(x); }, safe),
            overload({timestamptz}, boolean, +[](int64_t) { return true; }, safe)});
  list.add("isnan", "Whether it is NaN.",
           {overload({dp}, boolean, +[](double x) { return std::isnan(x); }, safe)});
  list.add("width_bucket",
           "Which of n equal buckets between two bounds holds the value; 0 or n + 1 outside them.",
           {overload({dp, dp, dp, integer}, integer, width_bucket),
            {{numeric, numeric, numeric, integer}, integer, make_numeric_bucket}});
  list.add("random", "A new number from 0 up to 1 at each call.", {{{}, dp, make_random}});
}

}  // namespace tenon::engine
