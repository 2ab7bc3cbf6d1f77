#pragma once

#include <chrono>
#include <functional>

#include "runtime/parallel/forks.h"
#include "runtime/transactions/catalogs.h"

namespace tenon::engine {

// How a writer waits for its turn.
struct Patience {
  std::function<void()> poll;  // It may throw.
  // By who has the turn. 0 is for ever. A lone statement ends by itself, but a transaction may be forgotten.
  std::chrono::milliseconds for_transaction{10'000}, for_statement{0};
};

// The committed catalogs. Writers take turns, and readers never wait for them. Thread-safe.
class CatalogStore {
 public:
  enum class Holder : uint8_t { statement, transaction };

  // The turn to write.
  class Writer {
   public:
    Writer(CatalogStore& store, Holder holder, const Patience& patience);
    Writer(const Writer&) = delete;
    ~Writer();

    // Commits what has changed in a file, and then shows it to new snapshots.
    void publish(Catalogs catalogs) const;

   private:
    CatalogStore& store_;
  };

  // Before it is shared.
  void start_with(Catalogs catalogs) { current_ = std::make_shared<Catalogs>(std::move(catalogs)); }
  CatalogsPtr snapshot() const;
  // Makes the values that sequences have given last.
  void save_sequences() const;

 private:
  Turn writer_turn_;
  std::atomic<Holder> holder_ = Holder::statement;
  mutable BriefMutex current_mutex_;
  CatalogsPtr current_ = std::make_shared<Catalogs>();
};

// The one database with a file in which they differ, or null. Throws for two, which no commit could change at
// once.
const Catalogs::Database* changed_file(const Catalogs& before, const Catalogs& after);

}  // namespace tenon::engine
