#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "runtime/memory/arena.h"
#include "runtime/types/time_zone.h"

// The readers and writers of single types, which text_form.h puts behind one interface.
namespace tenon::engine {

enum class Reading : uint8_t { ok, malformed, out_of_range, unsupported };

Reading read_integer(std::string_view text, int64_t min, int64_t max, int64_t& result);
Reading read_float(std::string_view text, float& result);
Reading read_float(std::string_view text, double& result);
Reading read_numeric(std::string_view text, Type type, Int128& result);
// For date, time, timestamp and timestamptz.
Reading read_datetime(std::string_view text, TypeId type, const TimeZone& zone, int64_t& result);
Reading read_interval(std::string_view text, Interval& result);
Reading read_nested(std::string_view text, Type type, Arena& arena, const TimeZone& zone, Cell& result);
// Chooses among those above.
Reading read_cell(Type type, std::string_view text, Arena& arena, const TimeZone& zone, Cell& cell);

// Pads with zeros to `width` digits, after any sign.
void append_integer(std::string& out, int64_t value, unsigned width = 0);
void append_float(std::string& out, float value);
void append_float(std::string& out, double value);
void append_numeric(std::string& out, Int128 value, unsigned scale);
void append_datetime(std::string& out, TypeId type, int64_t value, const TimeZone& zone);
// Hours, which may pass 24, minutes and seconds.
void append_clock(std::string& out, uint64_t microseconds);
void append_interval(std::string& out, const Interval& interval);
void append_nested(std::string& out, Type type, std::string_view bytes, const TimeZone& zone);
void append_hex(std::string& out, std::string_view bytes);

// The digits after a second's decimal point, rounded to microseconds.
int64_t fraction_in_microseconds(std::string_view digits);
// Of +02, -0530 or +02:30, in seconds to the east.
std::optional<int32_t> read_zone_offset(std::string_view text);
// -1 for any other character.
int hex_digit_value(char digit);
// Allows spaces between bytes.
bool try_decode_hex(std::string_view text, std::string& result);

}  // namespace tenon::engine
