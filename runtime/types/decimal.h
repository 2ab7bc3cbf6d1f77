#pragma once

#include <boost/multiprecision/cpp_int.hpp>
#include <optional>
#include <string>
#include <string_view>

#include "runtime/types/cell.h"

namespace tenon::engine {

// A decimal of any length, which computes as PostgreSQL's numeric does, to the last digit of a quotient.
class Decimal {
 public:
  enum class Rounding : uint8_t { nearest, toward_zero, down, up };

  Decimal() = default;
  Decimal(Int128 digits, int scale) : digits_(digits), scale_(scale) {}
  // Of a number, or of a bytea that holds bytes(). Of a float, only the digits that it is sure of count.
  static Decimal of(Type type, const Cell& cell);
  static Decimal of_bytes(std::string_view bytes);

  // Throws if there are more digits than any float could stand for.
  std::string bytes() const;
  // These bytes are equal for equal numbers, and sort as the numbers do.
  std::string key() const;
  std::string text() const;
  // The value times 10^scale, rounded. Nothing if that has more than 38 digits.
  std::optional<Int128> stored(int scale) const;

  int scale() const { return scale_; }
  int sign() const { return digits_.sign(); }
  Decimal rounded(int scale, Rounding rounding = Rounding::nearest) const;

  Decimal operator-() const { return with(-digits_, scale_); }
  Decimal operator+(const Decimal& other) const;
  Decimal operator-(const Decimal& other) const { return *this + -other; }
  Decimal operator*(const Decimal& other) const;
  Decimal operator/(const Decimal& other) const;
  Decimal operator%(const Decimal& other) const;

 private:
  // Up to 256 bits need no allocation.
  using Digits = boost::multiprecision::number<boost::multiprecision::cpp_int_backend<256>,
                                               boost::multiprecision::et_off>;

  static Decimal with(Digits digits, int scale);
  static Digits shifted(const Digits& digits, int places);
  static Digits divide(const Digits& dividend, const Digits& divisor, Rounding rounding);
  int exponent() const;
  std::pair<int, int> leading_group() const;

  Digits digits_;
  int scale_ = 0;  // The value is the digits over 10^scale. It is never negative.
};

}  // namespace tenon::engine
