#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "runtime/io/file/options.h"

namespace tenon::engine {

// A format of C's strftime, in which %f stands for the microseconds. Times count microseconds since 1970, in
// no zone.
class DateFormat {
 public:
  // Nothing if the option is not given.
  static std::optional<DateFormat> from_option(FileOptions& options, std::string_view name);

  const std::string& written() const { return written_; }
  std::optional<int64_t> read(std::string_view text) const;
  std::string write(int64_t time) const;

 private:
  std::string written_, for_reading_, for_writing_;
};

}  // namespace tenon::engine
