#pragma once

#include <cstdio>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "frontend/shell/completion.h"
#include "frontend/shell/entry_display.h"

struct editline;
struct history;

namespace tenon::shell {

// Reads statements from the terminal, with a history that outlives the process. libedit handles the keys and
// the text. It can show neither colours nor several prompts, so an EntryDisplay shows the text in its place.
class LineEditor {
 public:
  // Both get the statement from its start: the one up to the cursor, and the other whole.
  using Completer = std::function<Completion(std::string_view)>;
  using EndTest = std::function<bool(std::string_view)>;

  // Enter adds a line unless `is_ended` holds.
  LineEditor(Completer completer, EndTest is_ended);
  LineEditor(const LineEditor&) = delete;
  LineEditor& operator=(const LineEditor&) = delete;
  ~LineEditor();

  // Lines that go on from the `earlier` ones, with the last line end. Nothing after Ctrl-C or Ctrl-D. On a
  // dumb terminal it is always one line.
  std::optional<std::string> read(std::string_view earlier);
  void remember(std::string_view entry);

 private:
  using Outcome = unsigned char;  // What libedit is to do after a key.
  template <Outcome (LineEditor::*Action)()>
  void add_action(const char* name);
  static LineEditor& owner_of(editline* editor);
  void take_over_display();
  static int read_key(editline* editor, wchar_t* key);
  char* prompt();
  void show();

  Outcome complete();
  Outcome enter();
  Outcome break_line();
  Outcome line_up();
  Outcome line_down();
  Outcome line_start();
  Outcome line_end();
  Outcome clear_screen();
  Outcome move_cursor(size_t position);
  void list(const std::vector<std::string>& choices);

  Completer completer_;
  EndTest is_ended_;
  FILE* screen_;
  FILE* nowhere_ = nullptr;  // Gets what libedit would show, if there is a display.
  std::optional<EntryDisplay> display_;
  editline* editor_;
  struct history* history_;
  std::string history_path_;
  std::string earlier_, prompt_;
  bool is_first_key_ = true;
};

}  // namespace tenon::shell
