#pragma once

#include <atomic>

#include "runtime/scan/data_source.h"

namespace tenon::engine {

// One task's stretch of a source's morsels. The stretches of all tasks, in order, are the source's rows, if
// all cut it into the same morsels. Tables and Parquet do, given the same filters and number of workers.
class SourceShare final : public DataSource {
 public:
  // A source of several files leaves out those that a join filter rules out, and that differs between tasks.
  enum class JoinFilters : uint8_t { within, afterwards };

  SourceShare(std::shared_ptr<const DataSource> whole, size_t task, size_t tasks, JoinFilters join_filters)
      : whole_(std::move(whole)), task_(task), tasks_(tasks), join_filters_(join_filters) {}

  std::string name() const override { return whole_->name(); }
  const std::vector<ColumnDefinition>& columns() const override { return whole_->columns(); }
  size_t column_count() const override { return whole_->column_count(); }
  ColumnDefinition column_at(size_t column) const override { return whole_->column_at(column); }
  double estimated_rows() const override { return whole_->estimated_rows() / static_cast<double>(tasks_); }
  ColumnStatistics statistics(size_t column) const override { return whole_->statistics(column); }
  std::vector<std::vector<size_t>> unique_keys() const override { return whole_->unique_keys(); }
  StreamPtr scan(OperatorContext& context, ScanRequest request) const override;

  // Of the whole source, for comparing with other tasks. 0 if this task had no use for any of them.
  size_t morsels_seen() const { return morsels_seen_; }

 private:
  StreamPtr scan_stretch(OperatorContext& context, ScanRequest request) const;

  std::shared_ptr<const DataSource> whole_;
  size_t task_, tasks_;
  JoinFilters join_filters_;
  mutable std::atomic<size_t> morsels_seen_ = 0;
};

}  // namespace tenon::engine
