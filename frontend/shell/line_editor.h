#pragma once

#include <cstdio>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "frontend/shell/completion.h"

struct editline;
struct history;

namespace tenon::shell {

// Reads lines from the terminal through libedit, with a history that outlives the process.
class LineEditor {
 public:
  // Gets the line up to the cursor.
  using Completer = std::function<Completion(std::string_view)>;

  explicit LineEditor(Completer completer);
  LineEditor(const LineEditor&) = delete;
  LineEditor& operator=(const LineEditor&) = delete;
  ~LineEditor();

  // A line with its line end, or nothing after Ctrl-C or Ctrl-D.
  std::optional<std::string> read(std::string prompt);
  void remember(std::string_view entry);

 private:
  static LineEditor& owner_of(editline* editor);
  unsigned char complete();
  void list(const std::vector<std::string>& choices);

  Completer completer_;
  FILE* screen_;
  editline* editor_;
  struct history* history_;
  std::string history_path_;
  std::string prompt_;
};

}  // namespace tenon::shell
