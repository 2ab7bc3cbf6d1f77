#include "frontend/shell/script.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>

#include "frontend/shell/commands.h"

namespace tenon::shell {
namespace {

// A script that includes itself ends here.
constexpr size_t max_script_depth = 32;
constexpr size_t read_size = 64 << 10;
constexpr std::string_view byte_order_mark = "\xef\xbb\xbf";

class OpenScript {
 public:
  OpenScript(Shell& shell, const std::string& path) : shell_(shell), path_(path) {
    if (shell.script_depth >= max_script_depth) {
      throw Error("54001",
                  "scripts include each other more than " + std::to_string(max_script_depth) + " deep");
    }
    descriptor_ = path == "-" ? STDIN_FILENO : open(path.c_str(), O_RDONLY | O_CLOEXEC);
    if (descriptor_ < 0) throw_file_error("could not open \"" + path + '"');
    ++shell.script_depth;
  }
  OpenScript(const OpenScript&) = delete;
  OpenScript& operator=(const OpenScript&) = delete;
  ~OpenScript() {
    --shell_.script_depth;
    if (descriptor_ != STDIN_FILENO) close(descriptor_);
  }

  // What has arrived; nothing at the end, or once the shell should stop.
  std::string_view next_piece() {
    while (!shell_.should_stop()) {
      const ssize_t size = read(descriptor_, buffer_.data(), buffer_.size());
      if (size >= 0) return {buffer_.data(), static_cast<size_t>(size)};
      if (errno != EINTR) throw_file_error("could not read \"" + path_ + '"');
    }
    return {};
  }

 private:
  Shell& shell_;
  std::string path_;
  int descriptor_;
  std::string buffer_ = std::string(read_size, '\0');
};

}  // namespace

void Script::feed(std::string_view piece) {
  while (!piece.empty() && !shell_.should_stop()) {
    const size_t length = std::min(piece.find('\n'), piece.size() - 1) + 1;
    feed_part_of_line(piece.substr(0, length));
    piece.remove_prefix(length);
  }
}

void Script::feed_part_of_line(std::string_view part) {
  const size_t first = part.find_first_not_of(" \t");
  const bool starts_command =
      line_is_blank_ && first != part.npos && is_command_prefix(part[first]) && !splitter_.has_partial();
  const bool ends_line = part.ends_with('\n');
  if (starts_command || !command_.empty()) {
    command_ += part;
    if (ends_line) run_pending_command();
  } else {
    splitter_.feed(part);
    while (const auto statement = splitter_.next()) run(*statement);
  }
  line_is_blank_ = ends_line || (line_is_blank_ && first == part.npos);
  line_ += ends_line;
}

void Script::finish() {
  if (!command_.empty()) run_pending_command();
  if (const auto statement = splitter_.finish()) run(*statement);
}

void Script::run_pending_command() {
  const std::string line = std::exchange(command_, {});
  splitter_.feed("\n");  // It counts the lines.
  if (!shell_.should_stop()) shell_.attempt({{}, name_, line_}, [&] { run_command(shell_, line); });
}

void Script::run(const StatementSplitter::Statement& statement) {
  if (shell_.should_stop()) return;
  shell_.last_statement = statement.text;
  std::string text;
  shell_.attempt({{}, name_, statement.line}, [&] { text = shell_.variables.substitute(statement.text); });
  if (text == statement.text) return run_substituted(text, statement.line);
  // A value may hold several statements, or none.
  StatementSplitter parts;
  parts.feed(text);
  while (const auto part = parts.next()) run_substituted(part->text, statement.line + part->line - 1);
  if (const auto part = parts.finish()) run_substituted(part->text, statement.line + part->line - 1);
}

void Script::run_substituted(const std::string& statement, size_t line) {
  if (shell_.should_stop()) return;
  shell_.last_substituted = statement;
  shell_.run({statement, name_, line});
}

void run_text(Shell& shell, const std::string& text) {
  Script script(shell);
  script.feed(text);
  script.finish();
}

void run_file(Shell& shell, const std::string& path) {
  OpenScript file(shell, path);
  Script script(shell, path == "-" ? "stdin" : path);
  std::string_view piece = file.next_piece();
  for (bool is_first = true; !piece.empty(); piece = file.next_piece(), is_first = false) {
    script.feed(is_first && piece.starts_with(byte_order_mark) ? piece.substr(byte_order_mark.size())
                                                               : piece);
  }
  script.finish();
}

}  // namespace tenon::shell
