#include "runtime/io/parquet/read/file.h"

#include <fmt/format.h>
#include <sys/stat.h>

#include <algorithm>

#include "runtime/base/utf8.h"
#include "runtime/io/file/text_file.h"
#include "runtime/io/parquet/format/arrow_schema.h"
#include "runtime/io/remote/remote_file.h"

namespace tenon::engine::parquet {
namespace {

constexpr size_t tail_size = sizeof(uint32_t) + magic.size();
constexpr size_t largest_footer = size_t{256} << 20;
constexpr size_t deepest_nesting = 255;
// So that sums of rows cannot overflow, even over many files.
constexpr uint64_t most_rows = uint64_t{1} << 48;

}  // namespace

File::File(const std::string& path, std::shared_ptr<RemoteFile> remote)
    : path_(shown_path(path)), remote_(std::move(remote)) {
  try {
    find_size();
    read_footer();
    lay_out_leaves();
    number_columns();
  } catch (const Error& error) {
    if (error.state() != sqlstate::bad_file_format) throw;
    throw Error(error.state(), fmt::format("could not read \"{}\" as Parquet: {}", path_, error.message()));
  }
}

void File::find_size() {
  if (remote_ != nullptr) return void(size_ = remote_->size());
  struct stat status{};
  if (stat(path_.c_str(), &status) != 0) throw_file_error("open", path_);
  if (S_ISDIR(status.st_mode)) throw_damaged("it is a directory");
  if (!S_ISREG(status.st_mode)) throw_damaged("it is a pipe or a device, and Parquet is read from its end");
  size_ = static_cast<uint64_t>(status.st_size);
  identity_ = file_identity(path_);
}

std::optional<Descriptor> File::open() const {
  if (remote_ != nullptr) return {};
  return Descriptor::open_for_reading(path_);
}

size_t File::read_at(const std::optional<Descriptor>& opened, uint64_t offset, char* target,
                     size_t size) const {
  if (opened) return opened->read_at(offset, target, size);
  remote_->read(offset, target, size);
  return size;
}

void File::read_footer() {
  const std::optional<Descriptor> file = open();
  char tail[tail_size];
  if (size_ == 0) throw_damaged("the file is empty");
  if (size_ < magic.size() + tail_size || read_at(file, size_ - tail_size, tail, tail_size) != tail_size)
    throw_damaged("the file is too short");
  const std::string_view mark(tail + sizeof(uint32_t), magic.size());
  if (mark == "PARE") throw_damaged("it is encrypted, which is not supported");
  if (mark != magic)
    throw_damaged("it does not end as Parquet does, so it is cut short or of another format");
  const size_t size = load<uint32_t>(tail);
  if (size > size_ - tail_size - magic.size()) throw_damaged("its footer is longer than the file");
  if (size > largest_footer) throw_damaged("its footer is longer than the limit of 256 MiB");
  footer_.resize(size);
  footer_.resize(read_at(file, size_ - tail_size - size, footer_.data(), size));
  metadata_ = parse_footer(footer_);
}

void File::lay_out_leaves() {
  const std::vector<SchemaElement>& schema = metadata_.schema;
  struct Group {
    Leaf levels;
    size_t unseen;
  };
  std::vector<Group> open{{{0}, schema[0].children}};
  parents_.resize(schema.size());
  for (size_t i = 1; i < schema.size(); ++i) {
    while (!open.empty() && open.back().unseen == 0) open.pop_back();
    if (open.empty()) throw_damaged("its schema is malformed");
    if (open.size() > deepest_nesting) throw_damaged("its columns are nested more than 255 deep");
    const SchemaElement& element = schema[i];
    const Leaf above = open.back().levels;
    const Leaf levels{i, above.max_definition + (element.repetition == Repetition::required ? 0 : 1),
                      above.max_repetition + (element.repetition == Repetition::repeated ? 1 : 0)};
    const bool is_leaf = element.type && element.children == 0;
    parents_[i] = above.element;
    --open.back().unseen;
    if (open.size() == 1 && !is_valid_utf8(element.name)) throw_damaged("the name of a column is not UTF-8");
    if (is_leaf) leaves_.push_back(levels);
    if (!is_leaf) open.push_back({levels, element.children});
  }
  if (std::ranges::any_of(open, [](const Group& group) { return group.unseen > 0; }))
    throw_damaged("its schema is malformed");
  for (const RowGroup& group : groups()) {
    if (group.columns.size() != leaves_.size())
      throw_damaged("a row group has other columns than the schema");
    if ((rows_ += group.rows) > most_rows) throw_damaged("it claims too many rows");
    for (size_t leaf = 0; leaf < leaves_.size(); ++leaf) {
      const uint64_t values = group.columns[leaf].value_count;
      if (leaves_[leaf].max_repetition == 0 ? values != group.rows : values < group.rows)
        throw_damaged("a row group has other rows than its metadata says");
    }
  }
}

void File::number_columns() {
  columns_ = find_columns(metadata_.schema, find_durations(metadata_.arrow_schema, leaves_.size()));
  std::vector<ColumnDefinition> definitions;
  for (const Column& column : columns_) {
    definitions.push_back({std::string(element_of(column).name), column.sql_type});
    numbered_.push_back(&column);
  }
  definitions_ = FieldColumns(std::move(definitions));
  while (numbered_.size() < definitions_.size()) {
    const auto [parent, field] = definitions_.place_of(numbered_.size());
    const Column& whole = *numbered_[parent];
    if (whole.sql_type.id == TypeId::structure) {
      numbered_.push_back(&whole.children[field]);
      continue;
    }
    const Column& picked = whole.parts()[0].children[field];
    field_lists_.push_back({.element = picked.element,
                            .leaf = picked.leaf,
                            .definition = whole.definition,
                            .sql_type = definitions_.type(numbered_.size()),
                            .is_readable = picked.is_readable,
                            .picked = &picked});
    numbered_.push_back(&field_lists_.back());
  }
}

std::vector<std::string_view> File::path_of(size_t element) const {
  std::vector<std::string_view> names;
  for (size_t i = element; i != 0; i = parents_[i]) names.insert(names.begin(), metadata_.schema[i].name);
  return names;
}

Error File::placed(const Error& error, const Column& column) const {
  return Error(error.state(), fmt::format("could not read \"{}\", column \"{}\": {}", path_,
                                          fmt::join(path_of(column.element), "."), error.message()))
      .with_hint(error.hint());
}

OpenFile::OpenFile(const File& file, MemoryBudget& budget)
    : file_(file), budget_(budget), descriptor_(file.open()), scratch_(budget) {
  if (descriptor_) require_unchanged(file.path_, file.identity_);
}

std::span<char> OpenFile::read(Region region, Buffer& into) {
  if (region.offset > file_.size() || region.size > file_.size() - region.offset)
    throw_damaged("a page lies outside the file");
  char* const bytes = into.room_for(region.size);
  if (file_.read_at(descriptor_, region.offset, bytes, region.size) != region.size)
    throw_damaged("the file became shorter while it was read");
  bytes_read_ += region.size;
  return {bytes, region.size};
}

std::string_view OpenFile::read(Region region) {
  const std::span<char> bytes = read(region, scratch_);
  return {bytes.data(), bytes.size()};
}

std::string_view OpenFile::peek(uint64_t offset) {
  const uint64_t left = offset < file_.size() ? file_.size() - offset : 0;
  const std::string_view bytes = read({offset, std::min<uint64_t>(header_size_, left)});
  bytes_read_ -= bytes.size();
  return bytes;
}

}  // namespace tenon::engine::parquet
