#include "frontend/shell/repl.h"

#include <strings.h>

#include <algorithm>

#include "frontend/shell/commands.h"
#include "frontend/shell/line_editor.h"
#include "frontend/shell/output/interrupt.h"
#include "frontend/shell/script.h"

namespace tenon::shell {
namespace {

// The command that a word means which people type when they are lost, or else the line.
std::string translate_plea(const std::string& line) {
  std::string word(trimmed(line));
  if (word.ends_with(';')) word.pop_back();
  if (strcasecmp(word.c_str(), "exit") == 0 || strcasecmp(word.c_str(), "quit") == 0) return "\\q\n";
  return strcasecmp(word.c_str(), "help") == 0 ? "\\?\n" : line;
}

bool means_a_command(const std::string& line) {
  const std::string command(trimmed(translate_plea(line)));
  return std::ranges::count(command_names(), command.substr(0, command.find_first_of(" ;"))) > 0;
}

class Repl {
 public:
  explicit Repl(Shell& shell) : shell_(shell) {}

  void run() {
    while (!shell_.quit) {
      clear_interrupt();
      entry_.clear();
      read_entry();
      if (!trimmed(entry_).empty()) editor_.remember(trimmed(entry_));
    }
  }

 private:
  // Lines up to the end of a statement, which the history keeps as one.
  void read_entry() {
    Script script(shell_);
    do {
      const std::optional<std::string> line = editor_.read(entry_.empty() ? "tenon> " : "  ...> ");
      if (!line) {
        // Ctrl-C drops the statement. So does Ctrl-D, which leaves only when there is none.
        shell_.quit = entry_.empty() && !was_interrupted();
        return;
      }
      shell_.forget_failure();
      if (trimmed(*line) == "\\q") {
        shell_.quit = true;
        return;
      }
      if (script.has_partial() && means_a_command(*line)) {
        shell_.remark("A statement is unfinished. A semicolon ends it, Ctrl-C drops it, and \\q leaves.");
      }
      const std::string text = entry_.empty() ? translate_plea(*line) : *line;
      entry_ += *line;
      script.feed(text);
    } while (script.has_partial() && !shell_.should_stop());
  }

  Shell& shell_;
  std::string entry_;
  LineEditor editor_{[this](std::string_view line) {
    return complete(entry_ + std::string(line), shell_.connection().tables());
  }};
};

}  // namespace

void run_repl(Shell& shell) {
  Repl(shell).run();
}

}  // namespace tenon::shell
