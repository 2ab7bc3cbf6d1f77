#include "runtime/io/parquet/encoding/codec.h"

#include <brotli/decode.h>
#include <fmt/format.h>
#include <libdeflate.h>
#include <lz4.h>
#include <snappy-c.h>
#include <zstd.h>

#include <memory>
#include <optional>

#include "runtime/base/error.h"
#include "runtime/io/parquet/encoding/snappy.h"

namespace tenon::engine::parquet {
namespace {

constexpr int gzip_level = 6;

template <class T>
auto owned(T* object, void (*release)(T*)) {
  if (object == nullptr) throw std::bad_alloc();
  return std::unique_ptr<T, void (*)(T*)>(object, release);
}

// A page may have several members.
bool gunzip(std::string_view in, std::span<char> out) {
  const auto inflater = owned(libdeflate_alloc_decompressor(), libdeflate_free_decompressor);
  while (!out.empty()) {
    size_t taken = 0, given = 0;
    const auto inflate =
        in.starts_with('\x1F') ? libdeflate_gzip_decompress_ex : libdeflate_zlib_decompress_ex;
    if (inflate(inflater.get(), in.data(), in.size(), out.data(), out.size(), &taken, &given) != 0)
      return false;
    in.remove_prefix(taken);
    out = out.subspan(given);
  }
  return true;
}

bool decompress_lz4(std::string_view in, std::span<char> out) {
  const auto size = static_cast<int>(out.size());
  return LZ4_decompress_safe(in.data(), out.data(), static_cast<int>(in.size()), size) == size;
}

std::optional<size_t> take_hadoop_size(std::string_view& in) {
  if (in.size() < sizeof(uint32_t)) return {};
  const size_t size = __builtin_bswap32(load<uint32_t>(in.data()));
  in.remove_prefix(sizeof(uint32_t));
  return size;
}

// Hadoop writes a frame's size, and then its blocks, each after its compressed size. Old versions of Arrow
// wrote a bare block under the same name.
bool decompress_lz4_frames(std::string_view in, std::span<char> out) {
  while (!out.empty()) {
    const std::optional<size_t> size = take_hadoop_size(in);
    if (!size || *size > out.size()) return false;
    for (std::span<char> frame = out.first(*size); !frame.empty();) {
      const std::optional<size_t> compressed = take_hadoop_size(in);
      if (!compressed || *compressed > in.size()) return false;
      const int given = LZ4_decompress_safe(in.data(), frame.data(), static_cast<int>(*compressed),
                                            static_cast<int>(frame.size()));
      if (given < 0) return false;
      in.remove_prefix(*compressed);
      frame = frame.subspan(static_cast<size_t>(given));
    }
    out = out.subspan(*size);
  }
  return true;
}

bool try_to_decompress(Codec codec, std::string_view in, std::span<char> out) {
  size_t size = out.size();
  switch (codec) {
    case Codec::snappy: return decompress_snappy(in, out);
    case Codec::gzip: return gunzip(in, out);
    case Codec::brotli:
      return BrotliDecoderDecompress(in.size(), reinterpret_cast<const uint8_t*>(in.data()), &size,
                                     reinterpret_cast<uint8_t*>(out.data())) ==
                 BROTLI_DECODER_RESULT_SUCCESS &&
             size == out.size();
    case Codec::lz4_hadoop: return decompress_lz4_frames(in, out) || decompress_lz4(in, out);
    case Codec::zstd: return ZSTD_decompress(out.data(), size, in.data(), in.size()) == size;
    case Codec::lz4: return decompress_lz4(in, out);
    case Codec::uncompressed:
    case Codec::lzo: break;
  }
  return false;
}

// By the longest match that each format can write in the fewest bytes. Zero for a codec that tenon lacks.
size_t greatest_ratio(Codec codec) {
  switch (codec) {
    case Codec::uncompressed: return 1;
    case Codec::snappy: return 22;
    case Codec::lz4_hadoop:
    case Codec::lz4: return 255;
    case Codec::gzip: return 1032;
    case Codec::zstd: return size_t{1} << 15;
    case Codec::brotli: return size_t{1} << 22;
    case Codec::lzo: break;
  }
  return 0;
}

}  // namespace

void check_expansion(Codec codec, size_t compressed_size, size_t size) {
  if (greatest_ratio(codec) == 0)
    throw Error(sqlstate::feature_not_supported,
                fmt::format("the compression {} is not supported", name_of(codec)));
  if (size > compressed_size * greatest_ratio(codec))
    throw_damaged("a page claims more bytes than it can hold");
}

void decompress(Codec codec, std::string_view compressed, std::span<char> out) {
  if (!out.empty() && !try_to_decompress(codec, compressed, out))
    throw_damaged(fmt::format("a page is not valid {}", name_of(codec)));
}

std::string_view compress(Codec codec, std::string_view bytes, std::string& buffer) {
  if (codec == Codec::uncompressed) return bytes;
  // Snappy's bound is the highest, but for the others' headers.
  size_t size = snappy_max_compressed_length(bytes.size()) + 1024;
  if (buffer.size() < size) buffer.resize(size);
  if (codec == Codec::snappy) {
    snappy_compress(bytes.data(), bytes.size(), buffer.data(), &size);
  } else if (codec == Codec::zstd) {
    size = ZSTD_compress(buffer.data(), size, bytes.data(), bytes.size(), ZSTD_CLEVEL_DEFAULT);
    if (ZSTD_isError(size) != 0) throw std::bad_alloc();
  } else if (codec == Codec::gzip) {
    const auto deflater = owned(libdeflate_alloc_compressor(gzip_level), libdeflate_free_compressor);
    size = libdeflate_gzip_compress(deflater.get(), bytes.data(), bytes.size(), buffer.data(), size);
  } else {
    size = static_cast<size_t>(LZ4_compress_default(bytes.data(), buffer.data(),
                                                    static_cast<int>(bytes.size()), static_cast<int>(size)));
  }
  return {buffer.data(), size};
}

uint32_t page_checksum(std::string_view bytes) {
  return libdeflate_crc32(0, bytes.data(), bytes.size());
}

}  // namespace tenon::engine::parquet
