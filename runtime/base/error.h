#pragma once

#include <cstddef>
#include <exception>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace tenon::engine {

// A five-character code from PostgreSQL's list.
struct SqlState {
  std::string_view code;
  bool operator==(const SqlState&) const = default;
};

namespace sqlstate {
inline constexpr SqlState connection_failure{"08006"};
inline constexpr SqlState feature_not_supported{"0A000"};
inline constexpr SqlState cardinality_violation{"21000"};
inline constexpr SqlState string_too_long{"22001"};
inline constexpr SqlState numeric_out_of_range{"22003"};
inline constexpr SqlState null_value_not_allowed{"22004"};
inline constexpr SqlState invalid_datetime_format{"22007"};
inline constexpr SqlState datetime_overflow{"22008"};
inline constexpr SqlState sequence_limit_exceeded{"2200H"};
inline constexpr SqlState substring_error{"22011"};
inline constexpr SqlState division_by_zero{"22012"};
inline constexpr SqlState invalid_frame_offset{"22013"};
inline constexpr SqlState invalid_ntile_argument{"22014"};
inline constexpr SqlState invalid_nth_value_argument{"22016"};
inline constexpr SqlState invalid_regular_expression{"2201B"};
inline constexpr SqlState invalid_logarithm_argument{"2201E"};
inline constexpr SqlState invalid_power_argument{"2201F"};
inline constexpr SqlState invalid_limit{"2201W"};
inline constexpr SqlState invalid_offset{"2201X"};
inline constexpr SqlState invalid_encoding{"22021"};
inline constexpr SqlState invalid_parameter_value{"22023"};
inline constexpr SqlState invalid_escape_sequence{"22025"};
inline constexpr SqlState invalid_text_representation{"22P02"};
inline constexpr SqlState bad_file_format{"22P04"};
inline constexpr SqlState not_null_violation{"23502"};
inline constexpr SqlState foreign_key_violation{"23503"};
inline constexpr SqlState unique_violation{"23505"};
inline constexpr SqlState check_violation{"23514"};
inline constexpr SqlState active_transaction{"25001"};
inline constexpr SqlState read_only_transaction{"25006"};
inline constexpr SqlState no_active_transaction{"25P01"};
inline constexpr SqlState in_failed_transaction{"25P02"};
inline constexpr SqlState undefined_prepared_statement{"26000"};
inline constexpr SqlState dependent_objects_exist{"2BP01"};
inline constexpr SqlState invalid_savepoint{"3B001"};
inline constexpr SqlState invalid_database_name{"3D000"};
inline constexpr SqlState invalid_schema_name{"3F000"};
inline constexpr SqlState serialization_failure{"40001"};
inline constexpr SqlState insufficient_privilege{"42501"};
inline constexpr SqlState syntax_error{"42601"};
inline constexpr SqlState duplicate_column{"42701"};
inline constexpr SqlState ambiguous_column{"42702"};
inline constexpr SqlState undefined_column{"42703"};
inline constexpr SqlState undefined_object{"42704"};
inline constexpr SqlState duplicate_object{"42710"};
inline constexpr SqlState duplicate_alias{"42712"};
inline constexpr SqlState grouping_error{"42803"};
inline constexpr SqlState datatype_mismatch{"42804"};
inline constexpr SqlState wrong_object_type{"42809"};
inline constexpr SqlState invalid_foreign_key{"42830"};
inline constexpr SqlState cannot_coerce{"42846"};
inline constexpr SqlState undefined_function{"42883"};
inline constexpr SqlState generated_always{"428C9"};
inline constexpr SqlState undefined_table{"42P01"};
inline constexpr SqlState undefined_parameter{"42P02"};
inline constexpr SqlState duplicate_database{"42P04"};
inline constexpr SqlState duplicate_prepared_statement{"42P05"};
inline constexpr SqlState duplicate_schema{"42P06"};
inline constexpr SqlState duplicate_table{"42P07"};
inline constexpr SqlState invalid_column_reference{"42P10"};
inline constexpr SqlState invalid_table_definition{"42P16"};
inline constexpr SqlState invalid_recursion{"42P19"};
inline constexpr SqlState windowing_error{"42P20"};
inline constexpr SqlState disk_full{"53100"};
inline constexpr SqlState out_of_memory{"53200"};
inline constexpr SqlState program_limit_exceeded{"54000"};
inline constexpr SqlState statement_too_complex{"54001"};
inline constexpr SqlState too_many_columns{"54011"};
inline constexpr SqlState object_not_in_prerequisite_state{"55000"};
inline constexpr SqlState object_in_use{"55006"};
inline constexpr SqlState lock_not_available{"55P03"};
inline constexpr SqlState query_canceled{"57014"};
inline constexpr SqlState io_error{"58030"};
inline constexpr SqlState undefined_file{"58P01"};
inline constexpr SqlState internal_error{"XX000"};
inline constexpr SqlState data_corrupted{"XX001"};
}  // namespace sqlstate

// Anything that a user can cause. It may be thrown through generated code.
//   throw Error(sqlstate::undefined_column, "...").at(offset).with_hint("...");
class Error : public std::exception {
 public:
  Error(SqlState state, std::string message) : state_(state), message_(std::move(message)) {}

  // `offset` counts bytes from the start of the statement. The first place given is kept.
  Error at(size_t offset) const {
    Error placed = *this;
    placed.offset_ = offset_.value_or(offset);
    return placed;
  }
  Error with_hint(std::string hint) const {
    Error hinted = *this;
    hinted.hint_ = std::move(hint);
    return hinted;
  }

  const char* what() const noexcept override { return message_.c_str(); }
  SqlState state() const { return state_; }
  const std::string& message() const { return message_; }
  const std::string& hint() const { return hint_; }
  std::optional<size_t> offset() const { return offset_; }

 private:
  SqlState state_;
  std::string message_;
  std::string hint_;
  std::optional<size_t> offset_;
};

}  // namespace tenon::engine
