#include "runtime/io/values/date_format.h"

#include <absl/time/time.h>
#include <fmt/format.h>

#include "runtime/base/error.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {
namespace {

constexpr std::string_view letters = "YymdeHIMSfpbBaAFT%";

}  // namespace

std::optional<DateFormat> DateFormat::from_option(FileOptions& options, std::string_view name) {
  const std::optional<std::string> written = options.text({name});
  if (!written) return {};
  const Error refusal =
      Error(sqlstate::invalid_parameter_value,
            fmt::format("option \"{}\" takes a format such as '%d.%m.%Y', not \"{}\"", name, *written))
          .with_hint("It may hold %Y %y %m %d %e %H %I %M %S %f %p %b %B %a %A %F %T. %-d is not padded.");
  if (written->find('%') == std::string::npos) throw refusal;
  DateFormat format;
  format.written_ = *written;
  for (size_t i = 0; i < written->size(); ++i) {
    if ((*written)[i] != '%') {
      format.for_reading_ += (*written)[i];
      format.for_writing_ += (*written)[i];
      continue;
    }
    const bool is_padded = (*written)[++i] != '-';
    const char letter = (*written)[i += is_padded ? 0 : 1];
    if (letters.find(letter) == std::string_view::npos) throw refusal;
    // Abseil's own %Y takes any number of digits.
    const std::string field = letter == 'Y'   ? "%E4Y"
                              : letter == 'F' ? "%E4Y-%m-%d"
                                              : fmt::format("%{}", letter);
    format.for_reading_ += letter == 'f' ? "%E*f" : field;
    format.for_writing_ += letter == 'f' ? "%E6f" : is_padded ? field : fmt::format("%-{}", letter);
  }
  return format;
}

std::optional<int64_t> DateFormat::read(std::string_view text) const {
  absl::Time time;
  if (text.find('\0') != std::string_view::npos ||
      !absl::ParseTime(for_reading_, std::string(text), &time, nullptr))
    return {};
  const int64_t count = absl::ToUnixMicros(time);
  return count >= min_timestamp && count <= max_timestamp ? std::optional(count) : std::nullopt;
}

std::string DateFormat::write(int64_t time) const {
  return absl::FormatTime(for_writing_, absl::FromUnixMicros(time), absl::UTCTimeZone());
}

}  // namespace tenon::engine
