#include "runtime/transactions/transaction.h"

#include "runtime/base/error.h"
#include "runtime/base/scope_guard.h"

namespace tenon::engine {

void Transaction::require_sound() const {
  if (is_over_) throw Error(sqlstate::no_active_transaction, "another thread has ended the transaction");
  if (!has_failed_) return;
  throw Error(sqlstate::in_failed_transaction,
              "current transaction is aborted, commands ignored until end of transaction block")
      .with_hint("A statement has failed. Run ROLLBACK.");
}

void Transaction::set_modes(const TransactionModes& modes) {
  const std::lock_guard lock(versions_mutex_);
  const bool changes_isolation = modes.isolation.value_or(isolation_) != isolation_;
  if (versions_.base != nullptr && (changes_isolation || (is_read_only_ && modes.is_read_only == false)))
    throw Error(sqlstate::active_transaction, "the transaction's modes must be set before any query");
  isolation_ = modes.isolation.value_or(isolation_);
  is_read_only_ = modes.is_read_only.value_or(is_read_only_);
}

Transaction::Versions Transaction::versions_for_statement() {
  require_sound();
  CatalogsPtr other = store_.snapshot();  // A version is freed after the lock.
  const std::lock_guard lock(versions_mutex_);
  if (versions_.base == nullptr || (isolation_ == Isolation::read_committed && versions_.changed == nullptr))
    versions_.base.swap(other);
  return versions_;
}

void Transaction::set_changed(CatalogsPtr changed) {
  const std::lock_guard lock(versions_mutex_);
  versions_.changed.swap(changed);
}

CatalogsPtr Transaction::snapshot() {
  const auto [base, changed] = versions_for_statement();
  return changed != nullptr ? changed : base;
}

CatalogsPtr Transaction::own_version() {
  const std::lock_guard lock(versions_mutex_);
  return versions_.changed;
}

Catalogs Transaction::merged(const Versions& versions) const {
  const CatalogsPtr current = store_.snapshot();
  if (*current == *versions.base) return *versions.changed;
  if (isolation_ == Isolation::serializable) throw_conflict(current->own);
  return merge_changes(*versions.base, *versions.changed, *current);
}

void Transaction::write(const std::function<void(Catalogs&)>& change, const Patience& patience) {
  turn_.lock(patience.poll);
  const std::lock_guard lock(turn_, std::adopt_lock);
  require_sound();
  if (!writer_) writer_.emplace(store_, CatalogStore::Holder::transaction, patience);
  const ScopeGuard unless_written([&] {
    if (versions_.changed == nullptr) writer_.reset();
  });
  Versions versions = versions_for_statement();
  const auto changed =
      std::make_shared<Catalogs>(versions.changed != nullptr ? *versions.changed : *versions.base);
  change(*changed);
  if (versions.changed == nullptr && *changed == *versions.base) return;
  changed_file(*versions.base, *changed);
  merged({versions.base, changed});
  set_changed(changed);
}

void Transaction::add_savepoint(std::string name) {
  const std::lock_guard lock(turn_);
  require_sound();
  savepoints_.push_back({std::move(name), versions_.changed});
}

size_t Transaction::find_savepoint(const std::string& name) const {
  for (size_t i = savepoints_.size(); i-- > 0;) {
    if (savepoints_[i].name == name) return i;
  }
  throw Error(sqlstate::invalid_savepoint, "savepoint \"" + name + "\" does not exist");
}

void Transaction::release_savepoint(const std::string& name) {
  const std::lock_guard lock(turn_);
  require_sound();
  savepoints_.resize(find_savepoint(name));
}

void Transaction::roll_back_to(const std::string& name) {
  const std::lock_guard lock(turn_);
  savepoints_.resize(find_savepoint(name) + 1);
  set_changed(savepoints_.back().changed);
  if (versions_.changed == nullptr) writer_.reset();
  has_failed_ = false;
}

void Transaction::end() {
  is_over_ = true;
  savepoints_.clear();
  Versions last;
  {
    const std::lock_guard lock(versions_mutex_);
    std::swap(last, versions_);
  }
  writer_.reset();
}

void Transaction::commit() {
  const std::lock_guard lock(turn_);
  const ScopeGuard ending([&] { end(); });
  if (writer_) writer_->publish(merged(versions_for_statement()));
}

void Transaction::roll_back() {
  const std::lock_guard lock(turn_);
  end();
}

}  // namespace tenon::engine
