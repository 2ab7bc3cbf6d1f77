#include "frontend/shell/repl.h"

#include <strings.h>

#include <algorithm>

#include "frontend/shell/commands.h"
#include "frontend/shell/line_editor.h"
#include "frontend/shell/output/interrupt.h"
#include "frontend/shell/script.h"
#include "frontend/shell/text/tokens.h"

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

// Of lines that have their ends.
std::string last_line(std::string_view lines) {
  return std::string(lines.substr(lines.substr(0, lines.size() - 1).rfind('\n') + 1));
}

// Whether Enter is to hand these lines over. So it is for a lost command within a statement, which gets a
// hint.
bool is_ended(std::string_view lines) {
  if (means_a_command(last_line(lines))) return true;
  StatementSplitter splitter;
  for (size_t end = 0; !lines.empty(); lines.remove_prefix(end)) {
    end = std::min(lines.find('\n'), lines.size() - 1) + 1;
    const std::string_view line = trimmed(lines.substr(0, end));
    if (!line.empty() && is_command_prefix(line[0]) && !splitter.has_partial()) continue;
    splitter.feed(lines.substr(0, end));
    while (splitter.next()) continue;
  }
  return !splitter.has_partial();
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
      const std::optional<std::string> lines = editor_.read(entry_);
      if (!lines) {
        // Ctrl-C drops the statement. So does Ctrl-D, which leaves only when there is none.
        shell_.quit = entry_.empty() && !was_interrupted();
        return;
      }
      shell_.forget_failure();
      const std::string last = last_line(*lines);
      const bool is_alone = entry_.empty() && last == *lines;
      entry_ += *lines;
      script.feed(std::string_view(*lines).substr(0, lines->size() - last.size()));
      if (trimmed(last) == "\\q") {
        shell_.quit = true;
        entry_.resize(entry_.size() - last.size());
        return;
      }
      if (script.has_partial() && means_a_command(last)) {
        shell_.remark("A statement is unfinished. A semicolon ends it, Ctrl-C drops it, and \\q leaves.");
      }
      script.feed(is_alone ? translate_plea(last) : last);
    } while (script.has_partial() && !shell_.should_stop());
  }

  Shell& shell_;
  std::string entry_;
  LineEditor editor_{[this](std::string_view text) {
                       return complete(text, shell_.connection().tables(), shell_.variables);
                     },
                     is_ended};
};

}  // namespace

void run_repl(Shell& shell) {
  Repl(shell).run();
}

}  // namespace tenon::shell
