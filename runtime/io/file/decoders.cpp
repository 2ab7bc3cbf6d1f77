#include "runtime/io/file/decoders.h"

#include <fmt/format.h>
#include <iconv.h>
#include <isa-l/igzip_lib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <memory>
#include <utility>

#include "runtime/base/error.h"
#include "runtime/base/utf8.h"

namespace tenon::engine {
namespace {

constexpr size_t input_bytes = size_t{64} << 10;

class Decoder {
 public:
  Decoder(ByteStream input, std::string path) : input_(std::move(input)), path_(std::move(path)) {}
  Decoder(const Decoder&) = delete;
  virtual ~Decoder() = default;

  size_t read(char* target, size_t size) {
    size_t done = 0;
    while (done < size) {
      // ISA-L wants to see a header in one piece.
      if (unread_.size() < input_bytes / 2) refill();
      const size_t before = unread_.size(), written = step(unread_, target + done, size - done);
      done += written;
      if (written > 0 || unread_.size() < before) continue;
      if (!unread_.empty() || !may_end_) fail("its data is cut short");
      break;
    }
    return done;
  }

 protected:
  // Takes some of `input`, and gives the number of bytes that it wrote.
  virtual size_t step(std::string_view& input, char* target, size_t size) = 0;

  [[noreturn]] void fail(std::string_view cause) const {
    throw Error(sqlstate::bad_file_format, fmt::format("could not read \"{}\": {}", path_, cause));
  }

  bool may_end_ = true;

 private:
  void refill() {
    if (has_all_input_) return;
    const size_t kept = unread_.size();
    if (kept > 0) std::memmove(buffer_, unread_.data(), kept);
    unread_ = {buffer_, kept + input_(buffer_ + kept, input_bytes - kept)};
    has_all_input_ = unread_.size() < input_bytes;
  }

  ByteStream input_;
  std::string path_;
  char buffer_[input_bytes];
  std::string_view unread_;
  bool has_all_input_ = false;
};

class GzipDecoder final : public Decoder {
 public:
  GzipDecoder(ByteStream input, std::string path) : Decoder(std::move(input), std::move(path)) {}

 private:
  size_t step(std::string_view& input, char* target, size_t size) override {
    // Tapes and block devices pad a file with zeros.
    if (may_end_) input.remove_prefix(std::min(input.find_first_not_of('\0'), input.size()));
    if (may_end_ && input.empty()) return 0;
    // Whole streams may follow one another.
    if (std::exchange(may_end_, false)) {
      isal_inflate_init(&state_);
      isal_gzip_header_init(&header_);
      is_in_header_ = true;
    }
    state_.next_in = reinterpret_cast<uint8_t*>(const_cast<char*>(input.data()));
    state_.avail_in = static_cast<uint32_t>(input.size());
    state_.next_out = reinterpret_cast<uint8_t*>(target);
    state_.avail_out = static_cast<uint32_t>(size);
    const int status = is_in_header_ ? isal_read_gzip_header(&state_, &header_) : isal_inflate(&state_);
    if (status != ISAL_DECOMP_OK && status != ISAL_END_INPUT) fail("its gzip data is damaged");
    state_.crc_flag = ISAL_GZIP_NO_HDR_VER;
    is_in_header_ = is_in_header_ && status == ISAL_END_INPUT;
    may_end_ = state_.block_state == ISAL_BLOCK_FINISH;
    input.remove_prefix(input.size() - state_.avail_in);
    return size - state_.avail_out;
  }

  inflate_state state_;
  isal_gzip_header header_{};
  bool is_in_header_ = false;
};

class ZstdDecoder final : public Decoder {
 public:
  ZstdDecoder(ByteStream input, std::string path, MemoryBudget& budget)
      : Decoder(std::move(input), std::move(path)), budget_(budget) {
    if (stream_ == nullptr) throw std::bad_alloc();
    ZSTD_DCtx_setParameter(stream_.get(), ZSTD_d_windowLogMax,
                           ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound);
  }
  ~ZstdDecoder() override { budget_.release(charged_); }

 private:
  size_t step(std::string_view& input, char* target, size_t size) override {
    if (may_end_ && input.empty()) return 0;
    ZSTD_inBuffer in{input.data(), input.size(), 0};
    ZSTD_outBuffer out{target, size, 0};
    const size_t status = ZSTD_decompressStream(stream_.get(), &out, &in);
    if (ZSTD_getErrorCode(status) == ZSTD_error_memory_allocation) throw std::bad_alloc();
    if (ZSTD_isError(status) != 0) fail("its zstd data is damaged");
    may_end_ = status == 0;
    input.remove_prefix(in.pos);
    // The window may be 2 GiB, but takes memory only as it fills.
    const size_t touched = std::min(ZSTD_sizeof_DStream(stream_.get()), charged_ + out.pos);
    if (touched > charged_) {
      budget_.charge(touched - charged_);
      charged_ = touched;
    }
    return out.pos;
  }

  MemoryBudget& budget_;
  size_t charged_ = 0;
  std::unique_ptr<ZSTD_DStream, decltype(&ZSTD_freeDStream)> stream_{ZSTD_createDStream(), ZSTD_freeDStream};
};

class Converter {
 public:
  explicit Converter(const char* encoding) : handle_(iconv_open("UTF-8", encoding)) {
    if (reinterpret_cast<intptr_t>(handle_) == -1)
      throw Error(sqlstate::feature_not_supported,
                  fmt::format("this system's iconv does not know {}", encoding));
  }
  Converter(const Converter&) = delete;
  ~Converter() { iconv_close(handle_); }

  // Moves whole characters from `input` to `output`. False if it stops at one that the encoding lacks.
  bool convert(std::string_view& input, std::string& output) {
    constexpr size_t most_growth = 3;
    char* from = const_cast<char*>(input.data());
    size_t left = input.size(), room = most_growth * left;
    output.resize(output.size() + room);
    char* to = output.data() + output.size() - room;
    const bool is_valid = iconv(handle_, &from, &left, &to, &room) != SIZE_MAX || errno != EILSEQ;
    output.resize(output.size() - room);
    input = {from, left};
    return is_valid;
  }

 private:
  iconv_t handle_;
};

class Utf16Decoder final : public Decoder {
 public:
  Utf16Decoder(ByteStream input, std::string path, const char* encoding)
      : Decoder(std::move(input), std::move(path)), converter_(encoding) {}

 private:
  size_t step(std::string_view& input, char* target, size_t size) override {
    if (text_.empty()) {
      const size_t before = input.size();
      const bool is_valid = converter_.convert(input, text_);
      offset_ += before - input.size();
      if (!is_valid) fail(fmt::format("it is not valid UTF-16 at byte {}", offset_));
    }
    size = text_.copy(target, size);
    text_.erase(0, size);
    return size;
  }

  Converter converter_;
  std::string text_;
  uint64_t offset_ = 0;
};

// Without a byte order mark, text that starts with two Latin letters has every other byte zero.
bool has_zeros_at(std::string_view start, size_t at) {
  return start.size() >= 4 && start[at] == 0 && start[at + 2] == 0 && start[1 - at] != 0 &&
         start[3 - at] != 0;
}

bool is_big_endian(std::string_view start) {
  return start.starts_with("\xFE\xFF") || has_zeros_at(start, 0);
}

bool is_gzip(std::string_view start) {
  return start.starts_with("\x1F\x8B");
}

template <class Kind, class... Arguments>
ByteStream stream_of(Arguments&&... arguments) {
  return std::bind_front(&Decoder::read, std::make_shared<Kind>(std::forward<Arguments>(arguments)...));
}

}  // namespace

bool is_compressed(std::string_view start) {
  uint32_t magic = 0;
  start.copy(reinterpret_cast<char*>(&magic), sizeof magic);
  // Text can spell a skippable frame's magic, but not the zero in the size that follows it.
  const bool is_skippable = (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START &&
                            start.find('\0') != std::string_view::npos;
  return is_gzip(start) || magic == ZSTD_MAGICNUMBER || is_skippable;
}

bool is_utf16(std::string_view start) {
  return is_big_endian(start) || start.starts_with("\xFF\xFE") || has_zeros_at(start, 1);
}

ByteStream decompressing(ByteStream input, std::string_view start, const std::string& path,
                         MemoryBudget& budget) {
  return is_gzip(start) ? stream_of<GzipDecoder>(std::move(input), path)
                        : stream_of<ZstdDecoder>(std::move(input), path, budget);
}

ByteStream from_utf16(ByteStream input, std::string_view start, const std::string& path) {
  return stream_of<Utf16Decoder>(std::move(input), path, is_big_endian(start) ? "UTF-16BE" : "UTF-16LE");
}

std::string from_windows_1252(std::string_view text) {
  thread_local Converter converter("WINDOWS-1252");
  std::string result;
  // iconv has no characters for five bytes, which Windows and Latin-1 read as the controls of those numbers.
  for (; !converter.convert(text, result); text.remove_prefix(1))
    append_utf8(result, static_cast<uint8_t>(text[0]));
  return result;
}

}  // namespace tenon::engine
