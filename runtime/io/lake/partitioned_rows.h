#pragma once

#include <deque>
#include <string>
#include <unordered_map>
#include <vector>

#include "runtime/spill/page.h"
#include "runtime/stream/row_buffer.h"
#include "runtime/stream/stream.h"
#include "runtime/types/time_zone.h"

namespace tenon::engine {

// Rows, sorted into the folders that their key columns name, and within each in their order. What memory does
// not hold goes to a temporary file. So each partition can then be written whole, as one file.
class PartitionedRows {
 public:
  // More are surely a mistake, such as partitioning by an id.
  static constexpr size_t most_partitions = 100'000;

  PartitionedRows(OperatorContext& context, std::vector<std::string> names, Schema schema,
                  std::vector<size_t> keys);

  // Of the columns that are no keys, which are all that the partitions hold.
  const std::vector<std::string>& names() const { return names_; }
  const Schema& schema() const { return schema_; }

  void fill(Stream& rows);
  size_t count() const { return partitions_.size(); }
  // Such as "year=2024/month=5".
  const std::string& folder(size_t partition) const { return partitions_[partition].folder; }
  StreamPtr rows(size_t partition);

 private:
  struct Partition {
    std::string folder;
    RowBuffer rows;
    std::vector<Page> pages;        // The earlier rows.
    std::vector<uint32_t> arrived;  // Its rows of the current batch.
  };
  class Reader;

  void add(const Worker& worker, const Batch& batch);
  Partition& partition_of(const Batch& batch, size_t row);
  void spill(const Worker& worker);

  OperatorContext& context_;
  std::vector<std::string> input_names_, names_;
  Schema input_schema_, schema_;
  std::vector<size_t> keys_, others_;
  TimeZone zone_;
  MemoryBudget held_;
  SpillFile file_;
  std::deque<Partition> partitions_;
  std::unordered_map<std::string, Partition*> by_key_, by_folder_;
  std::string key_;
};

}  // namespace tenon::engine
