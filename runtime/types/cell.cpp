#include "runtime/types/cell.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <cmath>
#include <limits>
#include <type_traits>

namespace tenon::engine {
namespace {

template <class T>
int compare_values(const T& a, const T& b) {
  if constexpr (std::is_floating_point_v<T>) {
    if (std::isnan(a) || std::isnan(b)) return int{std::isnan(a)} - int{std::isnan(b)};
  }
  return int{a > b} - int{a < b};
}
int compare_values(const String& a, const String& b) {
  return compare_values(compare(a, b), 0);
}
int compare_values(const Interval& a, const Interval& b) {
  return compare_values(a.span(), b.span());
}

template <class T>
uint64_t hash_value(T value) {
  if constexpr (std::is_floating_point_v<T>) {
    if (std::isnan(value)) value = std::numeric_limits<T>::quiet_NaN();
    if (value == 0) value = 0;
  }
  return XXH3_64bits(&value, sizeof value);
}
uint64_t hash_value(String value) {
  return XXH3_64bits(value.data(), value.size());
}
uint64_t hash_value(Interval value) {
  return hash_value(value.span());
}

}  // namespace

int compare(Physical physical, const Cell& a, const Cell& b) {
  if (a.is_null || b.is_null) return int{a.is_null} - int{b.is_null};
  return visit_physical(physical, [&]<class T>(T) { return compare_values(a.as<T>(), b.as<T>()); });
}

uint64_t hash(Physical physical, const Cell& cell) {
  constexpr uint64_t hash_of_null = 0x9E37'79B9'7F4A'7C15;
  if (cell.is_null) return hash_of_null;
  return visit_physical(physical, [&]<class T>(T) { return hash_value(cell.as<T>()); });
}

}  // namespace tenon::engine
