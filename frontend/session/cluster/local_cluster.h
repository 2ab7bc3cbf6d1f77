#pragma once

#include "frontend/api/cluster.h"

namespace tenon::engine {

// For tests: runs the tasks one after another in this process, through the same orders and pieces.
class LocalCluster final : public internal::Cluster {
 public:
  explicit LocalCluster(size_t tasks) : tasks_(tasks) {}

  internal::Capacity capacity(unsigned most_threads) override { return {tasks_, most_threads, 0, "local"}; }
  std::unique_ptr<internal::Job> begin(const internal::Capacity& capacity,
                                       std::function<void()> poll) override;

 private:
  size_t tasks_;
};

}  // namespace tenon::engine
