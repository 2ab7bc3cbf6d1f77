// The scan of a union. Each file gets the request in its own terms, and its batches pass on uncopied.
#include "runtime/io/lake/united_file.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <mutex>

#include "runtime/base/error.h"
#include "runtime/io/lake/widening.h"
#include "runtime/scan/column_filter.h"
#include "runtime/scan/filtered_scan.h"
#include "runtime/scan/join_filter.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/stream/vectors.h"

namespace tenon::engine {
namespace {

bool passes(const ColumnFilter& filter, Type type, const Cell& value, Arena& arena) {
  if (value.is_null) return filter.passes_null();
  const auto number = [&] { return static_cast<int64_t>(value.integer(type.physical())); };
  uint8_t passed = 0;
  switch (filter.kind()) {
    case ColumnFilter::Kind::is_null: return false;
    case ColumnFilter::Kind::not_null: return true;
    case ColumnFilter::Kind::range: return filter.range()->min <= number() && number() <= filter.range()->max;
    case ColumnFilter::Kind::members: return std::ranges::binary_search(filter.members(), number());
    case ColumnFilter::Kind::predicate: {
      alignas(Int128) const Cell aligned = value;
      filter.predicate()(aligned.bytes, 1, &passed, arena);
    }
  }
  return passed != 0;
}

bool passes(const JoinFilter& filter, Type type, const Cell& value) {
  if (!filter.range()) return true;
  if (value.is_null) return false;
  const auto key = static_cast<int64_t>(value.integer(type.physical()));
  std::array<uint32_t, 32> positions{};
  return filter.select(&key, 1, positions.data()) > 0;
}

// Where a column of the union's batches comes from, in one file.
struct Origin {
  std::optional<size_t> position;  // In the file's batches.
  std::optional<Widening> widening;
  Cell constant;
  std::string place;  // For a failed widening.
};

// One worker's means to turn a file's batches into the union's.
class Adapter {
 public:
  Adapter(MemoryBudget& budget, const Schema& own, const Schema& schema, const std::vector<Origin>& origins)
      : budget_(budget),
        own_(own),
        schema_(schema),
        origins_(origins),
        vectors_(schema.size()),
        made_(schema.size()),
        text_(budget) {}

  Batch adapt(const Batch& batch) {
    static constexpr std::array<uint8_t, batch_capacity> no_nulls{};
    text_.reset();
    const bool has_grown = batch.size > capacity_;
    if (has_grown) capacity_ = std::min(batch_capacity, std::max(batch.size, capacity_ * 2));
    for (size_t i = 0; i < schema_.size(); ++i) {
      const Origin& origin = origins_[i];
      if (origin.position && !origin.widening) {
        vectors_[i] = batch.columns[*origin.position];
        if (vectors_[i].nulls == nullptr) vectors_[i].nulls = const_cast<uint8_t*>(no_nulls.data());
        if (!schema_[i].nullable) vectors_[i].nulls = nullptr;
        continue;
      }
      if (has_grown) vectors_[i] = made_[i].emplace(budget_, Schema{schema_[i]}, capacity_)[0];
      if (origin.position) {
        widen(origin, batch, vectors_[i], schema_[i].type.width());
      } else if (has_grown) {
        fill_values(origin.constant, vectors_[i], schema_[i].type.width(), capacity_);
      }
    }
    return {batch.size, vectors_};
  }

 private:
  void widen(const Origin& origin, const Batch& batch, const Vector& out, size_t width) {
    const size_t own_width = own_[*origin.position].type.width();
    try {
      for (size_t row = 0; row < batch.size; ++row)
        out.set(row, width, (*origin.widening)(batch.columns[*origin.position].get(row, own_width), text_));
    } catch (const Error& error) {
      throw Error(error.state(), fmt::format("{}: {}", origin.place, error.message()))
          .with_hint("The files differ in this column's type. Read those of each type by themselves.");
    }
  }

  MemoryBudget& budget_;
  const Schema& own_;
  const Schema& schema_;
  const std::vector<Origin>& origins_;
  std::vector<Vector> vectors_;
  std::vector<std::optional<BatchBuffer>> made_;
  size_t capacity_ = 0;
  Arena text_;
};

class AdaptedFile final : public Stream {
 public:
  AdaptedFile(OperatorContext& context, StreamPtr own, Schema schema, std::vector<Origin> origins)
      : Stream(std::move(schema)), context_(context), own_(std::move(own)), origins_(std::move(origins)) {}

  void run(Sink& sink) override { read_all(context_, "read_files", *open_morsels(), sink); }
  std::unique_ptr<MorselReader> open_morsels() override { return std::make_unique<Reader>(*this); }

 private:
  struct Reader final : MorselReader {
    explicit Reader(AdaptedFile& adapted) : file(adapted), own(adapted.own_->open_morsels()) {}

    size_t morsel_count() const override { return own->morsel_count(); }
    void read(Worker& worker, size_t morsel, Sink& sink) override {
      Adapter adapter(file.context_.memory(), file.own_->schema(), file.schema(), file.origins_);
      FunctionSink adapting([&](Worker&, const Batch& batch) {
        if (batch.size > 0) sink.consume(worker, adapter.adapt(batch));
      });
      own->read(worker, morsel, adapting);
    }
    std::optional<IntegerRange> range(size_t morsel, size_t column) const override {
      const Origin& origin = file.origins_[column];
      return origin.position && !origin.widening ? own->range(morsel, *origin.position) : std::nullopt;
    }

    AdaptedFile& file;
    std::unique_ptr<MorselReader> own;
  };

  OperatorContext& context_;
  StreamPtr own_;
  std::vector<Origin> origins_;
};

// The morsels of all files in one sequence, so that many small files keep all workers busy. A reader that has
// been used holds buffers, so it is closed once no worker is in its file, and opened again if one returns.
class ChainedMorsels final : public MorselReader {
 public:
  ChainedMorsels(const OperatorContext& context, const std::vector<Stream*>& streams)
      : current_(context.worker_count()) {
    for (Stream* stream : streams) {
      context.query().check_canceled();
      std::shared_ptr<MorselReader> reader = stream->open_morsels();
      if (const size_t count = reader->morsel_count(); count > 0)
        files_.push_back({stream, morsel_count(), morsel_count() + count, reader, reader});
    }
  }

  size_t file_count() const { return files_.size(); }
  size_t morsel_count() const override { return files_.empty() ? 0 : files_.back().end; }

  void read(Worker& worker, size_t morsel, Sink& sink) override {
    File& file = *std::ranges::upper_bound(files_, morsel, {}, &File::end);
    std::unique_lock lock(mutex_);
    std::shared_ptr<MorselReader> reader = file.open.lock();
    if (reader == nullptr) file.open = reader = file.stream->open_morsels();
    file.unused = nullptr;
    lock.unlock();
    (current_[worker.id] = std::move(reader))->read(worker, morsel - file.first, sink);
  }

  std::optional<IntegerRange> range(size_t morsel, size_t column) const override {
    const File& file = *std::ranges::upper_bound(files_, morsel, {}, &File::end);
    const std::lock_guard lock(mutex_);
    const std::shared_ptr<MorselReader> reader = file.open.lock();
    return reader == nullptr ? std::nullopt : reader->range(morsel - file.first, column);
  }

 private:
  struct File {
    Stream* stream;
    size_t first, end;
    std::shared_ptr<MorselReader> unused;
    std::weak_ptr<MorselReader> open;
  };

  std::vector<File> files_;
  std::vector<std::shared_ptr<MorselReader>> current_;  // For each worker.
  mutable std::mutex mutex_;
};

class UnionScan final : public Stream {
 public:
  UnionScan(OperatorContext& context, std::span<const UnitedFile> files,
            std::span<const UnitedColumn> columns, ScanRequest request, Schema schema)
      : Stream(std::move(schema)),
        context_(context),
        files_(files),
        columns_(columns),
        request_(std::move(request)) {
    Arena arena(context.memory());
    for (size_t file = 0; file < files.size(); ++file) {
      context.query().check_canceled();
      arena.reset();
      if (constants_pass(file, request_.filters, arena)) streams_.emplace_back(file, scan_file(file));
    }
    report(streams_.size());
  }

  void run(Sink& sink) override { read_all(context_, "read_files", *open_morsels(), sink); }

  std::unique_ptr<MorselReader> open_morsels() override {
    std::vector<Stream*> streams;
    for (const auto& [file, stream] : streams_) {
      if (constants_pass(file, request_.join_filters)) streams.push_back(stream.get());
    }
    auto morsels = std::make_unique<ChainedMorsels>(context_, streams);
    report(morsels->file_count());
    return morsels;
  }

 private:
  template <class Filters, class... More>
  bool constants_pass(size_t file, const Filters& filters, More&... more) const {
    return std::ranges::all_of(filters, [&](const auto& on) {
      const UnitedColumn& column = columns_[on.column];
      return files_[file].own(on.column) ||
             passes(*on.filter, column.definition.type, column.constant(file), more...);
    });
  }

  // The file's own column, if it has the union's type.
  std::optional<size_t> alike(const UnitedFile& file, size_t column) const {
    const std::optional<size_t> own = file.own(column);
    return own && file.source->column_at(*own).type == columns_[column].definition.type ? own : std::nullopt;
  }

  StreamPtr scan_file(size_t number) const {
    const UnitedFile& file = files_[number];
    ScanRequest own, afterwards{request_.columns};
    for (const auto& [column, filter] : request_.filters) {
      if (const std::optional<size_t> same = alike(file, column)) {
        own.filters.push_back({*same, filter});
      } else if (file.own(column)) {
        afterwards.filters.push_back({column, filter});
      }
    }
    for (const auto& [column, filter] : request_.join_filters) {
      if (const std::optional<size_t> same = alike(file, column)) own.join_filters.push_back({*same, filter});
    }
    if (const auto& top = request_.top_bound; top && alike(file, top->column))
      own.top_bound = {*alike(file, top->column), top->filter};
    if (afterwards.filters.empty()) return adapted(number, std::move(own), request_.columns, schema());
    const auto nullable = [&](const std::vector<size_t>& wanted) {
      Schema fields;
      for (const size_t column : wanted) fields.push_back({columns_[column].definition.type});
      return adapted(number, std::move(own), wanted, std::move(fields));
    };
    std::vector<Origin> unchanged(schema().size());
    for (size_t i = 0; i < unchanged.size(); ++i) unchanged[i].position = i;
    return std::make_unique<AdaptedFile>(context_, filtered_scan(context_, std::move(afterwards), nullable),
                                         schema(), std::move(unchanged));
  }

  StreamPtr adapted(size_t number, ScanRequest own, const std::vector<size_t>& wanted, Schema fields) const {
    const UnitedFile& file = files_[number];
    std::vector<Origin> origins;
    for (const size_t column : wanted) {
      Origin& origin = origins.emplace_back(Origin{.constant = columns_[column].constant(number)});
      const std::optional<size_t> position = file.own(column);
      if (!position) continue;
      origin.position = own.columns.size();
      own.columns.push_back(*position);
      if (alike(file, column)) continue;
      const ColumnDefinition stored = file.source->column_at(*position);
      origin.widening.emplace(stored.type, columns_[column].definition.type, context_.settings().time_zone);
      origin.place = fmt::format("{}, column \"{}\"", file.source->name(), stored.name);
    }
    return std::make_unique<AdaptedFile>(context_, file.source->scan(context_, std::move(own)),
                                         std::move(fields), std::move(origins));
  }

  void report(size_t files_read) const {
    auto& details = context_.profile().details;
    std::erase_if(details, [](const auto& detail) { return detail.first == "files"; });
    details.emplace_back("files", fmt::format("{} of {}", files_read, files_.size()));
  }

  OperatorContext& context_;
  std::span<const UnitedFile> files_;
  std::span<const UnitedColumn> columns_;
  ScanRequest request_;
  std::vector<std::pair<size_t, StreamPtr>> streams_;
};

}  // namespace

StreamPtr scan_files(OperatorContext& context, std::span<const UnitedFile> files,
                     std::span<const UnitedColumn> columns, const ScanRequest& request, Schema schema) {
  return std::make_unique<UnionScan>(context, files, columns, request, std::move(schema));
}

}  // namespace tenon::engine
