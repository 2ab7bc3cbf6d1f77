#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace tenon::shell {

// An Error that says `what`, and the cause that errno holds.
[[noreturn]] void throw_file_error(const std::string& what);

// A buffered file. Unlike a stream it throws when a write fails, so a full disk is never missed.
class Output {
 public:
  // Standard output.
  Output();
  // Creates or empties the file.
  explicit Output(const std::string& path);
  Output(const Output&) = delete;
  Output& operator=(const Output&) = delete;
  ~Output();

  bool is_terminal() const { return is_terminal_; }
  size_t terminal_width() const;

  // Append to this, and flush.
  std::string& buffer() { return buffer_; }
  void flush();
  void flush_if_full() {
    if (buffer_.size() >= full_size) flush();
  }

 private:
  // What a pipe holds.
  static constexpr size_t full_size = 64 << 10;

  std::string name_;
  int descriptor_;
  bool is_terminal_;
  std::string buffer_;
};

// In columns; 80 if the terminal does not say.
size_t terminal_width(int descriptor);

void write_to_standard_error(std::string_view text);

// Colours text that goes to a terminal, unless NO_COLOR is set.
class Palette {
 public:
  explicit Palette(bool is_terminal);

  bool is_enabled() const { return enabled_; }

  std::string alarming(std::string_view text) const { return paint("\x1b[1;31m", text); }
  std::string bold(std::string_view text) const { return paint("\x1b[1m", text); }
  std::string faint(std::string_view text) const { return paint("\x1b[2m", text); }

 private:
  std::string paint(std::string_view style, std::string_view text) const;

  bool enabled_;
};

}  // namespace tenon::shell
