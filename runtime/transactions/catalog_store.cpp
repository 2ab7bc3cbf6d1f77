#include "runtime/transactions/catalog_store.h"

#include "runtime/base/error.h"
#include "runtime/database/database_file.h"

namespace tenon::engine {

const Catalogs::Database* changed_file(const Catalogs& before, const Catalogs& after) {
  const Catalogs::Database* changed = nullptr;
  for (const auto& [name, database] : after.databases) {
    const auto old = before.databases.find(name);
    if (database.file == nullptr || old == before.databases.end() || old->second == database) continue;
    if (changed != nullptr) {
      throw Error(sqlstate::feature_not_supported, "a transaction cannot write to both \"" +
                                                       changed->file->path() + "\" and \"" +
                                                       database.file->path() + "\"")
          .with_hint("Commit the changes to one file first.");
    }
    changed = &database;
  }
  return changed;
}

CatalogStore::Writer::Writer(CatalogStore& store, Holder holder, const Patience& patience) : store_(store) {
  auto since = std::chrono::steady_clock::now();
  store.writer_turn_.lock([&] {
    if (patience.poll) patience.poll();
    const auto now = std::chrono::steady_clock::now();
    const bool is_statement = store.holder_ == Holder::statement;
    const std::chrono::milliseconds timeout =
        is_statement ? patience.for_statement : patience.for_transaction;
    if (timeout.count() == 0) since = now;
    if (since == now || std::chrono::duration_cast<std::chrono::milliseconds>(now - since) < timeout) return;
    throw Error(sqlstate::lock_not_available, "canceling statement due to lock timeout")
        .with_hint(
            is_statement
                ? "Another connection is writing."
                : "Another connection has written in a transaction, and must commit or roll back first.");
  });
  store.holder_ = holder;
}

CatalogStore::Writer::~Writer() {
  store_.writer_turn_.unlock();
}

void CatalogStore::Writer::publish(Catalogs catalogs) const {
  CatalogsPtr other = std::make_shared<const Catalogs>(std::move(catalogs));
  if (const Catalogs::Database* database = changed_file(*store_.snapshot(), *other))
    database->file->commit(database->schemas);
  // The old version is freed after the lock, which readers take.
  const std::lock_guard lock(store_.current_mutex_);
  store_.current_.swap(other);
}

CatalogsPtr CatalogStore::snapshot() const {
  const std::lock_guard lock(current_mutex_);
  return current_;
}

void CatalogStore::save_sequences() const {
  const CatalogsPtr current = snapshot();
  for (const auto& [name, database] : current->databases) {
    if (database.file != nullptr) database.file->save_sequences();
  }
}

}  // namespace tenon::engine
