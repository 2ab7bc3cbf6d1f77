#pragma once

#include <string>
#include <string_view>

#include "frontend/api/tenon.h"
#include "frontend/shell/shell.h"

namespace tenon::shell {

// Runs the statements and commands of a text that arrives in pieces, each as soon as it is whole.
class Script {
 public:
  // Errors name the script, if it has a name.
  explicit Script(Shell& shell, std::string name = {}) : shell_(shell), name_(std::move(name)) {}

  void feed(std::string_view piece);
  // Runs a last statement that lacks its semicolon.
  void finish();
  // Whether a statement has been begun and not ended.
  bool has_partial() const { return splitter_.has_partial(); }

 private:
  void feed_part_of_line(std::string_view part);
  void run_pending_command();
  void run(const StatementSplitter::Statement& statement);
  void run_substituted(const std::string& statement, size_t line);

  Shell& shell_;
  std::string name_;
  StatementSplitter splitter_;
  size_t line_ = 1;
  bool line_is_blank_ = true;  // So far.
  std::string command_;        // The part of a command's line that has arrived.
};

void run_text(Shell& shell, const std::string& text);
// "-" is standard input. Throws if the file cannot be read.
void run_file(Shell& shell, const std::string& path);

}  // namespace tenon::shell
