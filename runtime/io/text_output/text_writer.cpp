#include "runtime/io/text_output/text_writer.h"

#include <fcntl.h>
#include <fmt/format.h>

#include <algorithm>
#include <atomic>

#include "runtime/base/error.h"
#include "runtime/io/text_output/compressor.h"
#include "runtime/io/text_output/row_printer.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/stream/transform.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {
namespace {

// A batch's text is passed on in parts of about this size.
constexpr size_t part_bytes = size_t{1} << 20;
// The disk starts on so many bytes while the next are made, so that little is left for the final sync.
constexpr size_t writeback_bytes = size_t{16} << 20;

struct PartMaker {
  RowPrinter printer;
  Compressor compress;
};

bool has_end_of_day(const Vector& times, size_t count) {
  for (size_t row = 0; row < count; ++row) {
    if (!times.is_null(row) && times.as<int64_t>()[row] == microseconds_per_day) return true;
  }
  return false;
}

}  // namespace

TextWriter::TextWriter(const Settings& settings, FileFormat format, const std::string& path,
                       FileOptions& options, const std::vector<std::string>& names, const Schema& schema)
    : path_(path), names_(names) {
  const TimeZone zone = TimeZone::named(settings.time_zone);
  format_ =
      std::make_shared<TextFormat>(format == FileFormat::csv ? csv_format(path, options, names, schema, zone)
                                                             : json_format(options, names, schema, zone));
}

uint64_t TextWriter::write(OperatorContext& context, Stream& rows, const Descriptor& file) const {
  std::atomic<uint64_t> count = 0;
  PerWorker<PartMaker> makers(context);
  const StreamPtr parts = make_transform(
      borrow(rows), {{TypeId::bytea, false}}, [&](Worker& worker, const Batch& batch, Sink& sink) {
        PartMaker* maker = makers.find(worker.id);
        if (maker == nullptr)
          maker = &makers.of(worker, PartMaker{{context.memory(), *format_}, compressor_for(path_)});
        for (size_t i = 0; i < names_.size(); ++i) {
          if (format_->columns[i].type.id == TypeId::time && has_end_of_day(batch.columns[i], batch.size))
            context.query().add_notice(fmt::format(
                "column \"{}\" holds the time 24:00, which Polars reads as NULL; a cast to text keeps it",
                names_[i]));
        }
        for (size_t row = 0; row < batch.size;) {
          const std::string_view text = maker->compress(maker->printer.print(batch, row, part_bytes));
          if (text.size() > String::max_size)
            throw Error(sqlstate::program_limit_exceeded, "a row of more than 1 GiB cannot be written");
          String part(text);
          const Vector column{&part};
          sink.consume(worker, {1, {&column, 1}});
        }
        count += batch.size;
      });

  const Compressor compress = compressor_for(path_);
  const auto packed = [&](const std::string& text) {
    return text.empty() ? text : std::string(compress(text));
  };
  const std::string between_parts = packed(format_->between_rows);
  bool has_begun = false;
  size_t unsynced = 0;
  run_in_order(context, *parts, [&](Worker&, const Batch& batch) {
    for (const String& part : std::span(batch.columns[0].as<String>(), batch.size)) {
      file.write(std::exchange(has_begun, true) ? between_parts : packed(format_->header));
      file.write(part.view());
      unsynced += part.size();
    }
    if (unsynced < writeback_bytes) return;
    sync_file_range(file.number(), 0, 0, SYNC_FILE_RANGE_WRITE);
    unsynced = 0;
  });
  // Even an empty text makes a compressed stream.
  file.write(has_begun ? packed(format_->footer) : std::string(compress(format_->header + format_->footer)));
  return count;
}

}  // namespace tenon::engine
