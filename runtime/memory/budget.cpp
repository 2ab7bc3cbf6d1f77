#include "runtime/memory/budget.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>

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

const MemoryBudget* MemoryBudget::try_charge(size_t bytes) {
  const size_t limit = limit_;
  size_t used = used_;
  do {
    if (bytes > limit - std::min(limit, used)) return this;
  } while (!used_.compare_exchange_weak(used, used + bytes));
  if (const MemoryBudget* refusing = parent_ == nullptr ? nullptr : parent_->try_charge(bytes)) {
    used_ -= bytes;
    return refusing;
  }
  if (cache_ != nullptr) cache_->shrink_to(limit - used - bytes);
  size_t peak = peak_;
  while (peak < used + bytes && !peak_.compare_exchange_weak(peak, used + bytes)) {
  }
  return nullptr;
}

void MemoryBudget::charge(size_t bytes) {
  if (const MemoryBudget* full = try_charge(bytes)) throw limit_reached(bytes, full->used_, full->limit_);
}

Overflow* MemoryBudget::charge_or_overflow(size_t bytes) {
  Overflow* overflow = nullptr;
  bool is_past_half = false;
  for (const MemoryBudget* budget = this; budget != nullptr && overflow == nullptr;
       budget = budget->parent_) {
    is_past_half |= budget->overflows_at_half_ && budget->used() + 2 * bytes > budget->available();
    overflow = budget->overflow_;
  }
  if (overflow != nullptr) return is_past_half || try_charge(bytes) != nullptr ? overflow : nullptr;
  charge(bytes);
  return nullptr;
}

void MemoryBudget::release(size_t bytes) {
  assert(bytes <= used_);
  for (MemoryBudget* budget = this; budget != nullptr; budget = budget->parent_) budget->used_ -= bytes;
}

size_t MemoryBudget::available() const {
  const size_t limit = limit_;
  const size_t own = limit - std::min(limit, used());
  return parent_ == nullptr ? own : std::min(own, parent_->available());
}

}  // namespace tenon::engine
