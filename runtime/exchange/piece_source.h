#pragma once

#include <string_view>

#include "runtime/scan/data_source.h"

namespace tenon::engine {

// The rows of one piece after another. The pieces have these columns, and last as long as `owner` or, if that
// is null, as the source.
std::shared_ptr<const DataSource> make_piece_source(std::string name, std::vector<ColumnDefinition> columns,
                                                    std::span<const std::string_view> pieces,
                                                    std::shared_ptr<const void> owner = nullptr);

}  // namespace tenon::engine
