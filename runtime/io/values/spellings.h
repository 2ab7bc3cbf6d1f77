#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

#include "runtime/io/values/written_dates.h"
#include "runtime/io/values/written_numbers.h"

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

constexpr bool spells_numbers(Spelling spelling) {
  return spelling == Spelling::decimal_point || spelling == Spelling::decimal_comma;
}
constexpr char point_of(Spelling spelling) {
  return spelling == Spelling::decimal_comma ? ',' : '.';
}
std::optional<DateOrder> date_order_of(Spelling spelling);

// NA, N/A, \N and the like. They are NULL in any column but one of text.
bool is_null_marker(std::string_view text);
// `text` in PostgreSQL's form.
std::string respell(std::string_view text, Spelling spelling);

// What the values of a column have in common.
class SpellingEvidence {
 public:
  // What is still in question. Values in the plain form of that can be added many at once.
  enum class Question : uint8_t {
    several,
    integers,
    decimal_point,
    decimal_comma,
    year_first,
    with_offset,
    none
  };
  // Why values that all fit a spelling would not all survive its type.
  enum class Loss : uint8_t { none, digits, finer_time, address, version, currency };

  // `text` is not empty.
  void add(std::string_view text);
  void add(const SpellingEvidence& later);

  Question question() const;
  // These take `count` values that answer the question.
  void add_numbers(const NumberShape& shape, uint64_t count);
  void add_dates(IntegerRange days, bool has_time, uint64_t count);

  bool fits(Spelling spelling) const {
    return values_ > 0 && (misfit_ >> static_cast<unsigned>(spelling) & 1) == 0;
  }
  bool fits_any() const { return values_ > 0 && misfit_ != all_spellings; }
  Loss loss(Spelling spelling) const;
  // Text if there is a loss.
  Type type_for(Spelling spelling) const {
    return loss(spelling) == Loss::none ? nearest_type(spelling) : TypeId::text;
  }
  Type nearest_type(Spelling spelling) const;
  // The only value that keeps several others from fitting some spelling. A word may occur any number of
  // times.
  std::optional<std::string> stray_value() const;

  const NumberShape& numbers(Spelling spelling) const {
    return numbers_[spelling == Spelling::decimal_comma ? 1 : 0];
  }
  // Of the dates that have their year first.
  IntegerRange days() const { return days_; }
  bool has_null_marker() const { return has_null_marker_; }
  bool has_short_year() const { return has_short_year_; }
  bool has_sure_date() const { return has_sure_date_; }

 private:
  static constexpr unsigned all_spellings = (1U << spelling_count) - 1;

  bool is_open(Spelling spelling) const { return (ruled_out_ >> static_cast<unsigned>(spelling) & 1) == 0; }
  unsigned match(std::string_view text);
  unsigned match_number(std::string_view text);
  unsigned match_iso_time(std::string_view text);
  unsigned match_date(std::string_view text);
  void add_fits(unsigned fitting, uint64_t count);
  void add_misfits(unsigned misfits, std::string_view text);

  uint64_t values_ = 0;
  // A bit for each spelling. It is ruled out once more than a stray value has misfit.
  unsigned misfit_ = 0, ruled_out_ = 0, fit_ = 0, fit_twice_ = 0;
  std::array<std::string, spelling_count> first_misfit_;
  std::string last_word_;
  unsigned last_word_fits_ = 0;
  std::array<NumberShape, 2> numbers_;
  IntegerRange days_ = no_integers;
  bool has_time_ = false, has_finer_time_ = false;
  bool has_short_year_ = false, has_sure_date_ = false, has_doubtful_date_ = false;
  bool has_sure_boolean_ = false;
  bool has_null_marker_ = false;
};

}  // namespace tenon::engine
