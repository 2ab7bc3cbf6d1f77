#include "frontend/shell/line_editor.h"

#include <histedit.h>
#include <langinfo.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <clocale>
#include <csignal>
#include <cstdlib>
#include <utility>

#include "frontend/shell/output/display_text.h"
#include "frontend/shell/output/output.h"
#include "frontend/shell/text/tokens.h"

namespace tenon::shell {
namespace {

constexpr int history_size = 2000;
constexpr size_t most_listed_choices = 120;

constexpr std::pair<const char*, const char*> key_bindings[] = {
    {"^I", "complete"},           {"^R", "em-inc-search-prev"},      {"^W", "ed-delete-prev-word"},
    {"^U", "vi-kill-line-prev"},  {"\\e[3~", "ed-delete-next-char"}, {"\\e[1~", "ed-move-to-beg"},
    {"\\e[4~", "ed-move-to-end"}, {"\\e[1;5C", "em-next-word"},      {"\\e[1;5D", "ed-prev-word"},
};

// An action can have one of libedit's own carried out only by pushing a key, so these have keys that no
// keyboard sends.
constexpr const char* earlier_entry_key = "\x1b[901~";
constexpr const char* later_entry_key = "\x1b[902~";
constexpr std::pair<const char*, const char*> multiline_bindings[] = {{"^M", "enter"},
                                                                      {"^J", "enter"},
                                                                      {"\\e^M", "break-line"},
                                                                      {"\\e^J", "break-line"},
                                                                      {"^L", "clear-screen"},
                                                                      {"^P", "line-up"},
                                                                      {"\\e[A", "line-up"},
                                                                      {"\\eOA", "line-up"},
                                                                      {"^N", "line-down"},
                                                                      {"\\e[B", "line-down"},
                                                                      {"\\eOB", "line-down"},
                                                                      {"^A", "line-start"},
                                                                      {"\\e[H", "line-start"},
                                                                      {"\\eOH", "line-start"},
                                                                      {"\\e[1~", "line-start"},
                                                                      {"^E", "line-end"},
                                                                      {"\\e[F", "line-end"},
                                                                      {"\\eOF", "line-end"},
                                                                      {"\\e[4~", "line-end"},
                                                                      {"\\e[901~", "ed-prev-history"},
                                                                      {"\\e[902~", "ed-next-history"},
                                                                      {"\\e[903~", "em-set-mark"},
                                                                      {"\\e[904~", "em-kill-region"}};
// These cut to the start and to the end of the line, and not of the statement.
constexpr std::pair<const char*, const char*> multiline_macros[] = {{"^U", "\\e[903~\\e[H\\e[904~"},
                                                                    {"^K", "\\e[903~\\e[F\\e[904~"}};

// A signal handler can reach nothing but globals.
volatile std::sig_atomic_t was_resumed = 0;

// The text in libedit's own characters, and the places in it that the cursor can go to.
struct EditedText {
  explicit EditedText(EditLine* editor) {
    const LineInfoW* line = el_wline(editor);
    text = {line->buffer, line->lastchar};
    cursor = line->cursor - line->buffer;
  }

  size_t start_of_line(size_t at) const { return text.substr(0, at).rfind(L'\n') + 1; }
  size_t end_of_line(size_t at) const { return std::min(text.find(L'\n', at), text.size()); }
  size_t same_column_as_cursor(size_t at) const {
    return std::min(start_of_line(at) + cursor - start_of_line(cursor), end_of_line(at));
  }

  std::wstring_view text;
  size_t cursor;
};

bool can_move_cursor(FILE* screen) {
  const char* terminal = std::getenv("TERM");
  return isatty(fileno(screen)) && terminal && *terminal && std::string_view(terminal) != "dumb";
}

std::string whole_text(EditLine* editor) {
  const LineInfo* line = el_line(editor);
  return {line->buffer, line->lastchar};
}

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

template <LineEditor::Outcome (LineEditor::*Action)()>
void LineEditor::add_action(const char* name) {
  el_set(editor_, EL_ADDFN, name, name, +[](EditLine* editor, int) { return (owner_of(editor).*Action)(); });
}

LineEditor::LineEditor(Completer completer, EndTest is_ended)
    : completer_(std::move(completer)),
      is_ended_(std::move(is_ended)),
      screen_(isatty(STDOUT_FILENO) ? stdout : stderr),
      history_path_(find_history_path()) {
  use_utf8_locale();
  if (can_move_cursor(screen_)) nowhere_ = std::fopen("/dev/null", "we");
  editor_ = el_init_fd("tenon", stdin, nowhere_ ? nowhere_ : screen_, stderr, STDIN_FILENO, fileno(screen_),
                       STDERR_FILENO);
  history_ = history_init();
  HistEvent event;
  history(history_, &event, H_SETSIZE, history_size);
  history(history_, &event, H_SETUNIQUE, 1);
  history(history_, &event, H_LOAD, history_path_.c_str());

  el_set(editor_, EL_CLIENTDATA, this);
  el_set(editor_, EL_EDITOR, "emacs");
  el_set(editor_, EL_SIGNAL, 1);
  el_set(editor_, EL_HIST, history, history_);
  el_set(editor_, EL_PROMPT, +[](EditLine* editor) { return owner_of(editor).prompt(); });
  add_action<&LineEditor::complete>("complete");
  for (const auto& [key, action] : key_bindings) el_set(editor_, EL_BIND, key, action, nullptr);
  if (nowhere_) take_over_display();
  el_source(editor_, nullptr);
}

void LineEditor::take_over_display() {
  display_.emplace(screen_);
  add_action<&LineEditor::enter>("enter");
  add_action<&LineEditor::break_line>("break-line");
  add_action<&LineEditor::line_up>("line-up");
  add_action<&LineEditor::line_down>("line-down");
  add_action<&LineEditor::line_start>("line-start");
  add_action<&LineEditor::line_end>("line-end");
  add_action<&LineEditor::clear_screen>("clear-screen");
  for (const auto& [key, action] : multiline_bindings) el_set(editor_, EL_BIND, key, action, nullptr);
  for (const auto& [key, keys] : multiline_macros) el_set(editor_, EL_BIND, "-s", key, keys, nullptr);
  el_wset(editor_, EL_GETCFN, read_key);
  std::signal(SIGCONT, [](int) { was_resumed = 1; });
}

LineEditor::~LineEditor() {
  el_end(editor_);
  history_end(history_);
  if (nowhere_) std::fclose(nowhere_);
}

std::optional<std::string> LineEditor::read(std::string_view earlier) {
  earlier_ = earlier;
  prompt_ = earlier.empty() ? first_prompt : further_prompt;
  was_resumed = 0;
  is_first_key_ = true;
  // By itself libedit shows the prompt first, and keys pressed in between would be echoed twice.
  el_resize(editor_);
  el_set(editor_, EL_PREP_TERM, 1);
  int size = 0;
  const char* given = el_gets(editor_, &size);
  const std::optional<std::string> lines = given ? std::optional(std::string(given, size)) : std::nullopt;
  const std::string text =
      lines ? lines->substr(0, lines->size() - lines->ends_with('\n')) : whole_text(editor_);
  if (display_) display_->leave(earlier_, text);
  // Several lines are too much to lose by one Ctrl-C.
  if (const size_t end = text.rfind('\n');
      !lines && end != text.npos && !is_search_line(text.substr(end + 1)))
    remember(trimmed(text));
  if (!display_ && !lines) std::fputc('\n', screen_);
  std::fflush(screen_);
  return lines;
}

// libedit calls this whenever it has dealt with a key.
int LineEditor::read_key(EditLine* editor, wchar_t* key) {
  if (!is_pasting() || owner_of(editor).is_first_key_) owner_of(editor).show();
  el_wset(editor, EL_GETCFN, static_cast<el_rfunc_t>(EL_BUILTIN_GETCFN));
  const int count = el_wgetc(editor, key);
  el_wset(editor, EL_GETCFN, read_key);
  return count;
}

// libedit asks for this when it goes on after Ctrl-Z, in the midst of waiting for a key.
char* LineEditor::prompt() {
  if (display_ && was_resumed != 0) {
    was_resumed = 0;
    display_->forget();
    show();
  }
  return prompt_.data();
}

void LineEditor::show() {
  const LineInfo* line = el_line(editor_);
  display_->show(earlier_, {line->buffer, line->lastchar}, line->cursor - line->buffer);
  is_first_key_ = false;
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

LineEditor::Outcome LineEditor::move_cursor(size_t position) {
  el_cursor(editor_, static_cast<int>(position) - static_cast<int>(EditedText(editor_).cursor));
  return CC_CURSOR;
}

LineEditor::Outcome LineEditor::enter() {
  const EditedText edited(editor_);
  // A long statement that is pasted must not be read again for each of its lines.
  const size_t start = edited.start_of_line(edited.cursor);
  const bool is_amid_paste = start > 0 && edited.text.find(L';', start) == edited.text.npos && is_pasting();
  if (is_amid_paste || !is_ended_(earlier_ + whole_text(editor_) + '\n')) return break_line();
  move_cursor(edited.text.size());
  el_insertstr(editor_, "\n");
  return CC_NEWLINE;
}

LineEditor::Outcome LineEditor::break_line() {
  el_insertstr(editor_, "\n");
  return CC_NORM;
}

LineEditor::Outcome LineEditor::line_up() {
  const EditedText edited(editor_);
  const size_t start = edited.start_of_line(edited.cursor);
  if (start > 0) return move_cursor(edited.same_column_as_cursor(start - 1));
  el_push(editor_, earlier_entry_key);
  return CC_NORM;
}

LineEditor::Outcome LineEditor::line_down() {
  const EditedText edited(editor_);
  const size_t end = edited.end_of_line(edited.cursor);
  if (end < edited.text.size()) return move_cursor(edited.same_column_as_cursor(end + 1));
  el_push(editor_, later_entry_key);
  return CC_NORM;
}

LineEditor::Outcome LineEditor::line_start() {
  const EditedText edited(editor_);
  return move_cursor(edited.start_of_line(edited.cursor));
}

LineEditor::Outcome LineEditor::line_end() {
  const EditedText edited(editor_);
  return move_cursor(edited.end_of_line(edited.cursor));
}

LineEditor::Outcome LineEditor::clear_screen() {
  std::fputs("\x1b[H\x1b[2J", screen_);
  display_->forget();
  return CC_NORM;
}

LineEditor::Outcome LineEditor::complete() {
  const EditedText edited(editor_);
  if (is_pasting() ||
      edited.text.find_first_not_of(L" \t", edited.start_of_line(edited.cursor)) >= edited.cursor) {
    el_insertstr(editor_, "\t");
    return display_ ? CC_NORM : CC_REFRESH;
  }
  const LineInfo* line = el_line(editor_);
  const std::string typed(line->buffer, line->cursor);
  const Completion completion = completer_(earlier_ + typed);
  if (completion.choices.empty() && display_) std::fputc('\a', screen_);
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
  if (display_) display_->leave(earlier_, whole_text(editor_));
  std::fprintf(screen_, "%s\n", text.c_str() + (display_ ? 1 : 0));
}

}  // namespace tenon::shell
