#pragma once

#include <cstddef>
#include <string_view>

namespace tenon::engine {

// Refuses by name a function that people know from PostgreSQL or DuckDB, and that tenon lacks.
void refuse_if_missing(std::string_view function, size_t offset);

}  // namespace tenon::engine
