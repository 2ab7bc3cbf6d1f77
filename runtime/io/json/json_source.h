#pragma once

#include "runtime/io/json/survey.h"

namespace tenon::engine {

struct JsonColumn {
  ColumnDefinition definition;
  ColumnStatistics statistics;
  std::vector<std::string> keys;  // That give its values. Of several in one row, the last counts.
};

std::shared_ptr<const DataSource> make_json_source(JsonFile file, std::vector<JsonColumn> columns,
                                                   std::shared_ptr<const JsonOptions> options);

}  // namespace tenon::engine
