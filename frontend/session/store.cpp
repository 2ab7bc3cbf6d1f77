#include "frontend/session/store.h"

#include <sys/stat.h>

#include <filesystem>

#include "runtime/database/database_file.h"

namespace tenon::engine {
namespace {

// The process, the device and the inode. The child of a fork does not find its parent's files.
using FileIdentity = std::tuple<uint32_t, dev_t, ino_t>;

std::optional<FileIdentity> identity_of(const std::string& path) {
  struct stat status{};
  if (stat(path.c_str(), &status) != 0) return std::nullopt;
  return FileIdentity{process_generation(), status.st_dev, status.st_ino};
}

struct OpenStores {
  Turn turn;
  std::map<FileIdentity, std::pair<std::weak_ptr<Store>, FileAccess>> by_file;
};

}  // namespace

bool is_reserved_database_name(std::string_view name) {
  return name.empty() || name == Catalogs::temporary_name || name == Place::default_schema ||
         name == "main" || name == "information_schema" || name.starts_with("pg_");
}

std::string database_name_for(const std::string& path) {
  const std::string name = to_lower_ascii(std::filesystem::path(path).stem().string());
  return is_reserved_database_name(name) ? "db_" + name : name;
}

std::shared_ptr<Store> Store::open(const std::string& path, FileAccess access) {
  static auto* const stores = new OpenStores;
  const std::lock_guard lock(stores->turn);
  std::erase_if(stores->by_file, [](const auto& entry) { return entry.second.first.expired(); });
  if (const auto identity = identity_of(path); identity && stores->by_file.contains(*identity)) {
    const auto& [known, granted] = stores->by_file[*identity];
    if (auto store = known.lock(); store && (granted == FileAccess::read_write || granted == access))
      return store;
  }
  auto store = std::make_shared<Store>();
  const auto file = DatabaseFile::open(path, access, store->memory, store->cache);
  Catalogs catalogs{database_name_for(path)};
  catalogs.databases = {{catalogs.own, {file->committed(), file}},
                        {std::string(Catalogs::temporary_name), {}}};
  store->catalogs.start_with(std::move(catalogs));
  if (const auto identity = identity_of(path)) stores->by_file[*identity] = {store, access};
  return store;
}

}  // namespace tenon::engine
