#include "runtime/io/lake/partitioned_rows.h"

#include <fmt/format.h>

#include <algorithm>
#include <climits>

#include "runtime/base/error.h"
#include "runtime/io/lake/partitions.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

// The rows in memory take at most this share of what is free. The query and the writer need the rest.
constexpr size_t memory_share = 4;

}  // namespace

class PartitionedRows::Reader final : public MorselReader {
 public:
  Reader(const PartitionedRows& all, const Partition& partition)
      : all_(all),
        partition_(partition),
        batches_(partition.pages.size() + partition.rows.batch_count()),
        step_(pieces_of(all.context_.settings().morsel_rows, batch_capacity)),
        buffers_(all.context_) {}

  size_t morsel_count() const override { return pieces_of(batches_, step_); }

  void read(Worker& worker, size_t morsel, Sink& sink) override {
    const std::vector<Page>& pages = partition_.pages;
    for (size_t i = morsel * step_; i < std::min(batches_, (morsel + 1) * step_); ++i) {
      worker.poll();
      sink.consume(worker,
                   i < pages.size()
                       ? buffers_.of(worker, all_.context_.memory(), all_.schema_).read(all_.file_, pages[i])
                       : partition_.rows.batch(i - pages.size()));
    }
  }

 private:
  const PartitionedRows& all_;
  const Partition& partition_;
  size_t batches_, step_;
  PerWorker<PageBuffer> buffers_;
};

PartitionedRows::PartitionedRows(OperatorContext& context, std::vector<std::string> names, Schema schema,
                                 std::vector<size_t> keys)
    : context_(context),
      input_names_(std::move(names)),
      input_schema_(std::move(schema)),
      keys_(std::move(keys)),
      zone_(TimeZone::named(context.settings().time_zone)),
      held_(&context.memory()),
      file_(context) {
  for (size_t column = 0; column < input_schema_.size(); ++column) {
    if (std::ranges::count(keys_, column) > 0) continue;
    others_.push_back(column);
    names_.push_back(input_names_[column]);
    schema_.push_back(input_schema_[column]);
  }
}

void PartitionedRows::fill(Stream& rows) {
  run_in_order(context_, rows, [&](Worker& worker, const Batch& batch) { add(worker, batch); });
}

StreamPtr PartitionedRows::rows(size_t partition) {
  return make_morsel_stream(context_, "read_partition", schema_, [this, partition] {
    return std::make_unique<Reader>(*this, partitions_[partition]);
  });
}

void PartitionedRows::add(const Worker& worker, const Batch& batch) {
  std::vector<Partition*> reached;
  for (uint32_t row = 0; row < batch.size; ++row) {
    Partition& partition = partition_of(batch, row);
    if (partition.arrived.empty()) reached.push_back(&partition);
    partition.arrived.push_back(row);
  }
  std::vector<Vector> columns;
  for (const size_t column : others_) columns.push_back(batch.columns[column]);
  for (Partition* partition : reached) {
    partition->rows.append({batch.size, columns}, std::exchange(partition->arrived, {}));
    if (held_.used() > held_.available() / (memory_share - 1)) spill(worker);
  }
}

// Equal bytes spare a row the making of its folder's name. Different ones may still give the same name.
PartitionedRows::Partition& PartitionedRows::partition_of(const Batch& batch, size_t row) {
  key_.clear();
  for (const size_t column : keys_) {
    const Type type = input_schema_[column].type;
    const Cell cell = batch.columns[column].get(row, type.width());
    key_ += cell.is_null ? '0' : '1';
    if (cell.is_null) continue;
    const bool is_string = type.physical() == Physical::string;
    key_.append(reinterpret_cast<const char*>(cell.bytes), is_string ? sizeof(uint32_t) : type.width());
    if (is_string) key_ += cell.string().view();
  }
  Partition*& known = by_key_[key_];
  if (known != nullptr) return *known;

  std::string folder;
  for (const size_t column : keys_) {
    const Type type = input_schema_[column].type;
    const std::string name =
        partition_folder(input_names_[column], type, batch.columns[column].get(row, type.width()), zone_);
    if (name.size() > NAME_MAX) {
      throw Error(
          sqlstate::program_limit_exceeded,
          fmt::format("a value of column \"{}\" is too long for a folder's name", input_names_[column]));
    }
    folder += (folder.empty() ? "" : "/") + name;
  }
  Partition*& named = by_folder_[folder];
  if (named == nullptr && partitions_.size() == most_partitions) {
    throw Error(sqlstate::program_limit_exceeded,
                fmt::format("PARTITION_BY gives more than {} folders", most_partitions))
        .with_hint("Partition by columns with fewer values, such as a month.");
  }
  if (named == nullptr) named = &partitions_.emplace_back(Partition{folder, RowBuffer(held_, schema_)});
  return *(known = named);
}

void PartitionedRows::spill(const Worker& worker) {
  PageBuffer buffer(context_.memory(), schema_);
  for (Partition& partition : partitions_) {
    worker.poll();
    for (size_t i = 0; i < partition.rows.batch_count(); ++i)
      buffer.write(worker, partition.rows.batch(i), file_, partition.pages);
    partition.rows = RowBuffer(held_, schema_);
  }
}

}  // namespace tenon::engine
