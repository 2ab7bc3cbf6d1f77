#pragma once

#include "runtime/io/lake/partitions.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {

struct UnitedFiles {
  std::shared_ptr<const DataSource> source;
  size_t added_columns = 0;  // That no file has.
};

// Several files as one table, which notices call `name`. Columns are matched by name, get a type that holds
// the values of all files, and are NULL in a file that lacks them. The `constants` follow them.
UnitedFiles unite_files(QueryContext& query, std::string name,
                        std::vector<std::shared_ptr<const DataSource>> files,
                        std::vector<FileConstant> constants);

}  // namespace tenon::engine
