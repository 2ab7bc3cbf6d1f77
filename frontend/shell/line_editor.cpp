#include "frontend/shell/line_editor.h"

#include <histedit.h>
#include <langinfo.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <clocale>
#include <cstdlib>
#include <utility>

#include "frontend/shell/commands.h"
#include "frontend/shell/output/display_text.h"
#include "frontend/shell/output/output.h"

namespace tenon::shell {
namespace {

constexpr int history_size = 2000;
constexpr size_t most_listed_choices = 120;

constexpr std::pair<const char*, const char*> key_bindings[] = {
    {"^I", "complete"},           {"^R", "em-inc-search-prev"},      {"^W", "ed-delete-prev-word"},
    {"^U", "vi-kill-line-prev"},  {"\\e[3~", "ed-delete-next-char"}, {"\\e[1~", "ed-move-to-beg"},
    {"\\e[4~", "ed-move-to-end"}, {"\\e[1;5C", "em-next-word"},      {"\\e[1;5D", "ed-prev-word"},
};

// SQL text is UTF-8, and under another locale libedit would drop or recode what is typed.
void use_utf8_locale() {
  std::setlocale(LC_CTYPE, "");
  if (std::string_view(nl_langinfo(CODESET)) != "UTF-8") std::setlocale(LC_CTYPE, "C.UTF-8");
}

std::string find_history_path() {
  if (const char* path = std::getenv("TENON_HISTORY")) return path;
  return std::getenv("HOME") ? expand_home("~/.tenon_history") : "";
}

bool is_pasting() {
  int waiting_bytes = 0;
  return ioctl(STDIN_FILENO, FIONREAD, &waiting_bytes) == 0 && waiting_bytes > 0;
}

int character_count(std::string_view text) {
  int count = 0;
  for (; !text.empty(); ++count) text.remove_prefix(first_character(text).bytes);
  return count;
}

}  // namespace

LineEditor::LineEditor(Completer completer)
    : completer_(std::move(completer)),
      screen_(isatty(STDOUT_FILENO) ? stdout : stderr),
      history_path_(find_history_path()) {
  use_utf8_locale();
  editor_ = el_init("tenon", stdin, screen_, stderr);
  history_ = history_init();
  HistEvent event;
  history(history_, &event, H_SETSIZE, history_size);
  history(history_, &event, H_SETUNIQUE, 1);
  history(history_, &event, H_LOAD, history_path_.c_str());

  el_set(editor_, EL_CLIENTDATA, this);
  el_set(editor_, EL_EDITOR, "emacs");
  el_set(editor_, EL_SIGNAL, 1);
  el_set(editor_, EL_HIST, history, history_);
  el_set(editor_, EL_PROMPT, +[](EditLine* editor) { return owner_of(editor).prompt_.data(); });
  el_set(
      editor_, EL_ADDFN, "complete", "Complete a word",
      +[](EditLine* editor, int) { return owner_of(editor).complete(); });
  for (const auto& [key, action] : key_bindings) el_set(editor_, EL_BIND, key, action, nullptr);
  el_source(editor_, nullptr);
}

LineEditor::~LineEditor() {
  el_end(editor_);
  history_end(history_);
}

std::optional<std::string> LineEditor::read(std::string prompt) {
  prompt_ = std::move(prompt);
  // By itself libedit shows the prompt first, and keys pressed in between would be echoed twice.
  el_resize(editor_);
  el_set(editor_, EL_PREP_TERM, 1);
  int size = 0;
  const char* line = el_gets(editor_, &size);
  if (!line) std::fputc('\n', screen_);
  std::fflush(screen_);
  if (!line) return std::nullopt;
  return line;
}

void LineEditor::remember(std::string_view entry) {
  HistEvent event;
  const std::string text(entry);
  history(history_, &event, H_ENTER, text.c_str());
  if (history_path_.empty()) return;
  // The file is read again, so that what other shells have added to it stays.
  History* shared = history_init();
  history(shared, &event, H_SETSIZE, history_size);
  history(shared, &event, H_SETUNIQUE, 1);
  history(shared, &event, H_LOAD, history_path_.c_str());
  history(shared, &event, H_ENTER, text.c_str());
  history(shared, &event, H_SAVE, history_path_.c_str());
  history_end(shared);
}

LineEditor& LineEditor::owner_of(EditLine* editor) {
  void* owner = nullptr;
  el_get(editor, EL_CLIENTDATA, &owner);
  return *static_cast<LineEditor*>(owner);
}

unsigned char LineEditor::complete() {
  const LineInfo* line = el_line(editor_);
  const std::string typed(line->buffer, line->cursor);
  if (trimmed(typed).empty() || is_pasting()) {
    el_insertstr(editor_, "\t");
    return CC_REFRESH;
  }
  const Completion completion = completer_(typed);
  if (completion.choices.empty()) return CC_REFRESH_BEEP;
  const std::string start = completion.common_start();
  if (completion.choices.size() > 1 && start.size() <= completion.replaced_bytes) {
    list(completion.choices);
    return CC_REDISPLAY;
  }
  el_deletestr(editor_,
               character_count(std::string_view(typed).substr(typed.size() - completion.replaced_bytes)));
  el_insertstr(editor_, start.c_str());
  return CC_REFRESH;
}

void LineEditor::list(const std::vector<std::string>& choices) {
  const size_t count = std::min(choices.size(), most_listed_choices);
  size_t width = 0;
  for (size_t i = 0; i < count; ++i) width = std::max(width, display_width(choices[i]) + 2);
  const size_t per_line = std::max<size_t>(1, terminal_width(fileno(screen_)) / width);
  std::string text;
  for (size_t i = 0; i < count; ++i) {
    text += i % per_line == 0 ? "\n" : std::string(width - display_width(choices[i - 1]), ' ');
    text += choices[i];
  }
  if (count < choices.size()) text += "\nand " + std::to_string(choices.size() - count) + " more";
  std::fprintf(screen_, "%s\n", text.c_str());
}

}  // namespace tenon::shell
