#include "runtime/scan/top_bound.h"

#include <algorithm>

#include "runtime/stream/transform.h"

namespace tenon::engine {

Value TopBound::worst() const {
  const std::lock_guard lock(mutex_);
  return worst_;
}

void TopBound::start_from(Value worst) const {
  const std::lock_guard lock(mutex_);
  worst_ = std::move(worst);
}

void TopBound::add(const Vector& keys, size_t count) {
  const auto is_better = [physical = type_.physical(), order = order_](const Cell& a, const Cell& b) {
    return compare(physical, order, a, b) < 0;
  };
  const auto last_kept = static_cast<ptrdiff_t>(limit_ - 1);
  const Value known = worst();
  std::vector<Cell> better;
  for (size_t row = 0; row < count; ++row) {
    const Cell key = keys.get(row, type_.width());
    if (!key.is_null && (known.is_null() || is_better(key, known.cell()))) better.push_back(key);
  }
  if (better.empty()) return;
  if (better.size() > limit_) {
    std::ranges::nth_element(better, better.begin() + last_kept, is_better);
    better.resize(limit_);
  }
  const std::lock_guard lock(mutex_);
  for (const Cell& key : better) best_.emplace_back(type_, key);
  if (best_.size() < limit_ + limit_ / 8) return;
  std::ranges::nth_element(best_, best_.begin() + last_kept, is_better, &Value::cell);
  best_.resize(limit_);
  worst_ = best_.back();
}

StreamPtr TopBound::watch(std::shared_ptr<TopBound> bound, StreamPtr input, size_t key) {
  Schema schema = input->schema();
  return make_transform(std::move(input), std::move(schema), [bound, key]() -> BatchTransform {
    bound->best_.clear();
    bound->worst_ = {};
    return [bound, key](Worker& worker, const Batch& batch, Sink& sink) {
      bound->add(batch.columns[key], batch.size);
      sink.consume(worker, batch);
    };
  });
}

}  // namespace tenon::engine
