#pragma once

#include <chrono>
#include <cstdlib>
#include <optional>
#include <string>

#include "frontend/api/tenon.h"

namespace tenon {

// The SQLSTATE of the Error that `body` throws.
template <class Body>
std::string code_of(Body body) {
  try {
    body();
  } catch (const Error& error) {
    return error.code();
  }
  return "none";
}

// Set by `./dev test stress`.
inline std::optional<std::chrono::milliseconds> soak_time() {
  const char* seconds = std::getenv("TENON_SOAK_SECONDS");
  if (seconds == nullptr) return {};
  return std::chrono::seconds(std::atoi(seconds));
}

inline std::chrono::steady_clock::time_point end_of_stress() {
  return std::chrono::steady_clock::now() + soak_time().value_or(std::chrono::seconds(2));
}

}  // namespace tenon
