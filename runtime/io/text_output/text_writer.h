#pragma once

#include <memory>
#include <string>
#include <vector>

#include "runtime/io/file/descriptor.h"
#include "runtime/io/file/options.h"
#include "runtime/stream/stream.h"

namespace tenon::engine {

struct TextFormat;

// Writes rows as CSV or JSON. Workers turn their batches into text, and compress it, in parallel. Only the
// writing is in order.
class TextWriter {
 public:
  // It takes its own options. The end of `path` gives the compression and the default delimiter.
  TextWriter(const Settings& settings, FileFormat format, const std::string& path, FileOptions& options,
             const std::vector<std::string>& names, const Schema& schema);

  // Writes one whole file, and returns its number of rows. It may be called for any number of files.
  uint64_t write(OperatorContext& context, Stream& rows, const Descriptor& file) const;

 private:
  std::shared_ptr<const TextFormat> format_;
  std::string path_;
  std::vector<std::string> names_;
};

}  // namespace tenon::engine
