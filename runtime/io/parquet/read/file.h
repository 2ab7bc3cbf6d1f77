#pragma once

#include <deque>
#include <memory>
#include <optional>

#include "runtime/base/error.h"
#include "runtime/io/file/descriptor.h"
#include "runtime/io/parquet/encoding/buffer.h"
#include "runtime/io/parquet/read/column.h"
#include "runtime/scan/field_columns.h"

namespace tenon::engine {
class RemoteFile;
}

namespace tenon::engine::parquet {

// A column as it is stored. A value is present if its definition level is the greatest, and begins a row if
// its repetition level is zero.
struct Leaf {
  size_t element;  // In the schema.
  unsigned max_definition = 0, max_repetition = 0;
};

// A file's footer. The file is not held open, since a pattern may match more than a process can hold.
class File {
 public:
  // `remote` is open, and null for a file on this machine.
  File(const std::string& path, std::shared_ptr<RemoteFile> remote);
  File(const File&) = delete;

  const std::string& path() const { return path_; }
  RemoteFile* remote() const { return remote_.get(); }
  uint64_t size() const { return size_; }
  uint64_t footer_size() const { return footer_.size(); }
  uint64_t rows() const { return rows_; }
  const FileMetadata& metadata() const { return metadata_; }
  const std::vector<RowGroup>& groups() const { return metadata_.row_groups; }
  const std::vector<Leaf>& leaves() const { return leaves_; }
  const FieldColumns& definitions() const { return definitions_; }
  // By the numbers of definitions().
  const Column& column(size_t number) const { return *numbered_[number]; }
  const SchemaElement& element_of(const Column& column) const { return metadata_.schema[column.element]; }
  // The names from the top-level column down to an element of the schema.
  std::vector<std::string_view> path_of(size_t element) const;

  // Runs `body`, and names the file and the column in its errors.
  template <class Body>
  auto reading(const Column& column, const Body& body) const {
    try {
      return body();
    } catch (const Error& error) {
      throw placed(error, column);
    }
  }

 private:
  friend class OpenFile;

  void find_size();
  // Nothing for a remote file.
  std::optional<Descriptor> open() const;
  size_t read_at(const std::optional<Descriptor>& opened, uint64_t offset, char* target, size_t size) const;
  void read_footer();
  void lay_out_leaves();
  void number_columns();
  Error placed(const Error& error, const Column& column) const;

  std::string path_, identity_;
  std::shared_ptr<RemoteFile> remote_;
  uint64_t size_ = 0, rows_ = 0;
  std::string footer_;
  FileMetadata metadata_;
  std::vector<size_t> parents_;  // Of each element of the schema.
  std::vector<Leaf> leaves_;
  std::vector<Column> columns_;
  FieldColumns definitions_;
  std::deque<Column> field_lists_;
  std::vector<const Column*> numbered_;
};

// One thread's access to a file's pages.
class OpenFile {
 public:
  // Headers are tiny, unless they hold the bounds of long texts.
  static constexpr size_t usual_header = 512, largest_header = size_t{16} << 20;

  // Throws if the file has changed since its footer was read.
  OpenFile(const File& file, MemoryBudget& budget);

  const File& file() const { return file_; }
  MemoryBudget& budget() const { return budget_; }
  uint64_t bytes_read() const { return bytes_read_; }

  // The region must lie within the file.
  std::span<char> read(Region region, Buffer& into);
  // The same, valid until the next call of this or of read_header().
  std::string_view read(Region region);

  // Calls `parse(ByteReader&)` on a structure of unknown size, and moves `offset` past it.
  template <class Parse>
  auto read_header(uint64_t& offset, const Parse& parse) {
    for (;; header_size_ *= 8) {
      const std::string_view bytes = peek(offset);
      ByteReader reader(bytes);
      try {
        auto header = parse(reader);
        offset += bytes.size() - reader.rest().size();
        bytes_read_ += bytes.size() - reader.rest().size();
        return header;
      } catch (const Error&) {
        if (!reader.ran_out() || bytes.size() < header_size_ || header_size_ >= largest_header) throw;
      }
    }
  }

 private:
  std::string_view peek(uint64_t offset);

  const File& file_;
  MemoryBudget& budget_;
  std::optional<Descriptor> descriptor_;
  Buffer scratch_;
  size_t header_size_ = usual_header;
  uint64_t bytes_read_ = 0;
};

}  // namespace tenon::engine::parquet
