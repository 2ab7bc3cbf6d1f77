#include "runtime/io/file/pipes.h"

#include <unistd.h>

#include <map>
#include <mutex>

#include "runtime/parallel/forks.h"
#include "runtime/parallel/query_context.h"

namespace tenon::engine {
namespace {

constexpr size_t copy_bytes = size_t{256} << 10;

// After a cancellation `copy` holds all that was taken from `source`.
void drain(const QueryContext& query, Descriptor source, std::shared_ptr<const Descriptor>& copy) {
  source.wait_as_part_of(query);
  const auto buffer = std::make_unique_for_overwrite<char[]>(copy_bytes);
  while (const size_t size = source.read_some(buffer.get(), copy_bytes)) {
    if (copy == nullptr)
      copy = std::make_shared<Descriptor>(Descriptor::temporary(query.settings().temp_directory));
    copy->write({buffer.get(), size});
  }
}

std::shared_ptr<const Descriptor> copy_of_standard_input(const QueryContext& query) {
  static Turn turn;
  static std::shared_ptr<const Descriptor> copy;
  static bool is_complete = false;
  turn.lock([&] { query.check_canceled(); });
  const std::lock_guard lock(turn, std::adopt_lock);
  if (!is_complete) drain(query, Descriptor(dup(STDIN_FILENO), "standard input"), copy);
  is_complete = true;
  return copy;
}

}  // namespace

bool is_standard_input(const std::string& path) {
  return path == "-" || path == "/dev/stdin";
}

std::shared_ptr<const Descriptor> copy_of_pipe(const QueryContext& query, const std::string& path) {
  if (is_standard_input(path)) return copy_of_standard_input(query);
  // A copy lives no longer than the query that made it.
  static BriefMutex mutex;
  static std::map<std::pair<const QueryContext*, std::string>, std::weak_ptr<const Descriptor>> copies;
  std::unique_lock lock(mutex);
  std::erase_if(copies, [](const auto& entry) { return entry.second.expired(); });
  if (const auto known = copies.find({&query, path}); known != copies.end()) return known->second.lock();
  lock.unlock();
  std::shared_ptr<const Descriptor> copy;
  drain(query, Descriptor::open_for_reading(path), copy);
  lock.lock();
  copies[{&query, path}] = copy;
  return copy;
}

}  // namespace tenon::engine
