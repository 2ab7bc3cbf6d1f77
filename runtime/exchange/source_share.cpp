#include "runtime/exchange/source_share.h"

#include "runtime/base/error.h"
#include "runtime/scan/filtered_scan.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

class MorselStretch final : public MorselReader {
 public:
  MorselStretch(std::unique_ptr<MorselReader> all, size_t task, size_t tasks)
      : all_(std::move(all)),
        first_(pieces_of(all_->morsel_count() * task, tasks)),
        end_(pieces_of(all_->morsel_count() * (task + 1), tasks)) {}

  size_t morsel_count() const override { return end_ - first_; }
  void read(Worker& worker, size_t morsel, Sink& sink) override { all_->read(worker, first_ + morsel, sink); }
  std::optional<IntegerRange> range(size_t morsel, size_t column) const override {
    return all_->range(first_ + morsel, column);
  }

 private:
  std::unique_ptr<MorselReader> all_;
  size_t first_, end_;
};

}  // namespace

StreamPtr SourceShare::scan(OperatorContext& context, ScanRequest request) const {
  request.top_bound.reset();  // It would change the order of the morsels.
  if (join_filters_ == JoinFilters::within || request.join_filters.empty())
    return scan_stretch(context, std::move(request));
  ScanRequest afterwards{.columns = request.columns, .join_filters = std::move(request.join_filters)};
  return filtered_scan(context, std::move(afterwards), [&](const std::vector<size_t>& columns) {
    return scan_stretch(context, {columns, request.filters});
  });
}

StreamPtr SourceShare::scan_stretch(OperatorContext& context, ScanRequest request) const {
  const std::shared_ptr<Stream> rows = whole_->scan(context, std::move(request));
  return make_morsel_stream(context, "read_share", rows->schema(), [this, rows] {
    std::unique_ptr<MorselReader> all = rows->open_morsels();
    if (all == nullptr) throw Error(sqlstate::internal_error, name() + " cannot be read in parts");
    morsels_seen_ = all->morsel_count();
    return std::make_unique<MorselStretch>(std::move(all), task_, tasks_);
  });
}

}  // namespace tenon::engine
