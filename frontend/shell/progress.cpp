#include "frontend/shell/progress.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>

#include "frontend/shell/display_text.h"
#include "frontend/shell/output.h"

namespace tenon::shell {
namespace {

// A bar for a quicker statement would only flicker.
constexpr double patience_ms = 500;
constexpr size_t longest_bar = 40;

}  // namespace

ProgressDisplay::ProgressDisplay(ProgressMode mode)
    : mode_(mode == ProgressMode::automatic && !isatty(STDERR_FILENO) ? ProgressMode::off : mode) {}

void ProgressDisplay::show(const Progress& progress) {
  if (mode_ == ProgressMode::json && progress.fraction != last_fraction_) {
    write_to_standard_error(fmt::format("{{\"fraction\":{:.4g}}}\n", progress.fraction));
    last_fraction_ = progress.fraction;
  }
  if (mode_ == ProgressMode::bar ||
      (mode_ == ProgressMode::automatic && progress.elapsed_ms >= patience_ms)) {
    draw_bar(progress);
  }
}

void ProgressDisplay::draw_bar(const Progress& progress) {
  const double fraction = std::clamp(progress.fraction, 0.0, 1.0);
  const size_t length = std::min(longest_bar, terminal_width(STDERR_FILENO) / 2);
  std::string line = fmt::format("{:3}% ", static_cast<int>(fraction * 100));
  for (size_t i = 0; i < length; ++i) line += i + 1 <= fraction * length ? "█" : "░";
  line += fmt::format(" {:.1f} s", progress.elapsed_ms / 1000);
  drawn_width_ = display_width(line);
  write_to_standard_error('\r' + line);
}

void ProgressDisplay::erase() {
  if (drawn_width_ == 0) return;
  // The terminal may have echoed a ^C behind the bar.
  constexpr size_t echo_width = 2;
  write_to_standard_error('\r' + std::string(drawn_width_ + echo_width, ' ') + '\r');
  drawn_width_ = 0;
}

}  // namespace tenon::shell
