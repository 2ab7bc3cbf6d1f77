#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "runtime/scan/data_source.h"
#include "runtime/types/time_zone.h"

// Folders named name=value, as Hive introduced them.
namespace tenon::engine {

// A column that has one value for each file.
struct FileConstant {
  // What it does if files have a column of its name. It may fill in for those that lack that.
  enum class Clash : uint8_t { stays, fills_in, yields };

  ColumnDefinition definition;
  std::vector<Value> values;
  Clash beside_files = Clash::fills_in;
  std::optional<size_t> position;  // Among all columns, if it is not to come last.
};

// The columns that the folders of `paths` name, from the outermost on. Each has the type that `types` gives
// it, or else one in which every value is written as it was.
std::vector<FileConstant> partition_columns(std::span<const std::string> paths,
                                            const std::vector<ColumnDefinition>& types, const TimeZone& zone);

// The folder for the rows in which the column `name` is `value`.
std::string partition_folder(std::string_view name, Type type, const Cell& value, const TimeZone& zone);

}  // namespace tenon::engine
