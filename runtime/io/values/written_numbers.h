#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "runtime/types/ranges.h"

// Numbers as programs, spreadsheets and bookkeepers write them. `point` is what stands before the decimals;
// the other one of '.' and ',' parts groups of digits.
namespace tenon::engine {

// What one number needs, or all those of a column.
struct NumberShape {
  // A float holds any number of so many digits, and prints itself with at most so many.
  static constexpr unsigned safe_float_digits = 15, printed_float_digits = 17;
  // Between the two, a number with fewer digits before its point is a measure, and is taken for a printed
  // float.
  static constexpr unsigned least_identifier_digits = 10;
  // More decimals are a measurement rather than money, and are read as a float if one holds them.
  static constexpr unsigned most_exact_decimals = 4;

  void add(const NumberShape& other);
  // Whether integers of these digits and this range go beyond those that a float holds without a gap.
  bool has_huge_integer() const {
    constexpr int64_t largest = int64_t{1} << 53;
    return whole_digits > max_int64_precision || range.max > largest || range.min < -largest;
  }

  unsigned whole_digits = 0, scale = 0;  // With any exponent applied.
  IntegerRange range = no_integers;      // If all are integers of up to 18 digits.
  unsigned currencies = 0;               // A bit for each sign that occurs.
  bool has_exponent = false;
  bool has_special = false;    // An infinity or a NaN.
  bool is_long = false;        // More digits than a float prints.
  bool exceeds_float = false;  // The nearest float has other digits.
  bool has_groups = false;
  bool has_address = false, has_other_groups = false;  // 192.168.178.101, and groups that cannot be that.
  bool has_brackets = false;                           // For a negative amount.
};

// `known` spares work that would add nothing to it.
std::optional<NumberShape> shape_of_number(std::string_view text, char point, const NumberShape& known = {});
// Whether the nearest float prints as `number`, which is in PostgreSQL's form.
bool survives_as_float(std::string_view number);
// In PostgreSQL's form.
std::string respell_number(std::string_view text, char point);

}  // namespace tenon::engine
