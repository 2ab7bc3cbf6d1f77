// Trigonometry in degrees. The digits that a long double has to spare make sind(30) and its like exact.
#include <cmath>
#include <numbers>

#include "runtime/functions/definition.h"

namespace tenon::engine {
namespace {

using enum TypeId;

constexpr long double one_degree = std::numbers::pi_v<long double> / 180;

[[noreturn]] void throw_outside_domain() {
  throw Error(sqlstate::numeric_out_of_range, "input is out of range");
}

// Of the angle, and of so many right angles more.
long double sine_of_degrees(double angle, int quarters) {
  if (std::isinf(angle)) throw_outside_domain();
  int whole_quarters = 0;
  const long double rest = std::remquo(angle, 90.0, &whole_quarters) * one_degree;
  const int quadrant = (whole_quarters + quarters) & 3;
  const long double size = quadrant % 2 == 0 ? std::sin(rest) : std::cos(rest);
  return (quadrant < 2 ? size : -size) + 0.0L;  // Adding zero makes -0 into 0.
}

double quotient_of_sines(double angle, int upper_quarters) {
  if (std::signbit(angle)) return 0.0 - quotient_of_sines(-angle, upper_quarters);
  return static_cast<double>(sine_of_degrees(angle, upper_quarters) /
                             sine_of_degrees(angle, 1 - upper_quarters)) +
         0.0;
}

long double within_one(double x) {
  if (std::abs(x) > 1) throw_outside_domain();
  return x;
}

double in_degrees(long double radians) {
  return static_cast<double>(radians / one_degree);
}

std::vector<Overload> of_angle(double (*body)(double)) {
  return {overload({double_precision}, double_precision, body)};
}

}  // namespace

void add_degree_functions(FunctionList& list) {
  constexpr TypeId dp = double_precision;
  list.section = "Mathematics";
  list.add("sind", "Sine of degrees.",
           of_angle([](double x) { return static_cast<double>(sine_of_degrees(x, 0)); }));
  list.add("cosd", "Cosine of degrees.",
           of_angle([](double x) { return static_cast<double>(sine_of_degrees(x, 1)); }));
  list.add("tand", "Tangent of degrees.", of_angle([](double x) { return quotient_of_sines(x, 0); }));
  list.add("cotd", "Cotangent of degrees.", of_angle([](double x) { return quotient_of_sines(x, 1); }));
  list.add("asind", "Inverse sine, in degrees.",
           of_angle([](double x) { return in_degrees(std::asin(within_one(x))); }));
  list.add("acosd", "Inverse cosine, in degrees.",
           of_angle([](double x) { return in_degrees(std::acos(within_one(x))); }));
  list.add("atand", "Inverse tangent, in degrees.",
           of_angle([](double x) { return in_degrees(std::atan(static_cast<long double>(x))); }));
  list.add("atan2d", "Inverse tangent of y / x, in degrees.",
           {overload(
               {dp, dp}, dp,
               +[](double y, double x) { return in_degrees(std::atan2(static_cast<long double>(y), x)); },
               Failure::never)});
}

}  // namespace tenon::engine
