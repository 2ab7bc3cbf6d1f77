#pragma once

#include "runtime/window/window.h"

namespace tenon::engine {

// The rows of `input`, without most of those whose rank in their partition is beyond `window.top`.
StreamPtr drop_beaten_rows(OperatorContext& context, StreamPtr input, const WindowSpecification& window);

}  // namespace tenon::engine
