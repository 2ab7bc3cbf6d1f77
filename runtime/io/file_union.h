#pragma once

#include "runtime/scan/data_source.h"

namespace tenon::engine {

// Several files as one table. Columns are matched by name, and are NULL in a file that lacks them. With
// `adds_filename`, a last column holds each row's file.
std::shared_ptr<const DataSource> unite_files(std::string name,
                                              std::vector<std::shared_ptr<const DataSource>> files,
                                              bool adds_filename);

}  // namespace tenon::engine
