#pragma once

#include <optional>
#include <string>
#include <vector>

#include "runtime/transactions/catalog_store.h"

namespace tenon::engine {

enum class Isolation : uint8_t {
  read_committed,  // Each statement takes a snapshot.
  snapshot,        // The first one does. It may write to what nobody has changed since.
  serializable     // It may write only if nobody has changed anything since.
};

struct TransactionModes {
  std::optional<Isolation> isolation;
  std::optional<bool> is_read_only;
};

// A private version of the catalogs. From its first write to its end it has the turn to write, so a conflict
// shows in the statement that causes it. Destroying it rolls it back. Thread-safe.
class Transaction {
 public:
  // `start_time` is a timestamptz.
  Transaction(CatalogStore& store, int64_t start_time) : store_(store), start_time_(start_time) {}

  int64_t start_time() const { return start_time_; }
  bool is_read_only() const { return is_read_only_; }
  void set_modes(const TransactionModes& modes);

  // After a statement has failed, it takes no other until it is rolled back, wholly or to a savepoint.
  void fail() { has_failed_ = true; }
  bool has_failed() const { return has_failed_; }
  void require_sound() const;

  // For a statement that only reads.
  CatalogsPtr snapshot();
  // What it has written, or null. This takes no snapshot.
  CatalogsPtr own_version();
  // Runs `change` on a copy, which is kept unless it throws.
  void write(const std::function<void(Catalogs&)>& change, const Patience& patience);

  void add_savepoint(std::string name);
  // These two also remove the later savepoints.
  void release_savepoint(const std::string& name);
  void roll_back_to(const std::string& name);

  // It is over afterwards, also if these throw.
  void commit();
  void roll_back();

 private:
  struct Versions {
    CatalogsPtr base;     // Null before the first statement.
    CatalogsPtr changed;  // Null before the first write.
  };
  struct Savepoint {
    std::string name;
    CatalogsPtr changed;
  };

  Versions versions_for_statement();
  void set_changed(CatalogsPtr changed);
  Catalogs merged(const Versions& versions) const;
  size_t find_savepoint(const std::string& name) const;
  void end();

  CatalogStore& store_;
  const int64_t start_time_;
  std::atomic<Isolation> isolation_ = Isolation::snapshot;
  std::atomic<bool> is_read_only_ = false, has_failed_ = false, is_over_ = false;

  Turn turn_;  // Guards the next two. Threads that share a connection write one at a time.
  std::optional<CatalogStore::Writer> writer_;
  std::vector<Savepoint> savepoints_;

  BriefMutex versions_mutex_;
  Versions versions_;
};

}  // namespace tenon::engine
