#include "runtime/io/parquet/read/page.h"

#include <algorithm>
#include <bit>

#include "runtime/io/parquet/encoding/codec.h"

namespace tenon::engine::parquet {
namespace {

void verify(const PageHeader& header, std::string_view body) {
  if (header.checksum && *header.checksum != page_checksum(body))
    throw_damaged("a page does not match its checksum");
}

std::span<char> read_body(OpenFile& file, const PageLocation& location, Codec codec, Buffer& buffer) {
  const PageHeader& header = location.header;
  if (codec == Codec::uncompressed || !header.is_compressed) {
    const std::span<char> body = file.read(location.body, buffer);
    verify(header, {body.data(), body.size()});
    return body;
  }
  const std::string_view body = file.read(location.body);
  verify(header, body);
  const size_t levels = size_t{header.repetition_size} + header.definition_size;
  if (levels > body.size() || levels > header.uncompressed_size)
    throw_damaged("a page's levels are too long");
  check_expansion(codec, body.size() - levels, header.uncompressed_size - levels);
  const std::span<char> page(buffer.room_for(header.uncompressed_size), header.uncompressed_size);
  std::copy_n(body.data(), levels, page.data());
  decompress(codec, body.substr(levels), page.subspan(levels));
  return page;
}

// The old encoding BIT_PACKED fills each byte from its highest bit. This turns the bits around where they
// are.
void repack_from_lowest_bit(std::span<char> bytes, unsigned width) {
  for (size_t start = 0; start < bytes.size(); start += width) {
    const size_t size = std::min<size_t>(width, bytes.size() - start);
    uint64_t old_bits = 0, new_bits = 0;
    std::memcpy(&old_bits, &bytes[start], size);
    old_bits = __builtin_bswap64(old_bits);
    for (unsigned i = 0; i < 8; ++i) new_bits |= old_bits << i * width >> (64 - width) << i * width;
    std::memcpy(&bytes[start], &new_bits, size);
  }
}

HybridDecoder take_levels(std::span<char>& page, const PageHeader& header, unsigned max_level,
                          Encoding encoding, size_t size) {
  const auto width = static_cast<unsigned>(std::bit_width(max_level));
  ByteReader bytes({page.data(), page.size()});
  HybridDecoder levels;
  if (header.type == PageType::data_v2) {
    levels = {bytes.take(size), width};
  } else if (max_level > 0 && encoding == Encoding::rle) {
    levels = {bytes.take(bytes.take<uint32_t>()), width};
  } else if (max_level > 0 && encoding == Encoding::bit_packed) {
    const std::string_view packed = bytes.take((size_t{header.value_count} * width + 7) / 8);
    repack_from_lowest_bit(page.first(packed.size()), width);
    levels = HybridDecoder::packed(packed, width);
  } else if (max_level > 0) {
    throw_damaged("a page's levels have the encoding " + name_of(encoding));
  }
  page = page.last(bytes.rest().size());
  return levels;
}

}  // namespace

PageLocation PageLocation::read(OpenFile& file, uint64_t& offset) {
  const PageHeader header = file.read_header(offset, parse_page_header);
  const Region body{offset, header.compressed_size};
  offset += body.size;
  return {header, body};
}

Page Page::load(OpenFile& file, const PageLocation& location, Codec codec, const Leaf& leaf, Buffer& buffer) {
  const PageHeader& header = location.header;
  Page page{.values = read_body(file, location, codec, buffer)};
  if (header.type == PageType::dictionary) return page;
  page.repetitions = take_levels(page.values, header, leaf.max_repetition, header.repetition_encoding,
                                 header.repetition_size);
  page.definitions = take_levels(page.values, header, leaf.max_definition, header.definition_encoding,
                                 header.definition_size);
  return page;
}

}  // namespace tenon::engine::parquet
