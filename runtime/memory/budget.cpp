#include "runtime/memory/budget.h"

#include <fmt/core.h>

#include <algorithm>

#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

std::string describe_size(size_t bytes) {
  const auto size = static_cast<double>(bytes);
  if (bytes >= 1'000'000'000) return fmt::format("{:.4g} GB", size / 1e9);
  if (bytes >= 1'000'000) return fmt::format("{:.4g} MB", size / 1e6);
  if (bytes >= 1'000) return fmt::format("{:.4g} kB", size / 1e3);
  return fmt::format("{} bytes", bytes);
}

Error limit_reached(size_t wanted, size_t used, size_t limit) {
  return Error(sqlstate::out_of_memory,
               fmt::format("out of memory: {} more would exceed memory_limit ({}, of which {} are in use)",
                           describe_size(wanted), describe_size(limit), describe_size(used)))
      .with_hint("Raise memory_limit, lower threads, or drop tables that are no longer needed.");
}

}  // namespace

MemoryBudget::MemoryBudget(MemoryBudget* parent, size_t limit) : parent_(parent), limit_(limit) {}

void MemoryBudget::charge(size_t bytes) {
  const size_t limit = limit_;
  size_t used = used_;
  do {
    if (bytes > limit - std::min(limit, used)) throw limit_reached(bytes, used, limit);
  } while (!used_.compare_exchange_weak(used, used + bytes));

  try {
    if (parent_ != nullptr) parent_->charge(bytes);
  } catch (...) {
    used_ -= bytes;
    throw;
  }
  size_t peak = peak_;
  while (peak < used + bytes && !peak_.compare_exchange_weak(peak, used + bytes)) {
  }
}

void MemoryBudget::overflow_to(Overflow& overflow, Overflows when) {
  when_full_ = &overflow;
  if (when == Overflows::at_half) at_half_ = &overflow;
}

Overflow* MemoryBudget::charge_or_overflow(size_t bytes) {
  Overflow* last_resort = nullptr;
  for (const MemoryBudget* budget = this; budget != nullptr; budget = budget->parent_) {
    if (budget->at_half_ != nullptr && budget->used() + 2 * bytes > budget->available())
      return budget->at_half_;
    if (budget->when_full_ != nullptr) last_resort = budget->when_full_;
  }
  try {
    charge(bytes);
    return nullptr;
  } catch (const Error&) {
    if (last_resort == nullptr) throw;
    return last_resort;
  }
}

void MemoryBudget::release(size_t bytes) {
  for (MemoryBudget* budget = this; budget != nullptr; budget = budget->parent_) budget->used_ -= bytes;
}

size_t MemoryBudget::available() const {
  const size_t limit = limit_;
  const size_t own = limit - std::min(limit, used());
  return parent_ == nullptr ? own : std::min(own, parent_->available());
}

}  // namespace tenon::engine
