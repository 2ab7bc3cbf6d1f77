#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "runtime/io/json/json.h"
#include "runtime/io/json/scalars.h"
#include "runtime/io/json/tokenizer.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {

// What the values of one key have in common.
class JsonEvidence {
 public:
  // The values that start at these places of `text`. False if one is malformed.
  bool add(const char* text, std::span<const uint32_t> starts, JsonTokenizer& tokenizer,
           const JsonOptions& options);
  void add(const JsonEvidence& more);

  // One that loses nothing of any value.
  Type type() const;
  // That are not null.
  uint64_t values() const { return values_; }
  // If the type is bigint.
  IntegerRange range() const { return range_; }

 private:
  enum Kind : uint16_t {
    boolean = 1,
    number = 2,
    special_float = 4,
    quoted_special_float = 8,
    date = 16,
    timestamp = 32,
    timestamptz = 64,
    time = 128,
    other = 256,
    nested = 512
  };

  static Kind kind_of(std::string_view text);
  static Kind kind_of(std::string_view text, const JsonOptions& options);
  size_t add_short_numbers(const char* text, std::span<const uint32_t> starts, size_t first);
  void add_number(int64_t whole, unsigned whole_digits, unsigned decimals);
  void add_long_number(std::string_view text, JsonNumber read);
  Type number_type() const;

  uint64_t values_ = 0;
  unsigned kinds_ = 0;
  unsigned whole_digits_ = 0, scale_ = 0, significant_digits_ = 0;  // The last only of long numbers.
  bool has_exponent_ = false, exceeds_double_ = false;
  IntegerRange range_ = no_integers;
};

}  // namespace tenon::engine
