#pragma once

#include <cstdint>

namespace tenon::engine {

// The forms in which generated code can be shown.
enum class CodeForm : uint8_t { ir, optimized_ir, assembly };

// Code that is to be shown stays in one module, and so is compiled by one thread.
enum class CodeUse : uint8_t { run, show };

}  // namespace tenon::engine
