#include "runtime/base/resources.h"

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <vector>

namespace tenon::engine {
namespace {

// The positive numbers that a file starts with. Both ways to say "no limit", max and -1, give none.
std::vector<uint64_t> read_numbers(const std::string& path) {
  std::vector<uint64_t> numbers;
  std::ifstream file(path);
  for (int64_t number = 0; file >> number && number > 0;) numbers.push_back(number);
  return numbers;
}

void apply_group(const std::string& folder, ControlGroupLimits& limits) {
  for (const char* name : {"/memory.max", "/memory.high", "/memory.limit_in_bytes"}) {
    for (const uint64_t bytes : read_numbers(folder + name)) limits.memory = std::min(limits.memory, bytes);
  }
  std::vector<uint64_t> quota_and_period;
  for (const char* name : {"/cpu.max", "/cpu.cfs_quota_us", "/cpu.cfs_period_us"}) {
    for (const uint64_t number : read_numbers(folder + name)) quota_and_period.push_back(number);
  }
  if (quota_and_period.size() == 2) {
    limits.cores = std::min(limits.cores, (quota_and_period[0] - 1) / quota_and_period[1] + 1);
  }
}

const ControlGroupLimits& own_limits() {
  static const ControlGroupLimits limits = read_control_groups();
  return limits;
}

}  // namespace

ControlGroupLimits read_control_groups(const std::string& membership, const std::string& mount) {
  ControlGroupLimits limits;
  std::ifstream file(membership);
  // Each line is "id:controllers:/path", without controllers in version 2.
  for (std::string line; std::getline(file, line);) {
    const size_t first = line.find(':');
    const size_t second = line.find(":/", first + 1);
    if (second == std::string::npos) continue;
    const std::string controllers = "," + line.substr(first + 1, second - first - 1) + ",";
    // Where several controllers share a mount, each has a link to it.
    for (const std::string controller : {"", "cpu", "memory"}) {
      if (controllers.find("," + controller + ",") == std::string::npos) continue;
      const std::string root = mount + "/" + controller;
      for (std::string path = line.substr(second + 1); path.size() > 1; path.resize(path.rfind('/')))
        apply_group(root + path, limits);
      apply_group(root, limits);
    }
  }
  return limits;
}

unsigned usable_cores() {
  cpu_set_t allowed;
  const long cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed)
                                                                         : sysconf(_SC_NPROCESSORS_ONLN);
  return static_cast<unsigned>(std::min<uint64_t>(std::max(cores, 1L), own_limits().cores));
}

size_t usable_memory() {
  size_t bytes = static_cast<size_t>(sysconf(_SC_PHYS_PAGES)) * static_cast<size_t>(sysconf(_SC_PAGESIZE));
  if (rlimit address_space{}; getrlimit(RLIMIT_AS, &address_space) == 0) {
    bytes = std::min<size_t>(bytes, address_space.rlim_cur);
  }
  return std::min<size_t>(bytes, own_limits().memory);
}

}  // namespace tenon::engine
