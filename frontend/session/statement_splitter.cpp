#include <algorithm>

#include "frontend/api/tenon.h"
#include "frontend/sql/syntax/characters.h"

namespace tenon {

// Scans the script one element at a time: a word, a quoted text, a comment, or any other character. An
// element whose end has not been fed yet is taken up again later. One of many lines goes on where its search
// stopped, so that it is read only once.
struct StatementSplitter::State {
  static constexpr size_t unfinished = std::string::npos;

  size_t end_of_quoted(size_t quote, bool has_backslashes) {
    size_t next = std::max(quote + 1, scanned + searched);
    for (; next < text.size(); ++next) {
      if (text[next] == '\\' && has_backslashes) {
        ++next;
      } else if (text[next] == text[quote]) {
        if (next + 1 == text.size()) break;
        if (text[++next] != text[quote]) return next;
      }
    }
    return pause_at(next);
  }

  size_t end_of_block_comment() {
    size_t next = scanned + searched;
    for (; next + 1 < text.size(); ++next) {
      if (text.compare(next, 2, "/*") != 0 && text.compare(next, 2, "*/") != 0) continue;
      open_comments += text[next++] == '/' ? 1 : -1;
      if (open_comments == 0) return next + 1;
    }
    return pause_at(next);
  }

  size_t end_of_dollar(size_t at) {
    size_t end = at + 1;
    while (end < text.size() && text[end] != '$' &&
           (end == at + 1 ? engine::characters::starts_word(text[end])
                          : engine::characters::continues_tag(text[end])))
      ++end;
    if (end == text.size()) return unfinished;
    if (text[end] != '$') return end;
    const std::string tag = text.substr(at, end + 1 - at);
    const size_t closing = text.find(tag, std::max(end + 1, scanned + searched));
    return closing == unfinished ? pause_at(text.size() - tag.size()) : closing + tag.size();
  }

  size_t pause_at(size_t place) {
    searched = place - scanned;
    return unfinished;
  }

  void move_to(size_t element) {
    scanned = element;
    searched = open_comments = 0;
  }

  bool is_comment(size_t at) const {
    return text.compare(at, 2, "--") == 0 || text.compare(at, 2, "/*") == 0;
  }

  size_t end_of_element(size_t at) {
    const char c = text[at];
    if (is_comment(at)) return c == '-' ? text.find_first_of("\r\n", at) : end_of_block_comment();
    if (c == '\'' || c == '"') return end_of_quoted(at, false);
    if (c == '$') return end_of_dollar(at);
    size_t end = at + 1;
    if (!engine::characters::starts_word(c))
      return end == text.size() && (c == '-' || c == '/') ? unfinished : end;
    while (end < text.size() && engine::characters::continues_word(text[end])) ++end;
    if (end == text.size()) return unfinished;
    return end == at + 1 && (c == 'e' || c == 'E') && text[end] == '\'' ? end_of_quoted(end, true) : end;
  }

  // Takes the text up to `end`, and drops it up to `resume`.
  std::optional<Statement> take(size_t end, size_t resume) {
    const auto lines_between = [&](size_t from, size_t to) {
      return static_cast<size_t>(std::count(text.data() + from, text.data() + to, '\n'));
    };
    std::optional<Statement> statement;
    if (start) statement = {text.substr(*start, end - *start), line + lines_between(taken, *start)};
    line += lines_between(taken, resume);
    taken = resume;
    move_to(resume);
    start.reset();
    return statement;
  }

  std::string text;
  size_t taken = 0, scanned = 0;
  size_t searched = 0, open_comments = 0;  // Of the unfinished element at `scanned`.
  std::optional<size_t> start;             // Of the current statement's first token.
  size_t line = 1;                         // At `taken`.
};

StatementSplitter::StatementSplitter() : state_(std::make_unique<State>()) {}
StatementSplitter::StatementSplitter(StatementSplitter&&) noexcept = default;
StatementSplitter& StatementSplitter::operator=(StatementSplitter&&) noexcept = default;
StatementSplitter::~StatementSplitter() = default;

void StatementSplitter::feed(std::string_view piece) {
  State& state = *state_;
  state.text.erase(0, state.taken).append(piece);
  state.scanned -= state.taken;
  if (state.start) *state.start -= state.taken;
  state.taken = 0;
}

std::optional<StatementSplitter::Statement> StatementSplitter::next() {
  State& state = *state_;
  while (state.scanned < state.text.size()) {
    const size_t at = state.scanned;
    if (state.text[at] == ';') {
      if (std::optional<Statement> statement = state.take(at, at + 1)) return statement;
      continue;
    }
    const size_t end = state.end_of_element(at);
    if (end == State::unfinished) break;
    if (!state.start && !state.is_comment(at) && !engine::characters::is_space(state.text[at]))
      state.start = at;
    state.move_to(end);
  }
  return {};
}

bool StatementSplitter::has_partial() const {
  const size_t next = state_->text.find_first_not_of(" \t\r\n", state_->scanned);
  return state_->start || (next != std::string::npos && state_->text.compare(next, 2, "--") != 0);
}

std::optional<StatementSplitter::Statement> StatementSplitter::finish() {
  if (!state_->start && has_partial()) state_->start = state_->scanned;
  return state_->take(state_->text.size(), state_->text.size());
}

}  // namespace tenon
