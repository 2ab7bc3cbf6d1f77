#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

namespace tenon::engine {

// The cores that this process may use, given its affinity and its control groups.
unsigned usable_cores();
// The bytes that it may use, given the machine, its control groups and its address-space limit.
size_t usable_memory();

struct ControlGroupLimits {
  uint64_t cores = UINT64_MAX;
  uint64_t memory = UINT64_MAX;
};
// The tightest limits of the groups, version 1 or 2, that the file `membership` lists and of their
// ancestors.
ControlGroupLimits read_control_groups(const std::string& membership = "/proc/self/cgroup",
                                       const std::string& mount = "/sys/fs/cgroup");

}  // namespace tenon::engine
