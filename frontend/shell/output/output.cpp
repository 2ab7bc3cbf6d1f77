#include "frontend/shell/output/output.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "frontend/api/tenon.h"
#include "frontend/shell/output/interrupt.h"

namespace tenon::shell {

void throw_file_error(const std::string& what) {
  const int cause = errno;
  throw Error(cause == ENOENT ? "58P01" : "58030", what + ": " + std::strerror(cause));
}

Output::Output() : name_("standard output"), descriptor_(STDOUT_FILENO), is_terminal_(isatty(descriptor_)) {}

Output::Output(const std::string& path)
    : name_('"' + path + '"'),
      descriptor_(open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666)) {
  if (descriptor_ < 0) throw_file_error("could not create " + name_);
  is_terminal_ = isatty(descriptor_);
}

Output::~Output() {
  if (descriptor_ != STDOUT_FILENO) close(descriptor_);
}

size_t Output::terminal_width() const {
  return shell::terminal_width(descriptor_);
}

void Output::flush() {
  std::string_view rest = buffer_;
  while (!rest.empty()) {
    const ssize_t written = write(descriptor_, rest.data(), rest.size());
    if (written < 0 && errno != EINTR) {
      buffer_.clear();
      throw_file_error("could not write to " + name_);
    }
    if (written > 0) rest.remove_prefix(written);
    // A reader that has stopped reading must not keep us from stopping.
    if (!rest.empty() && was_interrupted()) break;
  }
  buffer_.clear();
}

size_t terminal_width(int descriptor) {
  constexpr size_t usual_width = 80;
  winsize size{};
  return ioctl(descriptor, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : usual_width;
}

void write_to_standard_error(std::string_view text) {
  std::fwrite(text.data(), 1, text.size(), stderr);
}

Palette::Palette(bool is_terminal) {
  const char* no_color = std::getenv("NO_COLOR");
  const char* terminal = std::getenv("TERM");
  enabled_ = is_terminal && !(no_color && *no_color) && !(terminal && std::string_view(terminal) == "dumb");
}

std::string Palette::paint(std::string_view style, std::string_view text) const {
  if (!enabled_) return std::string(text);
  return std::string(style).append(text).append("\x1b[0m");
}

}  // namespace tenon::shell
