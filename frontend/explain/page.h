#pragma once

#include <string>
#include <string_view>

namespace tenon::engine {

// A self-contained HTML page that shows a query. page/main.js reads the JSON.
std::string page_showing(std::string_view json);

}  // namespace tenon::engine
