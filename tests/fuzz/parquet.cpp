// Works on the runtime alone, which tries a hundred times as many files as a statement for each would.
#include <snappy-c.h>
#include <sys/mman.h>

#include <cstdlib>

#include "runtime/base/error.h"
#include "runtime/io/parquet/encoding/snappy.h"
#include "runtime/io/parquet/parquet.h"
#include "runtime/scan/column_filter.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

constexpr size_t most_rows = 50'000;

// tenon's own decoder must agree with the library's.
void compare_snappy(std::string_view bytes) {
  size_t size = 0;
  if (snappy_uncompressed_length(bytes.data(), bytes.size(), &size) != SNAPPY_OK || size > 1 << 20) return;
  std::string padded(bytes), own(size + parquet::padding, '\0'), theirs = own;
  padded.append(parquet::padding, '\0');
  const bool is_valid = snappy_uncompress(bytes.data(), bytes.size(), theirs.data(), &size) == SNAPPY_OK;
  if (parquet::decompress_snappy({padded.data(), bytes.size()}, {own.data(), size}) != is_valid ||
      (is_valid && own.compare(0, size, theirs, 0, size) != 0))
    std::abort();
}

// Touches every value, and checks what the scan has promised of it.
void read_column(QueryContext& query, const DataSource& source, const ScanRequest& request) {
  const StreamPtr stream = source.scan(query.add_operator(), request);
  const Field& field = stream->schema()[0];
  size_t rows = 0;
  FunctionSink sink([&](Worker&, const Batch& batch) {
    for (size_t row = 0; row < batch.size; ++row) {
      const Cell cell = batch.columns[0].get(row, field.type.width());
      if (cell.is_null) continue;
      hash(field.type.physical(), cell);
      if (field.type.is_nested()) text_form({field.type, cell});
      const Int128 number = field.range ? cell.integer(field.type.physical()) : 0;
      if (field.range && (number < field.range->min || number > field.range->max)) std::abort();
    }
    if ((rows += batch.size) > most_rows) query.cancel();
  });
  stream->run(sink);
}

void read_file(const std::string& path) {
  const std::shared_ptr<const DataSource> source = open_parquet(path);
  Settings settings;
  settings.threads = 1;
  MemoryBudget memory(nullptr, size_t{64} << 20);
  QueryContext query(settings, memory);
  for (size_t column = 0; column < source->column_count(); ++column) {
    source->sample(column);
    source->distinct_values(column);
    read_column(query, *source, {{column}});
    const bool is_integer = source->columns()[0].type.fits_int64();
    const auto filter =
        std::make_shared<ColumnFilter>(is_integer ? ColumnFilter::one_of({1, 3}) : ColumnFilter::is_null());
    if (source->estimated_rows() <= most_rows) read_column(query, *source, {{column}, {{0, filter}}});
  }
}

}  // namespace
}  // namespace tenon::engine

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  using namespace tenon::engine;
  compare_snappy({data, size});
  const Descriptor file(memfd_create("input", 0), "input");
  file.write({data, size});
  try {
    read_file("/proc/self/fd/" + std::to_string(file.number()));
  } catch (const Error& error) {
    if (error.state() == sqlstate::internal_error) std::abort();
  }
  return 0;
}
