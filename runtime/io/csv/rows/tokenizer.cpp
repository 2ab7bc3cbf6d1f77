#include "runtime/io/csv/rows/tokenizer.h"

#include <algorithm>

#include "runtime/base/string.h"

namespace tenon::engine {
namespace {

constexpr size_t npos = std::string_view::npos;

// Of the quote at `opening`; npos if the text ends first.
size_t find_closing_quote(std::string_view text, size_t opening, const CsvDialect& dialect,
                          bool& has_escapes) {
  const bool doubles = dialect.escape == dialect.quote;
  for (size_t at = opening + 1;; at += 2, has_escapes = true) {
    if (doubles) at = text.find(dialect.quote, at);
    while (at < text.size() && text[at] != dialect.quote && text[at] != dialect.escape) ++at;
    if (at >= text.size()) return npos;
    if (text[at] == dialect.quote && (!doubles || at + 1 == text.size() || text[at + 1] != dialect.quote))
      return at;
  }
}

bool is_blank(std::string_view text) {
  return text.find_first_not_of(' ') == npos;
}

}  // namespace

size_t CsvTokenizer::find_separator(size_t from) const {
  const bool escapes = dialect_.escapes_separators();
  for (; from < text_.size() && text_[from] != dialect_.delimiter && !is_line_end(text_[from]); ++from) {
    if (escapes && text_[from] == '\\') from += text_.substr(from + 1).starts_with("\r\n") ? 2 : 1;
  }
  return std::min(from, text_.size());
}

// Leaves `at` on the separator after the field.
RowOutcome CsvTokenizer::skip_field(size_t& at) const {
  if (dialect_.trims && dialect_.delimiter != ' ') {
    while (at < text_.size() && text_[at] == ' ') ++at;
  }
  const size_t first = at;
  if (at < text_.size() && text_[at] == dialect_.quote && dialect_.quote != 0) {
    bool has_escapes = false;
    const size_t closing = find_closing_quote(text_, first, dialect_, has_escapes);
    if (closing == npos)
      return ending_ == TextEnding::file_ends ? RowOutcome::unclosed_quote : RowOutcome::cut_off;
    at = find_separator(closing + 1);
    // Text may follow the quotes, as in "5" wide. If they span lines, one of them more likely lacks its
    // partner.
    if (!is_blank(text_.substr(closing + 1, at - closing - 1)) &&
        std::ranges::any_of(text_.substr(first, closing - first), is_line_end))
      return RowOutcome::unclosed_quote;
  } else {
    at = find_separator(at);
  }
  return at - first > String::max_size ? RowOutcome::too_long : RowOutcome::row;
}

RowOutcome CsvTokenizer::next(std::span<uint32_t> ends) {
  if (offset_ == text_.size()) return RowOutcome::end;
  size_t at = offset_;
  has_surplus_ = false;
  for (field_count_ = 1;; ++field_count_, ++at) {
    const size_t first = at;
    if (const RowOutcome outcome = skip_field(at); outcome != RowOutcome::row) return outcome;
    if (field_count_ <= ends.size()) {
      ends[field_count_ - 1] = static_cast<uint32_t>(at);
    } else {
      has_surplus_ |= at > first && !(dialect_.trims && is_blank(text_.substr(first, at - first)));
    }
    if (at == text_.size() || text_[at] != dialect_.delimiter) break;
  }
  // A CR at the very end may yet be followed by its LF.
  if (ending_ == TextEnding::file_goes_on && (at == text_.size() || text_.substr(at) == "\r"))
    return RowOutcome::cut_off;
  offset_ = std::min(next_line(text_, at), text_.size());
  return RowOutcome::row;
}

CsvField field_of(std::string_view written, const CsvDialect& dialect) {
  if (dialect.trims) written.remove_prefix(std::min(written.find_first_not_of(' '), written.size()));
  if (dialect.quote != 0 && written.starts_with(dialect.quote)) {
    bool has_escapes = false;
    const size_t closing = find_closing_quote(written, 0, dialect, has_escapes);
    if (closing != npos && is_blank(written.substr(closing + 1)))
      return {written.data() + 1, static_cast<uint32_t>(closing - 1), true, has_escapes};
  } else if (dialect.trims) {
    while (written.ends_with(' ')) written.remove_suffix(1);
  }
  return {written.data(), static_cast<uint32_t>(written.size()), false,
          dialect.escapes_separators() && written.find('\\') != npos};
}

std::string unescape(const CsvField& field, const CsvDialect& dialect) {
  if (!field.has_escapes) return std::string(field.text());
  const auto is_escapable = [&](char c) {
    return c == dialect.escape ||
           (field.is_quoted ? c == dialect.quote : c == dialect.delimiter || is_line_end(c));
  };
  std::string value;
  value.reserve(field.size);
  for (size_t i = 0; i < field.size; ++i) {
    if (field.data[i] == dialect.escape && i + 1 < field.size && is_escapable(field.data[i + 1])) ++i;
    value += field.data[i];
  }
  return value;
}

size_t next_line(std::string_view text, size_t offset) {
  while (offset < text.size() && !is_line_end(text[offset])) ++offset;
  if (offset >= text.size()) return npos;
  return offset + (text.substr(offset).starts_with("\r\n") ? 2 : 1);
}

}  // namespace tenon::engine
