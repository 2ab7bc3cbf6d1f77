#include "runtime/operators/verifier.h"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <deque>
#include <mutex>
#include <unordered_map>

#include "runtime/base/error.h"
#include "runtime/stream/transform.h"
#include "runtime/types/value.h"

namespace tenon::engine {
namespace {

using OwnedRow = std::vector<Value>;

// Checks single batches.
struct Checker {
  Schema schema;
  Claims claims;

  [[noreturn]] void fail(std::string_view claim, const std::vector<size_t>& columns) const {
    std::vector<std::string_view> names;
    for (const size_t column : columns) names.push_back(claims.names[column]);
    throw Error(sqlstate::internal_error,
                fmt::format("debug_verify: the rows of {} break the claimed {} of ({})", claims.subject,
                            claim, fmt::join(names, ", ")));
  }

  Cell cell(const Batch& batch, size_t column, size_t row) const {
    return batch.columns[column].get(row, schema[column].type.width());
  }

  // `before` and `after` give the cells of two neighbouring rows.
  void check_orders(const auto& before, const auto& after) const {
    for (const std::vector<Claims::OrderKey>& keys : claims.orders) {
      for (const auto& [column, order] : keys) {
        const int step = compare(schema[column].type.physical(), order, before(column), after(column));
        if (step > 0) fail("order", {column});
        if (step < 0) break;
      }
    }
  }

  void check_column(const Batch& batch, size_t column) const {
    const Field& field = schema[column];
    const bool is_never_null = !field.nullable || std::ranges::count(claims.not_null, column) > 0;
    if (field.nullable && batch.columns[column].nulls == nullptr) fail("NULL flags", {column});
    for (size_t row = 0; row < batch.size; ++row) {
      const Cell value = cell(batch, column, row);
      if (value.is_null && is_never_null) fail("freedom from NULL", {column});
      if (value.is_null || !field.range) continue;
      const Int128 integer = value.integer(field.type.physical());
      if (integer < field.range->min || integer > field.range->max) fail("range", {column});
    }
  }

  void check(const Batch& batch) const {
    if (batch.size == 0) return;
    if (batch.size > batch_capacity || batch.columns.size() < schema.size()) fail("shape", {});
    for (size_t column = 0; column < schema.size(); ++column) check_column(batch, column);
    for (size_t row = 1; row < batch.size; ++row) {
      check_orders([&](size_t column) { return cell(batch, column, row - 1); },
                   [&](size_t column) { return cell(batch, column, row); });
    }
  }
};

// Checks what holds between the batches of one run.
class RunChecker final : public Sink {
 public:
  RunChecker(const Checker& checker, unsigned workers, Sink& sink)
      : checker_(checker), sink_(sink), current_(workers), seen_(checker.claims.uniques.size()) {}

  void begin_morsel(Worker& worker) override {
    const std::lock_guard lock(mutex_);
    current_[worker.id] = &morsels_.emplace_back();
    sink_.begin_morsel(worker);
  }
  void consume(Worker& worker, const Batch& batch) override {
    if (batch.size > 0) {
      if (!checker_.claims.orders.empty()) extend(current_[worker.id], batch);
      const std::lock_guard lock(mutex_);
      for (size_t key = 0; key < seen_.size(); ++key) {
        for (size_t row = 0; row < batch.size; ++row) remember(key, batch, row);
      }
    }
    sink_.consume(worker, batch);
  }
  void end_morsel(Worker& worker) override {
    current_[worker.id] = nullptr;
    sink_.end_morsel(worker);
  }

  void finish() const {
    const Ends* before = nullptr;
    for (const Ends& morsel : morsels_) {
      if (morsel.first.empty()) continue;
      if (before != nullptr) check_step(before->last, morsel.first);
      before = &morsel;
    }
  }

 private:
  struct Ends {
    OwnedRow first, last;  // Empty while the morsel has no row.
  };

  Value value(const Batch& batch, size_t column, size_t row) const {
    return {checker_.schema[column].type, checker_.cell(batch, column, row)};
  }
  OwnedRow copy_row(const Batch& batch, size_t row) const {
    OwnedRow copy;
    for (size_t column = 0; column < checker_.schema.size(); ++column)
      copy.push_back(value(batch, column, row));
    return copy;
  }

  void check_step(const OwnedRow& before, const OwnedRow& after) const {
    checker_.check_orders([&](size_t column) { return before[column].cell(); },
                          [&](size_t column) { return after[column].cell(); });
  }

  void extend(Ends* morsel, const Batch& batch) const {
    if (morsel == nullptr) checker_.fail("morsels", {});
    OwnedRow first = copy_row(batch, 0);
    if (morsel->first.empty()) {
      morsel->first = std::move(first);
    } else {
      check_step(morsel->last, first);
    }
    morsel->last = copy_row(batch, batch.size - 1);
  }

  void remember(size_t key, const Batch& batch, size_t row) {
    const Claims::Unique& unique = checker_.claims.uniques[key];
    OwnedRow values;
    uint64_t row_hash = 0;
    for (const size_t column : unique.columns) {
      const Value& added = values.emplace_back(value(batch, column, row));
      if (added.is_null() && !unique.nulls_agree) return;
      row_hash = std::rotl(row_hash, 21) * 5 + hash(added.type().physical(), added.cell());
    }
    const auto agree = [](const Value& a, const Value& b) {
      return compare(a.type().physical(), a.cell(), b.cell()) == 0;
    };
    for (auto [other, end] = seen_[key].equal_range(row_hash); other != end; ++other) {
      if (std::ranges::equal(values, other->second, agree)) checker_.fail("uniqueness", unique.columns);
    }
    seen_[key].emplace(row_hash, std::move(values));
  }

  const Checker& checker_;
  Sink& sink_;
  std::mutex mutex_;
  std::deque<Ends> morsels_;    // In the stream's order.
  std::vector<Ends*> current_;  // Of each worker.
  std::vector<std::unordered_multimap<uint64_t, OwnedRow>> seen_;
};

class VerifyingStream final : public Stream {
 public:
  VerifyingStream(OperatorContext& context, StreamPtr input, Claims claims)
      : Stream(input->schema()),
        context_(context),
        checker_{schema(), std::move(claims)},
        input_(make_observer(std::move(input), [this](const Batch& batch) { checker_.check(batch); })) {}

  void run(Sink& sink) override {
    RunChecker checked(checker_, context_.worker_count(), sink);
    input_->run(checked);
    checked.finish();
  }

  std::unique_ptr<MorselReader> open_morsels() override {
    if (checker_.claims.can_run_twice && input_->open_morsels() != nullptr) run_for_effect(*this);
    return input_->open_morsels();
  }

 private:
  OperatorContext& context_;
  Checker checker_;
  StreamPtr input_;
};

}  // namespace

StreamPtr make_verifier(OperatorContext& context, StreamPtr input, Claims claims) {
  return std::make_unique<VerifyingStream>(context, std::move(input), std::move(claims));
}

}  // namespace tenon::engine
