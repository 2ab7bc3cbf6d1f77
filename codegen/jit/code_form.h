#pragma once

#include <cstdint>

namespace tenon::engine {

// The forms in which generated code can be shown.
enum class CodeForm : uint8_t { ir, optimized_ir, assembly };

}  // namespace tenon::engine
