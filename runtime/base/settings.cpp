#include "runtime/base/settings.h"

namespace tenon::engine {

std::string_view name_of(MultiwayJoin strategy) {
  constexpr std::string_view names[] = {"auto",        "sequential", "merge_runs",
                                        "concat_runs", "team",       "pipelined"};
  return names[static_cast<size_t>(strategy)];
}

std::string_view name_of(SplitterPolicy policy) {
  constexpr std::string_view names[] = {"cost_balanced", "equi_height", "equi_width"};
  return names[static_cast<size_t>(policy)];
}

}  // namespace tenon::engine
