#pragma once

#include <mutex>
#include <set>

#include "runtime/base/scope_guard.h"
#include "runtime/database/disk.h"
#include "runtime/database/segment_cache.h"
#include "runtime/transactions/catalog_store.h"

namespace tenon::engine {

// What the connections of one database share.
struct Store {
  // The one that this process has open for the file, or else a new one.
  static std::shared_ptr<Store> open(const std::string& path, FileAccess access);

  // While the result lives, the database may use at least `limit`. So no connection lowers another's limit
  // under it.
  auto admit(size_t limit) {
    const std::lock_guard lock(limits_mutex);
    const auto own = limits.insert(limit);
    memory.set_limit(*limits.rbegin());
    return ScopeGuard([this, own] {
      const std::lock_guard leaving(limits_mutex);
      limits.erase(own);
      if (!limits.empty()) memory.set_limit(*limits.rbegin());
    });
  }

  MemoryBudget memory;
  SegmentCache cache{memory};
  CatalogStore catalogs;
  BriefMutex limits_mutex;
  std::multiset<size_t> limits;  // Of the running statements.
};

// What SQL calls the database in a file: "data/Shop.tenon" gives "shop".
std::string database_name_for(const std::string& path);
bool is_reserved_database_name(std::string_view name);

}  // namespace tenon::engine
