#pragma once

#include <functional>
#include <string>

#include "runtime/io/remote/session.h"

namespace tenon::engine {

// Calls `visit` with each key of the bucket of `prefix` that begins as its path does, page after page.
void list_keys(RemoteSession& session, const Url& prefix,
               const std::function<void(const std::string&)>& visit);

}  // namespace tenon::engine
