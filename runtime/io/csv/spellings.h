#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

#include "runtime/types/cell.h"
#include "runtime/types/ranges.h"

// How files spell values, beyond PostgreSQL's text forms, and which spellings a column's values fit.
namespace tenon::engine {

enum class Spelling : uint8_t {
  boolean,
  decimal_point,  // 1234.5 or 1,234.5
  decimal_comma,  // 1234,5 or 1.234,5
  year_first,     // A date, perhaps with a time of day, as are the next two.
  day_first,
  month_first,
  with_offset,
  time_of_day,
  as_declared  // PostgreSQL's form of the column's type. All text is this.
};
inline constexpr size_t spelling_count = static_cast<size_t>(Spelling::as_declared);

// A year of two digits lies in the century that starts here.
inline constexpr int first_short_year = 1950;

// NA, N/A, \N and the like. They are NULL in any column but one of text.
bool is_null_marker(std::string_view text);
// `text` in PostgreSQL's form.
std::string respell(std::string_view text, Spelling spelling);

// What the values of a column have in common.
class SpellingEvidence {
 public:
  struct Numbers {
    unsigned whole_digits = 0, scale = 0, significant_digits = 0;
    bool is_float = false;  // There is an exponent, an infinity or a NaN.
    bool has_groups = false;
    IntegerRange range = no_integers;  // If all are integers of up to 18 digits.
    bool has_brackets = false;         // For a negative amount.
    unsigned currencies = 0;           // A bit for each sign that occurs.
  };

  // `text` is not empty.
  void add(std::string_view text);
  void add(const SpellingEvidence& later);

  bool is_surely_text() const { return misfit_twice_ == (1U << spelling_count) - 1; }
  bool fits(Spelling spelling) const {
    return values_ > 0 && (misfit_ >> static_cast<unsigned>(spelling) & 1) == 0;
  }
  // The only value that keeps many others from fitting some spelling.
  std::optional<std::string> stray_value() const;
  const Numbers& numbers(Spelling spelling) const {
    return numbers_[spelling == Spelling::decimal_comma ? 1 : 0];
  }
  Type type_for(Spelling spelling) const;
  bool has_null_marker() const { return has_null_marker_; }
  bool has_short_year() const { return has_short_year_; }

 private:
  bool add_usual(std::string_view text);
  unsigned match(std::string_view text);
  void add_misfits(unsigned misfits, std::string_view text);

  uint64_t values_ = 0;
  unsigned misfit_ = 0, misfit_twice_ = 0;  // A bit for each spelling.
  std::array<std::string, spelling_count> first_misfit_;
  std::array<Numbers, 2> numbers_;
  bool has_time_ = false;
  bool has_short_year_ = false;
  bool has_sure_boolean_ = false;
  bool has_null_marker_ = false;
};

}  // namespace tenon::engine
