#include "runtime/storage/table_scan.h"

#include <algorithm>
#include <deque>
#include <utility>

#include "runtime/base/topology.h"
#include "runtime/scan/column_filter.h"
#include "runtime/scan/join_filter.h"
#include "runtime/scan/narrow_scan.h"
#include "runtime/scan/row_selector.h"
#include "runtime/scan/top_bound.h"
#include "runtime/storage/key_filter.h"
#include "runtime/storage/text_codes.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

// A small table is cut finer, so that workers finish together even if each row causes much work.
constexpr size_t min_morsels_per_worker = 8;

struct Morsel {
  size_t chunk;
  size_t first;
  size_t rows;
};

bool may_pass(const SegmentFacts& segment, const ColumnFilter& filter) {
  if (filter.passes_null()) return filter.kind() != ColumnFilter::Kind::is_null || segment.null_count > 0;
  if (segment.null_count == segment.rows) return false;
  return !filter.range() || !is_empty(intersection(segment.range(), *filter.range()));
}

// The chunks that their statistics do not rule out.
std::vector<size_t> chunks_to_read(const ChunkList& chunks, const ScanRequest& request) {
  std::vector<size_t> indexes;
  for (size_t i = 0; i < chunks.size(); ++i) {
    const auto passes = [&](const ScanRequest::On<ColumnFilter>& on) {
      return may_pass(chunks[i]->facts(on.column), *on.filter);
    };
    if (std::ranges::all_of(request.filters, passes)) indexes.push_back(i);
  }
  return indexes;
}

void keep_chunks_of_keys(OperatorContext& context, const DataSource& table, const ChunkList& chunks,
                         MemoryBudget& budget, const ScanRequest& request, std::vector<size_t>& read) {
  for (const auto& [column, filter] : request.filters) {
    const std::optional<IntegerRange> range = filter->range();
    if (read.size() <= 1 || filter->passes_null() || !range || range->min != range->max) continue;
    const std::vector<size_t> key{column};
    if (std::ranges::count(request.columns, ScanRequest::row_id) > 0 &&
        std::ranges::count(table.unique_keys(), key) > 0)
      add_key_filters(context, budget, chunks, read, key);
    keep_chunks_with_key(chunks, column, range->min, read);
  }
}

// Join filters and a top-N's bound are known only when the chunk's turn has come.
bool is_ruled_out(const Chunk& chunk, const ScanRequest& request,
                  const std::optional<RowSelector::Within>& within) {
  const auto misses = [&](size_t column, const std::optional<IntegerRange>& range) {
    return range && is_empty(intersection(*range, chunk.facts(column).stored));
  };
  return (within && misses(within->column, within->range)) ||
         std::ranges::any_of(request.join_filters,
                             [&](const auto& on) { return misses(on.column, on.filter->range()); });
}

// The chunks that may hold the best rows go first, so that their bound rules out the others.
void put_best_chunks_first(const ChunkList& chunks, const ScanRequest::On<TopBound>& top,
                           std::vector<size_t>& read) {
  std::ranges::sort(read, {}, [&](size_t chunk) {
    const IntegerRange range = chunks[chunk]->facts(top.column).range();
    return std::pair(top.filter->order().descending ? ~range.max : range.min, chunk);
  });
}

// The keys of a chunk that can still be among the best.
std::optional<RowSelector::Within> promising_keys(const Chunk& chunk, const ScanRequest& request) {
  if (!request.top_bound) return {};
  const auto& [column, bound] = *request.top_bound;
  const Value worst = bound->worst();
  if (worst.is_null() || (bound->order().nulls_first && chunk.facts(column).null_count > 0)) return {};
  const auto key = static_cast<int64_t>(worst.cell().integer(worst.type().physical()));
  return RowSelector::Within{
      column, bound->order().descending ? IntegerRange{key, INT64_MAX} : IntegerRange{INT64_MIN, key}};
}

Field field_of(const DataSource& table, const ChunkList& chunks, std::span<const size_t> read,
               size_t column) {
  if (column == ScanRequest::row_id) {
    return {TypeId::bigint, false, IntegerRange{0, static_cast<int64_t>(RowId{chunks.size(), 0}.bits())}};
  }
  Field field{table.columns()[column].type, false};
  IntegerRange range = no_integers;
  for (const size_t chunk : read) {
    const SegmentFacts& segment = chunks[chunk]->facts(column);
    field.nullable = field.nullable || segment.null_count > 0;
    range = hull(range, segment.range());
  }
  if (field.type.fits_int64()) field.range = is_empty(range) ? IntegerRange{} : range;
  return field;
}

std::vector<Morsel> cut_morsels(const OperatorContext& context, const ChunkList& chunks,
                                std::span<const size_t> read) {
  size_t rows = 0;
  for (const size_t chunk : read) rows += chunks[chunk]->rows;
  const size_t batches = rows / (context.worker_count() * min_morsels_per_worker * batch_capacity) + 1;
  const size_t size = std::min(batches * batch_capacity, context.settings().morsel_rows);
  std::vector<Morsel> morsels;
  for (const size_t chunk : read) {
    for (size_t first = 0; first < chunks[chunk]->rows; first += size) {
      morsels.push_back({chunk, first, std::min(size, chunks[chunk]->rows - first)});
    }
  }
  return morsels;
}

class TableScan final : public Stream, public NarrowScan {
 public:
  TableScan(OperatorContext& context, Schema schema, const ChunkList& chunks, std::vector<Morsel> morsels,
            ScanRequest request)
      : Stream(std::move(schema)),
        context_(context),
        chunks_(chunks),
        morsels_(std::move(morsels)),
        request_(std::move(request)) {
    for (const Morsel& morsel : morsels_) {
      starts_.push_back(starts_.back() + morsel.rows);
      longest_morsel_ = std::max(longest_morsel_, morsel.rows);
    }
    for (const ScanRequest::Coding& coding : request_.codings)
      codes_.emplace_back(context.memory(), coding.most_codes);
    context.query().expect_input(starts_.back());
  }

  void run(Sink& sink) override {
    Reader reader(*this);
    // One worker keeps the stored order, so that its results are the same on every machine.
    if (context_.query().topology().node_count() == 1 || context_.worker_count() == 1)
      return read_all(context_, "scan", reader, sink);
    std::vector<unsigned> nodes;
    for (const Morsel& morsel : morsels_)
      nodes.push_back(node_of(morsel, request_.columns.empty() ? ScanRequest::row_id : request_.columns[0]));
    run_local_morsels(context_, "scan", nodes, sink, [&](Worker& worker, size_t morsel) {
      reader.read(worker, morsel, sink);
      count_bytes(worker, morsels_[morsel]);
    });
  }

  std::unique_ptr<MorselReader> open_morsels() override { return std::make_unique<Reader>(*this); }

  std::vector<size_t> leave_narrow() override {
    widths_.clear();
    for (size_t i = 0; i < request_.columns.size(); ++i) {
      const size_t column = request_.columns[i];
      const bool can_be_narrow = column != ScanRequest::row_id && schema()[i].type.fits_int64();
      size_t& width = widths_.emplace_back(can_be_narrow ? 1 : schema()[i].type.width());
      for (const Morsel& morsel : std::span(morsels_).first(can_be_narrow ? morsels_.size() : 0))
        width = std::max(width, chunks_[morsel.chunk]->facts(column).layout().values.width);
    }
    return widths_;
  }

 private:
  // A segment from a file comes to lie where it is first read, so the chunks of a file are dealt out in turn.
  unsigned node_of(const Morsel& morsel, size_t column) const {
    const std::optional<unsigned> node =
        column == ScanRequest::row_id ? std::nullopt : chunks_[morsel.chunk]->columns[column]->node();
    return (node ? *node : morsel.chunk) % context_.query().topology().node_count();
  }

  void count_bytes(const Worker& worker, const Morsel& morsel) const {
    const Chunk& chunk = *chunks_[morsel.chunk];
    for (const size_t column : request_.columns) {
      if (column != ScanRequest::row_id)
        worker.count_read(node_of(morsel, column), chunk.facts(column).bytes * morsel.rows / chunk.rows);
    }
  }

  class Reader final : public MorselReader {
   public:
    explicit Reader(const TableScan& scan) : scan_(scan), workers_(scan.context_.worker_count()) {}

    size_t morsel_count() const override { return scan_.morsels_.size(); }

    void read(Worker& worker, size_t index, Sink& sink) override {
      read(worker, scan_.morsels_[index], sink);
    }

    std::optional<size_t> stored_rows() const override { return scan_.starts_.back(); }

    void read_stored(Worker& worker, size_t first, size_t count, Sink& sink) override {
      const std::vector<size_t>& starts = scan_.starts_;
      for (size_t index = std::ranges::upper_bound(starts, first) - starts.begin() - 1; count > 0; ++index) {
        const Morsel& whole = scan_.morsels_[index];
        const size_t rows = std::min(count, starts[index + 1] - first);
        read(worker, {whole.chunk, whole.first + first - starts[index], rows}, sink);
        first += rows;
        count -= rows;
      }
    }

    void read(Worker& worker, const Morsel& morsel, Sink& sink) {
      const Chunk& chunk = *scan_.chunks_[morsel.chunk];
      WorkerState& state = state_of(worker);
      const auto columns = [&](size_t column) -> const ColumnData& { return state.values_of(chunk, column); };
      const auto emit = [&](const Selection& selection) {
        worker.poll();
        sink.consume(worker, decode(state, morsel.chunk, selection));
      };
      const std::optional<RowSelector::Within> within = promising_keys(chunk, scan_.request_);
      if (!is_ruled_out(chunk, scan_.request_, within))
        state.selector.select(columns, morsel.first, morsel.rows, emit, within);
      scan_.context_.query().count_input(morsel.rows);
    }

    std::optional<IntegerRange> range(size_t index, size_t output) const override {
      if (output >= scan_.request_.columns.size()) return {};
      const size_t column = scan_.request_.columns[output];
      const std::optional<IntegerRange> promised = scan_.schema()[output].range;
      if (!promised || column == ScanRequest::row_id) return promised;
      const Morsel& morsel = scan_.morsels_[index];
      const Chunk& chunk = *scan_.chunks_[morsel.chunk];
      const SegmentFacts& segment = chunk.facts(column);
      if (is_empty(segment.range())) return promised;
      if (segment.order == Order::none || morsel.rows == chunk.rows) return segment.range();
      const PinnedValues values = chunk.pin(column);
      return IntegerRange{values->get(morsel.first).as<int64_t>(),
                          values->get(morsel.first + morsel.rows - 1).as<int64_t>()};
    }

   private:
    struct WorkerState {
      WorkerState(MemoryBudget& budget, const TableScan& scan)
          : selector(budget, scan.request_, scan.longest_morsel_),
            decoder(budget, scan.schema()),
            bases(scan.widths_.size()),
            coders(scan.codes_.begin(), scan.codes_.end()) {}

      // A segment is pinned only once a row needs it, and until the worker turns to another chunk.
      const ColumnData& values_of(const Chunk& wanted, size_t column) {
        if (std::exchange(chunk, &wanted) != &wanted) pinned.assign(wanted.columns.size(), nullptr);
        if (pinned[column] == nullptr) pinned[column] = wanted.pin(column);
        return *pinned[column];
      }

      const Chunk* chunk = nullptr;
      std::vector<PinnedValues> pinned;
      RowSelector selector;
      BatchDecoder decoder;
      std::vector<int64_t> bases;  // These two are for narrow batches.
      std::vector<Vector> vectors;
      std::vector<TextCodes::Coder> coders;
    };

    WorkerState& state_of(const Worker& worker) {
      std::unique_ptr<WorkerState>& state = workers_[worker.id];
      if (state == nullptr) state = std::make_unique<WorkerState>(scan_.context_.memory(), scan_);
      return *state;
    }

    Batch decode(WorkerState& state, size_t chunk, const Selection& selection) const {
      const std::vector<size_t>& columns = scan_.request_.columns;
      for (size_t i = 0; i < columns.size(); ++i) {
        if (columns[i] == ScanRequest::row_id) {
          state.decoder.number(i, static_cast<int64_t>(RowId{chunk, 0}.bits()), selection);
          continue;
        }
        ColumnData data = state.values_of(*scan_.chunks_[chunk], columns[i]);
        if (!scan_.widths_.empty() && scan_.widths_[i] < data.width) {
          data.width = scan_.widths_[i];
          state.bases[i] = std::exchange(data.base, 0);
          if (data.is_plain()) prefetch_after(data.values, selection);
        }
        state.decoder.decode(i, data, selection);
      }
      for (size_t i = 0; i < state.coders.size(); ++i) {
        const Chunk& whole = *scan_.chunks_[chunk];
        state.coders[i].code(&whole, state.values_of(whole, scan_.request_.codings[i].column), selection,
                             state.decoder.room_for(columns.size() + i).as<int32_t>());
      }
      const Batch batch = state.decoder.batch(selection.count);
      if (scan_.widths_.empty()) return batch;
      state.vectors.assign(batch.columns.begin(), batch.columns.end());
      state.vectors.push_back({state.bases.data()});
      return {batch.size, state.vectors};
    }

    const TableScan& scan_;
    std::vector<std::unique_ptr<WorkerState>> workers_;
  };

  OperatorContext& context_;
  const ChunkList& chunks_;
  std::vector<Morsel> morsels_;
  std::vector<size_t> starts_{0};  // The rows before each morsel, and then all.
  size_t longest_morsel_ = 0;
  ScanRequest request_;
  std::vector<size_t> widths_;  // Empty unless integers are left narrow.
  mutable std::deque<TextCodes> codes_;
};

}  // namespace

StreamPtr scan_table(OperatorContext& context, const DataSource& table, const ChunkList& chunks,
                     MemoryBudget& budget, ScanRequest request) {
  std::erase_if(request.join_filters, [](const auto& on) { return on.column == ScanRequest::row_id; });
  std::vector<size_t> read = chunks_to_read(chunks, request);
  keep_chunks_of_keys(context, table, chunks, budget, request, read);
  if (request.top_bound) put_best_chunks_first(chunks, *request.top_bound, read);
  Schema schema;
  for (const size_t column : request.columns) {
    schema.push_back(filtered_field(field_of(table, chunks, read, column), column, request));
  }
  for (const ScanRequest::Coding& coding : request.codings)
    schema.push_back({TypeId::integer, false, IntegerRange{0, coding.most_codes}});
  return std::make_unique<TableScan>(context, std::move(schema), chunks, cut_morsels(context, chunks, read),
                                     std::move(request));
}

}  // namespace tenon::engine
