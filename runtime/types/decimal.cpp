#include "runtime/types/decimal.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "runtime/base/error.h"
#include "runtime/types/calendar.h"
#include "runtime/types/numeric.h"

namespace tenon::engine {
namespace {

using Limb = boost::multiprecision::limb_type;

// These two are PostgreSQL's, whose numerics hold digits in groups of four.
constexpr int least_quotient_digits = 16;
constexpr int most_decimals = 1000;
constexpr size_t most_limbs = 128;

[[noreturn]] void throw_overflow() {
  throw Error(sqlstate::numeric_out_of_range, "value out of range: overflow");
}

[[noreturn]] void throw_zero_divisor() {
  throw Error(sqlstate::division_by_zero, "division by zero");
}

}  // namespace

Decimal Decimal::with(Digits digits, int scale) {
  Decimal result;
  result.digits_ = scale < 0 ? shifted(digits, -scale) : std::move(digits);
  result.scale_ = std::max(scale, 0);
  return result;
}

Decimal::Digits Decimal::shifted(const Digits& digits, int places) {
  constexpr int step = max_int64_precision;
  Digits result = digits;
  for (; places > 0; places -= step) result *= static_cast<uint64_t>(powers_of_ten[std::min(places, step)]);
  return result;
}

Decimal::Digits Decimal::divide(const Digits& dividend, const Digits& divisor, Rounding rounding) {
  Digits quotient, rest;
  divide_qr(dividend, divisor, quotient, rest);
  const int direction = rest.sign() * divisor.sign();
  const bool goes_away = rounding == Rounding::nearest ? abs(rest) * 2 >= abs(divisor)
                         : rounding == Rounding::up    ? direction > 0
                                                       : rounding == Rounding::down && direction < 0;
  return goes_away ? quotient + direction : quotient;
}

Decimal Decimal::of(Type type, const Cell& cell) {
  if (type.id == TypeId::bytea) return of_bytes(cell.string().view());
  if (!type.is_float()) return {cell.integer(type.physical()), type.scale};
  const auto value = cell.as<double>();
  if (!std::isfinite(value)) throw_overflow();
  std::string text = fmt::format("{:.14e}", value);
  std::erase(text, '.');
  size_t length = 0;
  const int64_t digits = std::stoll(text, &length);
  return with(digits, 14 - std::stoi(text.substr(length + 1)));
}

// Two bytes hold the scale and the sign, and the limbs of the magnitude follow.
std::string Decimal::bytes() const {
  const auto& magnitude = digits_.backend();
  if (magnitude.size() > most_limbs) throw_overflow();
  const auto head = static_cast<uint16_t>(scale_ * 2 + (sign() < 0 ? 1 : 0));
  std::string result(reinterpret_cast<const char*>(&head), sizeof head);
  result.append(reinterpret_cast<const char*>(magnitude.limbs()), magnitude.size() * sizeof(Limb));
  result.resize(std::max(sizeof head, result.find_last_not_of('\0') + 1));
  return result;
}

Decimal Decimal::of_bytes(std::string_view bytes) {
  uint16_t head = 0;
  if (bytes.size() < sizeof head || bytes.size() > sizeof head + most_limbs * sizeof(Limb)) throw_overflow();
  std::memcpy(&head, bytes.data(), sizeof head);
  bytes.remove_prefix(sizeof head);
  Decimal result;
  result.scale_ = std::min(head / 2, most_decimals);
  auto& magnitude = result.digits_.backend();
  const auto limbs = static_cast<unsigned>(bytes.size() / sizeof(Limb) + 1);
  magnitude.resize(limbs, limbs);
  magnitude.limbs()[limbs - 1] = 0;
  std::memcpy(magnitude.limbs(), bytes.data(), bytes.size());
  magnitude.normalize();
  if (head % 2 != 0) magnitude.negate();
  return result;
}

// The exponent comes first, and then pairs of digits up to the last that is not zero.
std::string Decimal::key() const {
  if (sign() == 0) return "\x80";
  std::string digits = abs(digits_).str();
  const int head = 0xC000 + static_cast<int>(digits.size()) - scale_;
  digits.resize((digits.find_last_not_of('0') + 2) / 2 * 2, '0');
  std::string result{static_cast<char>(head >> 8), static_cast<char>(head)};
  for (size_t i = 0; i < digits.size(); i += 2)
    result += static_cast<char>((digits[i] - '0') * 10 + (digits[i + 1] - '0') + 1);
  result += '\0';
  if (sign() < 0)
    std::ranges::transform(result, result.begin(), [](char c) { return static_cast<char>(~c); });
  return result;
}

std::string Decimal::text() const {
  std::string result = fmt::format("{:0>{}}", abs(digits_).str(), scale_ + 1);
  if (scale_ > 0) result.insert(result.end() - scale_, '.');
  return sign() < 0 ? "-" + result : result;
}

std::optional<Int128> Decimal::stored(int scale) const {
  const Digits digits = scale >= scale_ ? shifted(digits_, scale - scale_) : rounded(scale).digits_;
  if (abs(digits) >= Digits(powers_of_ten[max_numeric_precision])) return {};
  return sign() * static_cast<Int128>(abs(digits).convert_to<UInt128>());
}

Decimal Decimal::rounded(int scale, Rounding rounding) const {
  scale = std::clamp(scale, -most_decimals, most_decimals);
  if (scale >= scale_) return with(shifted(digits_, scale - scale_), scale);
  return with(divide(digits_, shifted(1, scale_ - scale), rounding), scale);
}

Decimal Decimal::operator+(const Decimal& other) const {
  const int scale = std::max(scale_, other.scale_);
  return with(shifted(digits_, scale - scale_) + shifted(other.digits_, scale - other.scale_), scale);
}

Decimal Decimal::operator*(const Decimal& other) const {
  const Decimal product = with(digits_ * other.digits_, scale_ + other.scale_);
  return product.scale_ > most_decimals ? product.rounded(most_decimals) : product;
}

// The power of ten of the first digit. The value is not zero.
int Decimal::exponent() const {
  const Digits magnitude = abs(digits_);
  const int least = static_cast<int>(msb(magnitude) * 0.30102999566398);
  return least + (magnitude >= shifted(1, least + 1) ? 1 : 0) - scale_;
}

// The power of 10,000 of the first group of four digits, and that group.
std::pair<int, int> Decimal::leading_group() const {
  if (sign() == 0) return {0, 0};
  const auto weight = static_cast<int>(floor_divide(exponent(), 4));
  const int places = scale_ + 4 * weight;
  const Digits group = places > 0 ? digits_ / shifted(1, places) : shifted(digits_, -places);
  return {weight, std::abs(group.convert_to<int>())};
}

Decimal Decimal::operator/(const Decimal& other) const {
  if (other.sign() == 0) throw_zero_divisor();
  const auto [weight, group] = leading_group();
  const auto [other_weight, other_group] = other.leading_group();
  const int quotient_weight = weight - other_weight - (group <= other_group ? 1 : 0);
  const int scale =
      std::min(std::max({least_quotient_digits - 4 * quotient_weight, scale_, other.scale_}), most_decimals);
  return with(divide(shifted(digits_, scale - scale_ + other.scale_), other.digits_, Rounding::nearest),
              scale);
}

Decimal Decimal::operator%(const Decimal& other) const {
  if (other.sign() == 0) throw_zero_divisor();
  const int scale = std::max(scale_, other.scale_);
  return with(shifted(digits_, scale - scale_) % shifted(other.digits_, scale - other.scale_), scale);
}

}  // namespace tenon::engine
