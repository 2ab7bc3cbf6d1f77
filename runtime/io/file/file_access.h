#pragma once

#include <string>

#include "runtime/base/settings.h"

namespace tenon::engine {

// Throws insufficient_privilege unless Settings::allowed_directories is unset, or `path` lies below one of
// them once links and ".." are resolved. The path need not exist, and the error does not tell whether it
// does. A glob is checked as written, and again in each file that it matches. Standard input and output lie
// below no folder.
void check_file_access(const Settings& settings, const std::string& path);

}  // namespace tenon::engine
