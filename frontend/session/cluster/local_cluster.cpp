#include "frontend/session/cluster/local_cluster.h"

#include <map>

namespace tenon::engine {
namespace {

class LocalJob final : public internal::Job {
 public:
  explicit LocalJob(std::function<void()> poll) : poll_(std::move(poll)) {}

  void start(size_t task, const std::string& order, const std::vector<internal::PieceId>& inputs,
             size_t /*outputs*/) override {
    std::vector<std::string_view> pieces;
    for (const auto& [maker, piece] : inputs) pieces.emplace_back(pieces_.at(maker).at(piece));
    internal::TaskResult result = internal::run_task(order, "local", pieces, poll_);
    pieces_[task] = std::move(result.pieces);
    reports_.emplace_back(task, std::move(result.report));
  }
  void put(size_t task, std::string_view piece) override { pieces_[task].emplace_back(piece); }
  std::vector<std::pair<size_t, std::string>> wait() override { return std::exchange(reports_, {}); }
  std::optional<std::string> fetch(internal::PieceId piece) override {
    return pieces_.at(piece.first).at(piece.second);
  }
  void forget(size_t task) override { pieces_.erase(task); }

 private:
  std::function<void()> poll_;
  std::map<size_t, std::vector<std::string>> pieces_;
  std::vector<std::pair<size_t, std::string>> reports_;
};

}  // namespace

std::unique_ptr<internal::Job> LocalCluster::begin(const internal::Capacity& /*capacity*/,
                                                   std::function<void()> poll) {
  return std::make_unique<LocalJob>(std::move(poll));
}

}  // namespace tenon::engine
