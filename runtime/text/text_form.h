#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "runtime/memory/arena.h"
#include "runtime/types/time_zone.h"
#include "runtime/types/value.h"

namespace tenon::engine {

// Values to and from text, in PostgreSQL's forms. `zone` matters only for timestamptz.

// `cell` is not NULL. A boolean is "t" or "f".
void append_text_form(std::string& out, Type type, const Cell& cell, const TimeZone& zone = {});
// NULL is "NULL".
std::string text_form(const Value& value, const TimeZone& zone = {});

// Throws an Error that quotes `text`. Text in the result lies in `text`, and bytes in `arena`.
Cell parse_cell(Type type, std::string_view text, Arena& arena, const TimeZone& zone = {});
// The same, but a NULL cell in place of an Error.
Cell try_parse_cell(Type type, std::string_view text, Arena& arena, const TimeZone& zone = {});
Value parse_value(Type type, std::string_view text, const TimeZone& zone = {});

// The narrowest numeric type that holds a decimal such as "-1.50" or "2e3" exactly, with the scale as
// written. Nothing if it is no decimal or needs more than 38 digits.
std::optional<Type> numeric_type_of(std::string_view text);

// What parse_cell accepts for one type, spaces around it included. These never throw; after false,
// `result` means nothing.
bool try_parse_boolean(std::string_view text, bool& result);
bool try_parse_bigint(std::string_view text, int64_t& result);
bool try_parse_double(std::string_view text, double& result);
// Rounds to the type's scale.
bool try_parse_numeric(std::string_view text, Type type, Int128& result);
// ISO 8601 is the fast path. These two accept, and drop, a part that their type lacks: a date's time of
// day, a timestamp's offset. So a reader that guesses types should ask datetime_shape.
bool try_parse_date(std::string_view text, int32_t& result);
bool try_parse_timestamp(std::string_view text, int64_t& result);
bool try_parse_bytea(std::string_view text, std::string& result);

// The type that `text` spells unambiguously, year first: date, time, timestamp or timestamptz. Else unknown.
TypeId datetime_shape(std::string_view text);

}  // namespace tenon::engine
