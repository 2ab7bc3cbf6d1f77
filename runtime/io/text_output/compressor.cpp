#include "runtime/io/text_output/compressor.h"

#include <libdeflate.h>
#include <zstd.h>

#include <memory>
#include <new>

#include "runtime/base/spelling.h"

namespace tenon::engine {
namespace {

constexpr int gzip_level = 6;

Compressor gzip_compressor() {
  const std::shared_ptr<libdeflate_compressor> state(libdeflate_alloc_compressor(gzip_level),
                                                     libdeflate_free_compressor);
  if (state == nullptr) throw std::bad_alloc();
  return [state, packed = std::string()](std::string_view text) mutable {
    packed.resize(libdeflate_gzip_compress_bound(state.get(), text.size()));
    return std::string_view(packed.data(), libdeflate_gzip_compress(state.get(), text.data(), text.size(),
                                                                    packed.data(), packed.size()));
  };
}

Compressor zstd_compressor() {
  const std::shared_ptr<ZSTD_CCtx> state(ZSTD_createCCtx(), ZSTD_freeCCtx);
  if (state == nullptr) throw std::bad_alloc();
  ZSTD_CCtx_setParameter(state.get(), ZSTD_c_checksumFlag, 1);
  return [state, packed = std::string()](std::string_view text) mutable {
    packed.resize(ZSTD_compressBound(text.size()));
    const size_t size = ZSTD_compress2(state.get(), packed.data(), packed.size(), text.data(), text.size());
    if (ZSTD_isError(size) != 0) throw std::bad_alloc();
    return std::string_view(packed.data(), size);
  };
}

}  // namespace

Compressor compressor_for(const std::string& path) {
  const std::string lower_path = to_lower_ascii(path);
  if (lower_path.ends_with(".gz")) return gzip_compressor();
  if (lower_path.ends_with(".zst")) return zstd_compressor();
  return [](std::string_view text) { return text; };
}

}  // namespace tenon::engine
