#pragma once

#include <optional>
#include <span>
#include <string>

#include "runtime/io/json/json.h"
#include "runtime/io/json/tokenizer.h"
#include "runtime/memory/arena.h"
#include "runtime/stream/batch.h"
#include "runtime/types/time_zone.h"

namespace tenon::engine {

// Turns values of well-formed JSON into those of a column, for one worker.
class JsonConverter {
 public:
  // Stands for a value where a row lacks the key.
  static constexpr uint32_t missing = UINT32_MAX;

  JsonConverter(MemoryBudget& budget, const std::string& time_zone, const JsonOptions& options);

  // The values that start at these places of `text`. Strings lie there, or here until reset(). After an
  // Error, failed_at() is the place of the value that does not fit.
  void convert(const char* text, std::span<const uint32_t> starts, Type type, const Vector& out);
  uint32_t failed_at() const { return failed_at_; }
  bool fits(const char* value, Type type);
  void reset() { arena_.reset(); }

 private:
  template <class T, class Quick>
  void convert_with(const char* text, std::span<const uint32_t> starts, Type type, const Vector& out,
                    Quick quick);
  Cell convert_slowly(const char* value, Type type);
  // The ISO form of a date or timestamp in one of the given formats, or else `text`. Nothing if it lacks its
  // format.
  std::optional<std::string_view> in_iso_form(std::string_view text, Type type);
  std::string_view text_of(const char* value);
  std::string_view json_of(const char* value);
  std::optional<std::string_view> plain_nested_text(const char* value);
  void append_nested_string(const char*& at);

  const JsonOptions& options_;
  JsonTokenizer tokenizer_;
  TimeZone zone_;
  Arena arena_;
  std::string nested_, iso_;
  uint32_t failed_at_ = 0;
};

}  // namespace tenon::engine
