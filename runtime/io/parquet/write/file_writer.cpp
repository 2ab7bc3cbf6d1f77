#include "runtime/io/parquet/write/file_writer.h"

#include <fcntl.h>

namespace tenon::engine::parquet {

FileWriter::FileWriter(const Descriptor& file, std::vector<SchemaElement> schema)
    : file_(file), metadata_{.schema = std::move(schema), .created_by = "tenon version " TENON_VERSION} {}

size_t FileWriter::add(size_t number, EncodedGroup group, size_t weight) {
  std::unique_lock lock(mutex_);
  waiting_.emplace(number, std::pair(std::move(group), weight));
  size_t written_weight = 0;
  // Whoever has taken the next group is the only one to write, until it counts that group.
  while (auto next = waiting_.extract(written_)) {
    lock.unlock();
    append(next.mapped().first);
    written_weight += next.mapped().second;
    lock.lock();
    ++written_;
  }
  return written_weight;
}

void FileWriter::finish() {
  std::string footer;
  append_footer(footer, metadata_);
  append_raw(footer, static_cast<uint32_t>(footer.size()));
  write(footer += magic);
}

void FileWriter::write(std::string_view bytes) {
  if (offset_ == magic.size()) file_.write(magic);
  file_.write(bytes);
  offset_ += bytes.size();
}

void FileWriter::append(EncodedGroup& encoded) {
  RowGroup& group = metadata_.row_groups.emplace_back();
  group.rows = encoded.rows;
  for (EncodedChunk& chunk : encoded.chunks) {
    ColumnChunk& placed = group.columns.emplace_back(chunk.metadata);
    if (placed.uses(Encoding::rle_dictionary)) placed.dictionary_offset = offset_;
    placed.data_offset += offset_;
    if (chunk.bounds) {
      placed.statistics.min = bounds_.emplace_back(std::move(chunk.bounds->first));
      placed.statistics.max = bounds_.emplace_back(std::move(chunk.bounds->second));
    }
    write({chunk.pages.as<char>(), chunk.pages.size()});
  }
  sync_file_range(file_.number(), 0, 0, SYNC_FILE_RANGE_WRITE);  // So that little is left for the final sync.
}

}  // namespace tenon::engine::parquet
