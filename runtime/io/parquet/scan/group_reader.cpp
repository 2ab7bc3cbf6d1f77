#include "runtime/io/parquet/scan/group_reader.h"

#include <algorithm>

#include "runtime/base/scope_guard.h"

namespace tenon::engine::parquet {
namespace {

// A row of a stride takes about so many bytes in each column, and strides get this share of the free memory.
constexpr size_t bytes_per_value = 32, memory_share = 8;
constexpr size_t shortest_stride = 64;
// A batch has fewer rows if a nested column would otherwise have more entries than so many strides have rows.
constexpr size_t strides_of_entries = 4;

size_t stride_for(const OperatorContext& context, const File& file, size_t columns) {
  const size_t room = context.memory().available() / memory_share / context.worker_count();
  const size_t rows = std::min<uint64_t>(room / bytes_per_value / (columns + 1), file.rows());
  return std::clamp(rows, shortest_stride, longest_stride);
}

bool lies_within(const Vector& vector, size_t width, size_t count, IntegerRange range) {
  if (scan_kernels::all_within({vector.values, width}, count, range)) return true;
  return scan_kernels::visit_integer_width(width, [&]<class T>(T) {
    bool is_outside = false;
    for (size_t i = 0; i < count; ++i)
      is_outside |= (vector.as<T>()[i] < range.min || vector.as<T>()[i] > range.max) && !vector.is_null(i);
    return !is_outside;
  });
}

}  // namespace

GroupReader::GroupReader(OperatorContext& context, const File& file, const ScanRequest& request,
                         const Schema& schema)
    : context_(context),
      file_(file),
      schema_(schema),
      stride_(stride_for(context, file, request.columns.size())),
      positions_(context.memory()),
      batch_(context.memory(), schema, std::min(stride_, batch_capacity)) {
  for (size_t i = 0; i < request.columns.size(); ++i)
    (schema[i].type.is_nested() ? nested_outputs_ : outputs_).push_back({i, request.columns[i]});
  for (const Output& output : outputs_) columns_.push_back(output.column);
  for (auto& condition : Condition::all_of(request, file, context.memory())) {
    columns_.push_back(condition->column());
    tests_.push_back({std::move(condition)});
  }
  std::ranges::sort(columns_);
  columns_.erase(std::unique(columns_.begin(), columns_.end()), columns_.end());
  const auto cursor_of = [&](size_t column) {
    return static_cast<size_t>(std::ranges::lower_bound(columns_, column) - columns_.begin());
  };
  for (Output& output : outputs_) output.cursor = cursor_of(output.column);
  for (Test& test : tests_) test.cursor = cursor_of(test.condition->column());
}

void GroupReader::read(Worker& worker, const Morsel& morsel, Sink& sink, const std::function<void()>& begin) {
  const RowGroup& group = file_.groups()[morsel.group];
  for (const Test& test : tests_) {
    const Bounds bounds = bounds_of(file_, file_.column(test.condition->column()), group);
    if (!test.condition->may_pass(bounds)) return;
    test.condition->begin_morsel(bounds, morsel.end - morsel.first);
  }
  OpenFile open(file_, context_.memory());
  const ScopeGuard count_bytes([&] { context_.profile().bytes_read.read += open.bytes_read(); });
  for (const Test& test : tests_) {
    const std::vector<Cell> sought = test.condition->sought_values();
    if (!sought.empty() && !may_hold_any(open, file_.column(test.condition->column()), group, sought)) return;
  }
  begin();
  read_rows(worker, open, unskipped_rows(open, morsel), sink);
}

// By the page indexes.
std::vector<Morsel> GroupReader::unskipped_rows(OpenFile& open, const Morsel& morsel) {
  std::vector<std::pair<uint64_t, uint64_t>> skipped{{morsel.end, UINT64_MAX}};
  for (const Test& test : tests_) {
    if (!test.condition->is_bounded() || !test.condition->is_worth_testing()) continue;
    const Column& column = file_.column(test.condition->column());
    for (const PageBounds& page : read_page_bounds(open, column, file_.groups()[morsel.group])) {
      if (!test.condition->may_pass(page.bounds)) skipped.emplace_back(page.first_row, page.end_row);
    }
  }
  std::ranges::sort(skipped);
  std::vector<Morsel> left;
  uint64_t row = morsel.first;
  for (const auto& [first, end] : skipped) {
    if (row < first) left.push_back({morsel.group, row, first});
    row = std::max(row, end);
  }
  return left;
}

void GroupReader::read_rows(Worker& worker, OpenFile& open, std::span<const Morsel> stretches, Sink& sink) {
  if (stretches.empty()) return;
  std::vector<ColumnCursor> cursors;
  cursors.reserve(columns_.size());
  const RowGroup& group = file_.groups()[stretches[0].group];
  for (const size_t column : columns_) cursors.emplace_back(open, file_.column(column), group);
  std::deque<NestedCursor> nested;
  size_t batch_rows = batch_capacity;
  for (const Output& output : nested_outputs_) {
    nested.emplace_back(open, file_.column(output.column), group);
    batch_rows = std::min(batch_rows, nested.back().rows_with(strides_of_entries * stride_));
  }
  for (const Morsel& stretch : stretches) {
    for (uint64_t row = stretch.first; row < stretch.end;) {
      worker.poll();
      size_t rows = std::min<uint64_t>(stride_, stretch.end - row);
      for (ColumnCursor& cursor : cursors) rows = std::min(rows, cursor.seek(row));
      for (ColumnCursor& cursor : cursors) cursor.set_stride(rows);
      const Selection passed = select(cursors, rows);
      for (size_t first = 0; first < passed.count; first += batch_rows) {
        const Selection part = part_of(passed, first, std::min(batch_rows, passed.count - first));
        for (const Output& output : outputs_) decode(cursors[output.cursor], output, part);
        for (size_t i = 0; i < nested.size(); ++i)
          nested[i].read(row, part, batch_[nested_outputs_[i].position]);
        sink.consume(worker, batch_.batch(part.count));
      }
      row += rows;
      worker.counters->tuples += rows;
    }
  }
}

Selection GroupReader::select(std::span<ColumnCursor> cursors, size_t rows) {
  Selection passed = Selection::all(0, rows);
  for (Test& test : tests_) test.rank = test.condition->rank(cursors[test.cursor]);
  std::ranges::sort(tests_, {}, &Test::rank);
  for (const Test& test : tests_) {
    if (passed.count > 0 && test.condition->is_worth_testing())
      passed =
          test.condition->refine(cursors[test.cursor], passed, rows, positions_.room_for<uint32_t>(stride_));
  }
  return passed;
}

// Generated code relies on what the scan has promised, so the file's word is not taken for it.
void GroupReader::decode(ColumnCursor& cursor, const Output& output, const Selection& rows) const {
  const Vector& vector = batch_[output.position];
  const auto contradict = [&](const char* cause) {
    file_.reading(file_.column(output.column), [&] { throw Error(sqlstate::data_corrupted, cause); });
  };
  cursor.decode(rows, vector.values);
  const ColumnData flags{.nulls = cursor.nulls()};
  if (vector.nulls != nullptr) {
    flags.decode_nulls(rows, vector.nulls);
  } else if (flags.nulls != nullptr) {
    uint8_t nulls[batch_capacity];
    flags.decode_nulls(rows, nulls);
    if (std::memchr(nulls, 1, rows.count) != nullptr)
      contradict("there is a NULL where the statistics promise none");
  }
  const std::optional<IntegerRange>& range = schema_[output.position].range;
  if (range && !lies_within(vector, cursor.type().width(), rows.count, *range))
    contradict("a value lies outside the range in the file's statistics");
}

}  // namespace tenon::engine::parquet
