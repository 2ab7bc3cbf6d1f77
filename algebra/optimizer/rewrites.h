#pragma once

#include <algorithm>
#include <array>
#include <string_view>

#include "runtime/base/settings.h"

// The rewrites that the setting debug_skip_rewrites can leave out, one by one.
namespace tenon::engine {

enum class Rewrite : uint8_t {
  inner_joins,
  inline_shared,
  filter_shared,
  filter_early,
  share_repeated,
  roll_up,
  group_early,
  factor_sums,
  from_statistics,
  top_of_groups,
  prefetch_groups,
  remember_calls,
  hash_alternatives,
  extreme_partners,
  index_groups,
  unchain_tables
};
inline constexpr std::array<std::string_view, 16> rewrite_names = {
    "inner_joins",       "inline_shared",    "filter_shared",   "filter_early",
    "share_repeated",    "roll_up",          "group_early",     "factor_sums",
    "from_statistics",   "top_of_groups",    "prefetch_groups", "remember_calls",
    "hash_alternatives", "extreme_partners", "index_groups",    "unchain_tables"};

inline bool is_allowed(Rewrite rewrite, const Settings& settings) {
  return settings.debug_optional_passes &&
         std::ranges::count(settings.debug_skip_rewrites, rewrite_names[static_cast<size_t>(rewrite)]) == 0;
}

}  // namespace tenon::engine
