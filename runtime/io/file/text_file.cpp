#include "runtime/io/file/text_file.h"

#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <utility>

#include "runtime/io/file/decoded_text.h"
#include "runtime/io/file/decoders.h"
#include "runtime/io/file/pipes.h"

namespace tenon::engine {
namespace {

uint64_t size_of(const Descriptor& file) {
  return static_cast<uint64_t>(lseek(file.number(), 0, SEEK_END));
}

// A new link to a file, or a new owner, changes only the last time in its identity.
std::string_view content_part(std::string_view identity) {
  return identity.substr(0, identity.rfind(':'));
}

}  // namespace

std::string file_identity(const std::string& path) {
  struct stat status{};
  if (stat(path.c_str(), &status) != 0) throw_file_error("open", path);
  if (S_ISDIR(status.st_mode)) {
    throw Error(sqlstate::wrong_object_type, fmt::format("\"{}\" is a directory", path))
        .with_hint("A pattern such as 'folder/*.csv' reads the files in it.");
  }
  if (!S_ISREG(status.st_mode) || status.st_size == 0) return {};
  return fmt::format("{}:{}:{}:{}.{}:{}.{}", status.st_dev, status.st_ino, status.st_size,
                     status.st_mtim.tv_sec, status.st_mtim.tv_nsec, status.st_ctim.tv_sec,
                     status.st_ctim.tv_nsec);
}

Error file_changed(const std::string& name) {
  return {sqlstate::io_error, fmt::format("\"{}\" changed while it was being read", name)};
}

void require_unchanged(const std::string& path, const std::string& identity) {
  if (content_part(file_identity(path)) != content_part(identity)) throw file_changed(path);
}

TextFile::TextFile(QueryContext& query, std::string path) : stored_{std::move(path)} {
  if (!is_standard_input(stored_.path)) stored_.identity = file_identity(stored_.path);
  if (stored_.identity.empty()) stored_.copy = copy_of_pipe(query, stored_.path);
  std::string magic(signature_bytes, '\0');
  const auto look_at = [&](const Descriptor& file) {
    stored_.size = size_of(file);
    magic.resize(file.read_at(0, magic.data(), magic.size()));
  };
  if (stored_.copy != nullptr) look_at(*stored_.copy);
  if (!stored_.identity.empty()) look_at(Descriptor::open_for_reading(stored_.path));
  decode_if_needed(query, magic);
}

TextFile::TextFile(QueryContext& query, std::string name, uint64_t size, Fetch fetch)
    : stored_{.path = std::move(name), .size = size, .fetch = std::move(fetch)} {
  decode_if_needed(query, start(signature_bytes));
}

void TextFile::decode_if_needed(QueryContext& query, std::string_view magic) {
  if (is_compressed(magic) || is_utf16(magic))
    decoded_ = std::make_shared<DecodedText>(query, stored_.path, std::bind_front(&Stored::read, stored_),
                                             stored_.size);
}

size_t TextFile::Stored::read(uint64_t offset, char* target, size_t most) const {
  const size_t wanted = std::min<uint64_t>(most, size - std::min(offset, size));
  if (wanted == 0) return 0;
  if (fetch) {
    fetch(offset, target, wanted);
    return wanted;
  }
  const size_t done = copy != nullptr ? copy->read_at(offset, target, wanted)
                                      : Descriptor::open_for_reading(path).read_at(offset, target, wanted);
  if (copy == nullptr) require_unchanged(path, identity);
  if (done < wanted)
    throw Error(sqlstate::bad_file_format,
                fmt::format("could not read \"{}\": it is shorter than its size says", path));
  return done;
}

uint64_t TextFile::size() const {
  return is_decoded() ? decoded_->size() : stored_.size;
}

uint64_t TextFile::estimated_size() const {
  return is_decoded() ? decoded_->estimated_size() : stored_.size;
}

size_t TextFile::read_some(uint64_t offset, char* target, size_t size) const {
  return is_decoded() ? decoded_->read(offset, target, size) : stored_.read(offset, target, size);
}

void TextFile::read(uint64_t offset, char* target, size_t size) const {
  if (read_some(offset, target, size) < size) throw file_changed(path());
}

std::string TextFile::start(size_t most_bytes) const {
  constexpr size_t first_try = 4096;
  std::string bytes;
  for (size_t tried = std::max<uint64_t>(estimated_size() + 1, first_try);; tried *= 4) {
    bytes.resize(std::min(tried, most_bytes));
    bytes.resize(read_some(0, bytes.data(), bytes.size()));
    if (bytes.size() < tried || bytes.size() == most_bytes) return bytes;
  }
}

void TextFile::rest() const {
  if (is_decoded()) decoded_->rest();
}

uint64_t line_at(const TextFile& file, uint64_t offset) {
  uint64_t line = 1;
  std::string bytes;
  char previous = 0;
  for (uint64_t done = 0; done < offset; done += bytes.size()) {
    bytes.resize(std::min<uint64_t>(size_t{1} << 20, offset - done));
    file.read(done, bytes.data(), bytes.size());
    for (const char c : bytes)
      line += std::exchange(previous, c) != '\r' && c == '\n' ? 1 : c == '\r' ? 1 : 0;
  }
  return line;
}

Error error_in_line(const TextFile& file, uint64_t offset, SqlState state, std::string_view cause) {
  return {state, fmt::format("{}, line {}: {}", file.path(), line_at(file, offset), cause)};
}

}  // namespace tenon::engine
