#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "frontend/api/tenon.h"
#include "frontend/shell/text/variables.h"

namespace tenon::shell {

struct Completion {
  size_t replaced_bytes = 0;         // At the end of the text.
  std::vector<std::string> choices;  // Sorted.

  // As much as all choices start with.
  std::string common_start() const;
};

// What may finish the last word of `text`, a statement or a command up to the cursor.
Completion complete(std::string_view text, const std::vector<TableDescription>& tables,
                    const Variables& variables);

}  // namespace tenon::shell
