#include "runtime/io/file/text_file.h"

#include <fmt/format.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>
#include <zstd.h>

#include <algorithm>
#include <mutex>

#include "runtime/base/error.h"
#include "runtime/base/utf8.h"

namespace tenon::engine {
namespace {

constexpr size_t copy_bytes = size_t{256} << 10;

[[noreturn]] void throw_damaged(const std::string& path, std::string_view cause) {
  throw Error(sqlstate::bad_file_format, fmt::format("could not read \"{}\": {}", path, cause));
}

Descriptor spool(const QueryContext& query, const Descriptor& source, const std::string& path) {
  constexpr int poll_ms = 20;
  Descriptor copy = Descriptor::temporary(query.settings().temp_directory);
  std::string buffer(copy_bytes, '\0');
  for (pollfd waiting{source.number(), POLLIN, 0};;) {
    query.check_canceled();
    if (poll(&waiting, 1, poll_ms) <= 0) continue;
    const ssize_t size = ::read(source.number(), buffer.data(), buffer.size());
    if (size == 0) return copy;
    if (size < 0 && errno != EINTR) throw_file_error("read", path);
    if (size > 0) copy.write({buffer.data(), static_cast<size_t>(size)});
  }
}

// Standard input can be read only once, but a query may name it twice.
Descriptor spool_standard_input(const QueryContext& query) {
  static std::mutex mutex;
  static std::optional<Descriptor> copy;
  const std::lock_guard lock(mutex);
  if (!copy) copy.emplace(spool(query, Descriptor(dup(STDIN_FILENO), "standard input"), "standard input"));
  return {dup(copy->number()), "standard input"};
}

// Takes some of `input` and fills some of `output`. Gives the bytes written, and whether a stream has just
// ended.
using Decoder = std::function<std::pair<size_t, bool>(std::string_view& input, std::string& output)>;

Decoder gzip_decoder(const std::string& path) {
  const std::shared_ptr<z_stream> stream(new z_stream{}, [](z_stream* done) {
    inflateEnd(done);
    delete done;
  });
  if (inflateInit2(stream.get(), MAX_WBITS + 16) != Z_OK) throw std::bad_alloc();
  return [stream, &path](std::string_view& input, std::string& output) {
    stream->next_in = reinterpret_cast<Bytef*>(const_cast<char*>(input.data()));
    stream->avail_in = static_cast<uInt>(input.size());
    stream->next_out = reinterpret_cast<Bytef*>(output.data());
    stream->avail_out = static_cast<uInt>(output.size());
    const int status = inflate(stream.get(), Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR)
      throw_damaged(path, "its gzip data is damaged");
    input.remove_prefix(input.size() - stream->avail_in);
    if (status == Z_STREAM_END) inflateReset(stream.get());
    return std::pair(output.size() - stream->avail_out, status == Z_STREAM_END);
  };
}

Decoder zstd_decoder(const std::string& path) {
  return [stream = std::shared_ptr<ZSTD_DStream>(ZSTD_createDStream(), ZSTD_freeDStream), &path](
             std::string_view& input, std::string& output) {
    ZSTD_inBuffer in{input.data(), input.size(), 0};
    ZSTD_outBuffer out{output.data(), output.size(), 0};
    const size_t status = ZSTD_decompressStream(stream.get(), &out, &in);
    if (ZSTD_isError(status) != 0) throw_damaged(path, "its zstd data is damaged");
    input.remove_prefix(in.pos);
    return std::pair(out.pos, status == 0);
  };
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

void require_unchanged(const std::string& path, const std::string& identity) {
  if (file_identity(path) != identity)
    throw Error(sqlstate::io_error, fmt::format("\"{}\" changed while it was being read", path));
}

TextFile::TextFile(std::string path, Descriptor copy) : path_(std::move(path)) {
  replace_by(std::move(copy));
}

TextFile::TextFile(const QueryContext& query, std::string path) : path_(std::move(path)) {
  if (path_ == "-" || path_ == "/dev/stdin") {
    replace_by(spool_standard_input(query));
  } else if (identity_ = file_identity(path_); identity_.empty()) {
    replace_by(spool(query, Descriptor::open_for_reading(path_), path_));
  } else {
    size_ = static_cast<uint64_t>(lseek(Descriptor::open_for_reading(path_).number(), 0, SEEK_END));
  }
  decompress(query);
  convert_utf16(query);
}

void TextFile::replace_by(Descriptor copy) {
  size_ = static_cast<uint64_t>(lseek(copy.number(), 0, SEEK_END));
  copy_ = std::make_shared<Descriptor>(std::move(copy));
}

void TextFile::read(uint64_t offset, char* target, size_t size) const {
  const size_t done = copy_ != nullptr ? copy_->read_at(offset, target, size)
                                       : Descriptor::open_for_reading(path_).read_at(offset, target, size);
  if (copy_ == nullptr) require_unchanged(path_, identity_);
  if (done < size) throw_damaged(path_, "it is shorter than its size says");
}

std::string TextFile::start(size_t most_bytes) const {
  std::string bytes(std::min<uint64_t>(most_bytes, size_), '\0');
  read(0, bytes.data(), bytes.size());
  return bytes;
}

void TextFile::decompress(const QueryContext& query) {
  const std::string magic = start(4);
  if (!magic.starts_with("\x1F\x8B") && magic != "\x28\xB5\x2F\xFD") return;
  const Decoder decode = magic[0] == '\x1F' ? gzip_decoder(path_) : zstd_decoder(path_);
  Descriptor copy = Descriptor::temporary(query.settings().temp_directory);
  std::string input, output(copy_bytes, '\0');
  bool has_ended = false;
  for (uint64_t offset = 0; offset < size_; offset += copy_bytes) {
    input.resize(std::min<uint64_t>(copy_bytes, size_ - offset));
    read(offset, input.data(), input.size());
    size_t written = 0;
    for (std::string_view rest = input; !rest.empty() || (written == output.size() && !has_ended);) {
      query.check_canceled();
      std::tie(written, has_ended) = decode(rest, output);
      copy.write({output.data(), written});
    }
  }
  if (!has_ended) throw_damaged(path_, "its compressed data is cut short");
  replace_by(std::move(copy));
}

void TextFile::convert_utf16(const QueryContext& query) {
  // Without a byte order mark, text that starts with two Latin letters has every other byte zero.
  const std::string first = start(4);
  const auto has_zeros_at = [&](size_t at) {
    return first.size() == 4 && first[at] == 0 && first[at + 2] == 0 && first[1 - at] != 0 &&
           first[3 - at] != 0;
  };
  const bool is_big_endian = first.starts_with("\xFE\xFF") || has_zeros_at(0);
  if (!is_big_endian && !first.starts_with("\xFF\xFE") && !has_zeros_at(1)) return;
  Descriptor copy = Descriptor::temporary(query.settings().temp_directory);
  std::string input, output;
  char32_t pending = 0;  // The first half of a surrogate pair.
  for (uint64_t offset = 0; offset < size_; offset += copy_bytes) {
    query.check_canceled();
    input.resize(std::min<uint64_t>(copy_bytes, size_ - offset));
    read(offset, input.data(), input.size());
    output.clear();
    for (size_t i = 0; i + 1 < input.size(); i += 2) {
      const auto unit = static_cast<char32_t>(static_cast<uint8_t>(input[i + (is_big_endian ? 0 : 1)]) << 8 |
                                              static_cast<uint8_t>(input[i + (is_big_endian ? 1 : 0)]));
      if ((unit >> 10 == 0x37) != (pending != 0))
        throw_damaged(path_, fmt::format("it is not valid UTF-16 at byte {}", offset + i));
      if (unit >> 10 != 0x36)
        append_utf8(output, pending == 0 ? unit : 0x10000 + ((pending & 0x3FF) << 10 | (unit & 0x3FF)));
      pending = unit >> 10 == 0x36 ? unit : 0;
    }
    copy.write(output);
  }
  if (pending != 0 || size_ % 2 != 0)
    throw_damaged(path_, "its UTF-16 text ends in the middle of a character");
  replace_by(std::move(copy));
}

}  // namespace tenon::engine
