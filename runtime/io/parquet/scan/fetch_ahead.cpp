#include "runtime/io/parquet/scan/fetch_ahead.h"

#include <algorithm>

#include "runtime/io/remote/session.h"

namespace tenon::engine::parquet {
namespace {

// The page indexes of all row groups lie together, so a block of this size serves many.
constexpr uint64_t index_block = uint64_t{32} << 10;

class WantedRanges {
 public:
  WantedRanges(const File& file, const RowGroup& group) : file_(file), group_(group) {}

  void add_chunks(const Column& column) {
    for (const Column& part : column.parts()) add_chunks(part);
    if (column.is_nested() || group_.columns[column.leaf].is_elsewhere) return;
    const ColumnChunk& chunk = group_.columns[column.leaf];
    // The reader looks a little past the last page's header.
    add({chunk.first_page(), std::min(chunk.compressed_size, file_.size()) + OpenFile::usual_header}, 1);
  }

  void add_indexes(const Condition& condition) {
    const ColumnChunk& chunk = group_.columns[file_.column(condition.column()).leaf];
    if (chunk.bloom_filter_offset != 0 && !condition.sought_values().empty())
      add({chunk.bloom_filter_offset, OpenFile::usual_header}, index_block);
    if (!condition.is_bounded() || chunk.column_index.size == 0) return;
    add(chunk.column_index, index_block);
    add(chunk.offset_index, index_block);
  }

  std::vector<ByteRange> ranges;

 private:
  // It is for the reader to report a region outside the file.
  void add(Region region, uint64_t unit) {
    if (region.size == 0 || region.offset >= file_.size()) return;
    const uint64_t end = region.offset + std::min(region.size, file_.size() - region.offset);
    ranges.push_back({region.offset / unit * unit, round_up(end, unit)});
  }

  const File& file_;
  const RowGroup& group_;
};

std::vector<ByteRange> ranges_to_read(const File& file, const ScanRequest& request, const RowGroup& group,
                                      MemoryBudget& budget) {
  WantedRanges wanted(file, group);
  std::vector<size_t> columns = request.columns;
  for (const std::unique_ptr<Condition>& condition : Condition::all_of(request, file, budget)) {
    if (!condition->may_pass(bounds_of(file, file.column(condition->column()), group))) return {};
    if (std::ranges::count(columns, condition->column()) == 0) columns.push_back(condition->column());
    wanted.add_indexes(*condition);
  }
  for (const size_t column : columns) wanted.add_chunks(file.column(column));
  return std::move(wanted.ranges);
}

}  // namespace

FetchAhead::FetchAhead(OperatorContext& context, const File& file, const ScanRequest& request,
                       std::span<const Morsel> morsels) {
  RemoteFile* const remote = file.remote();
  if (remote == nullptr) return;
  session_ = remote->session().shared_from_this();
  morsels_.emplace(session_->read_ahead_of(context), *remote, morsels.size(),
                   [&context, &file, &request, morsels](size_t i) {
                     return ranges_to_read(file, request, file.groups()[morsels[i].group], context.memory());
                   });
}

}  // namespace tenon::engine::parquet
