// Factorials, and the bits of numbers.
#include <bit>
#include <cmath>

#include "runtime/functions/definition.h"

namespace tenon::engine {
namespace {

using enum TypeId;

std::shared_ptr<ScalarFunction> make_factorial(const CallSite& /*site*/) {
  constexpr Type result = Type::numeric(max_numeric_precision, 0);
  return make_function(result, [result](const Cell* a, Arena&) {
    const auto n = a->as<int64_t>();
    if (n < 0) throw Error(sqlstate::numeric_out_of_range, "factorial of a negative number is undefined");
    Int128 product = 1;
    for (int64_t factor = 2; factor <= n; ++factor) {
      if (__builtin_mul_overflow(product, factor, &product)) throw_out_of_range(result);
    }
    return checked_number(result, product);
  });
}

double away_from_pole(double x) {
  if (x == 0) throw Error(sqlstate::numeric_out_of_range, "the gamma function of zero is undefined");
  return x;
}

// std::lgamma writes to a global.
double log_gamma(double x) {
  int sign = 0;
  return lgamma_r(away_from_pole(x), &sign);
}

template <class Unsigned>
Overload counting_bits(TypeId type) {
  return overload({type}, bigint, +[](Unsigned n) -> int64_t { return std::popcount(n); }, Failure::never);
}

int64_t bits_set_in(Text bytes) {
  int64_t count = 0;
  for (const char byte : bytes) count += std::popcount(static_cast<uint8_t>(byte));
  return count;
}

}  // namespace

void add_special_functions(FunctionList& list) {
  constexpr TypeId dp = double_precision;
  constexpr Failure safe = Failure::never;
  list.section = "Mathematics";
  list.add("factorial", "The product of 1 to n, as a numeric; n is at most 33.",
           {{{bigint}, numeric, make_factorial}});
  list.add("gamma", "The gamma function.",
           {overload({dp}, dp, +[](double x) { return std::tgamma(away_from_pole(x)); })});
  list.add("lgamma", "The logarithm of its absolute value.", {overload({dp}, dp, log_gamma)});
  list.add("even", "Rounds away from zero to an even number.",
           {overload(
               {dp}, dp,
               +[](double x) { return std::copysign(std::ceil(std::ceil(std::abs(x)) / 2) * 2, x); }, safe)});
  list.add("signbit", "Whether a float is negative, or -0.",
           {overload({dp}, boolean, +[](double x) { return std::signbit(x); }, safe)});
  list.add("nextafter", "The float next to the first, toward the second.",
           {overload({dp, dp}, dp, +[](double x, double y) { return std::nextafter(x, y); }, safe)});
  list.add("bit_count", "The bits that are set.",
           {counting_bits<uint16_t>(smallint), counting_bits<uint32_t>(integer),
            counting_bits<uint64_t>(bigint), overload({bytea}, bigint, bits_set_in, safe)});
}

}  // namespace tenon::engine
