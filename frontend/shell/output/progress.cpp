#include "frontend/shell/output/progress.h"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

#include "frontend/shell/output/display_text.h"
#include "frontend/shell/output/output.h"

namespace tenon::shell {
namespace {

// A bar for a quicker statement would only flicker.
constexpr double patience_ms = 500;
constexpr size_t longest_bar = 40;

std::string json_line(const Progress& progress) {
  std::string line = fmt::format("{{\"fraction\":{:.4g}", progress.fraction);
  for (const auto& [name, member] :
       {std::pair{"estimate", &Estimate::value}, {"low", &Estimate::low}, {"high", &Estimate::high}}) {
    std::vector<double> numbers;
    numbers.reserve(progress.estimates.size());
    for (const Estimate& estimate : progress.estimates) numbers.push_back(estimate.*member);
    if (!numbers.empty()) line += fmt::format(",\"{}\":[{}]", name, fmt::join(numbers, ","));
  }
  return line + "}\n";
}

// Each with as many decimals as its interval deserves.
std::string estimates_text(const Progress& progress) {
  std::vector<std::string> parts;
  for (const auto& [value, low, high] : progress.estimates) {
    const double margin = high - value;
    const int decimals =
        margin > 0 ? std::clamp(1 - static_cast<int>(std::floor(std::log10(margin))), 0, 9) : 0;
    parts.push_back(margin > 0 ? fmt::format("{0:.{2}f} ± {1:.{2}f}", value, margin, decimals)
                               : fmt::format("{}", value));
  }
  return fmt::format("{}", fmt::join(parts, ", "));
}

}  // namespace

ProgressDisplay::ProgressDisplay(ProgressMode mode)
    : mode_(mode == ProgressMode::automatic && !isatty(STDERR_FILENO) ? ProgressMode::off : mode) {}

void ProgressDisplay::show(const Progress& progress) {
  const bool is_news =
      progress.fraction != last_.fraction || progress.estimates.size() != last_.estimates.size();
  if (mode_ == ProgressMode::json && is_news) write_to_standard_error(json_line(progress));
  last_ = progress;
  if (mode_ == ProgressMode::bar ||
      (mode_ == ProgressMode::automatic && progress.elapsed_ms >= patience_ms)) {
    draw_bar(progress);
  }
}

void ProgressDisplay::draw_bar(const Progress& progress) {
  const double fraction = std::clamp(progress.fraction, 0.0, 1.0);
  const size_t length =
      std::min(longest_bar, terminal_width(STDERR_FILENO) / (progress.estimates.empty() ? 2 : 8));
  std::string line = fmt::format("{:3}% ", static_cast<int>(fraction * 100));
  for (size_t i = 0; i < length; ++i) line += i + 1 <= fraction * length ? "█" : "░";
  line += fmt::format(" {:.1f} s", progress.elapsed_ms / 1000);
  if (!progress.estimates.empty())
    line = shortened(line + "  estimate: " + estimates_text(progress), terminal_width(STDERR_FILENO) - 3);
  if (display_width(line) < drawn_width_) erase();
  drawn_width_ = display_width(line);
  write_to_standard_error('\r' + line);
}

std::string ProgressDisplay::finish() {
  erase();
  const Progress last = std::exchange(last_, {-1});
  return last.estimates.empty()
             ? ""
             : fmt::format("ESTIMATE, not a result, from {:.3g}% of the input (95% interval): {}",
                           last.fraction * 100, estimates_text(last));
}

void ProgressDisplay::erase() {
  if (drawn_width_ == 0) return;
  // The terminal may have echoed a ^C behind the bar.
  constexpr size_t echo_width = 2;
  write_to_standard_error('\r' + std::string(drawn_width_ + echo_width, ' ') + '\r');
  drawn_width_ = 0;
}

}  // namespace tenon::shell
