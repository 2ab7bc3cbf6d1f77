#include "runtime/io/json/indexer.h"

#include <algorithm>
#include <cstring>
#include <functional>
#include <numeric>
#include <utility>

#include "runtime/io/json/scalars.h"

namespace tenon::engine {
namespace {

using Outcome = JsonTokenizer::Outcome;

// Lines that are each cut short look like one ever deeper value, which is read again after each is skipped.
constexpr size_t most_depth_when_skipping = 256;
constexpr size_t longest_mark = 64;
// Copying more than this share of a piece costs more than reading it again.
constexpr size_t copied_share = 8;

}  // namespace

JsonIndexer::JsonIndexer(MemoryBudget& budget, const Settings& settings, const JsonOptions& options)
    : budget_(budget), options_(options), converter_(budget, settings.time_zone, options), keys_(1) {}

JsonIndexer::Result JsonIndexer::index(const Input& input) {
  input_ = input;
  text_ = input.text.data();
  bad_lines_.clear();
  if (tokenize(input.text, !input.reaches_end) != Outcome::ok) {
    mask_bad_lines();
    tokenize(input.text, !input.reaches_end);
  }
  if (!options_.ignores_errors) {
    if (Result result = read_rows<Care::quick>(); !std::holds_alternative<Fault>(result)) return result;
  }
  return read_rows<Care::full>();
}

// Zeros follow the last token, and end whatever is being read.
Outcome JsonIndexer::tokenize(std::span<char> text, bool is_cut) {
  constexpr std::string_view closing = " \"";
  char* const end = text.data() + text.size();
  if (is_cut) std::memset(end, 0, closing.size() + 1);
  const Outcome outcome = tokenizer_.run({text.data(), text.size()});
  if (outcome != Outcome::unclosed_string || !is_cut) return outcome;
  std::ranges::copy(closing, end);
  return tokenizer_.run({text.data(), text.size() + closing.size()});
}

// The tokenizer does not say where it failed. No string spans lines, so each can be tried by itself. A bad
// one becomes a token that the grammar refuses.
void JsonIndexer::mask_bad_lines() {
  for (std::span<char> rest = input_.text; !rest.empty();) {
    const std::span<char> line(rest.begin(), std::ranges::find(rest, '\n'));
    const Outcome outcome = tokenize(line, line.size() == rest.size() && !input_.reaches_end);
    rest = rest.subspan(std::min(line.size() + 1, rest.size()));
    if (outcome == Outcome::ok) continue;
    std::ranges::fill(line, ' ');
    line[0] = '?';
    bad_lines_.emplace(line.data() - text_, outcome);
  }
}

template <JsonIndexer::Care care>
JsonIndexer::Result JsonIndexer::read_rows() {
  token_ = tokenizer_.starts().data();
  end_ = token_ + tokenizer_.starts().size();
  next_backslash_ = std::string_view(text_, *end_).find('\\');
  row_starts_.clear();
  by_name_.clear();
  keys_[0].next.fill(&keys_[0]);
  JsonPiece piece{.start = input_.start, .is_array = input_.is_array};
  if (input_.start == 0 && peek() == '[') {
    piece.is_array = true;
    ++token_;
    if (peek() == ']' && !read_separator(piece)) return failure(token_, true);
  }
  while (token_ != end_ && input_.start + *token_ < input_.limit) {
    const uint32_t* const row = token_;
    if (read_row<care>() && check_escapes(row)) [[likely]] {
      const uint32_t* const row_end = token_;
      if (piece.is_array && !read_separator(piece)) return failure(token_, true);
      row_starts_.push_back(*row);
      if (care == Care::full && !values_fit()) take_back(*row, piece);
      if (input_.start == 0 && *token_ >= input_.limit) note_mark(row, row_end, piece);
      continue;
    }
    Result failed = failure(row, piece.is_array);
    if (!options_.ignores_errors || piece.is_array || std::holds_alternative<CutOff>(failed)) return failed;
    take_back(*row, piece);
    token_ = row;
    if (!skip_to_next_row(piece)) return CutOff();
  }
  if (token_ == end_ && (!input_.reaches_end || piece.is_array != piece.is_last))
    return failure(token_, true);
  piece.is_last = token_ == end_;
  piece.end = input_.start + *token_;
  if (!gather(piece)) return Fault{piece.start, sqlstate::bad_file_format, "this is not valid JSON"};
  return piece;
}

inline bool JsonIndexer::Key::is_at(const char* token, size_t room) const {
  std::array<uint64_t, 2> words{};
  std::memcpy(words.data(), token, sizeof words);
  if ((((words[0] & mask[0]) ^ head[0]) | ((words[1] & mask[1]) ^ head[1])) != 0) return false;
  return quoted.size() <= sizeof words ||
         (quoted.size() <= room && std::memcmp(token, quoted.data(), quoted.size()) == 0);
}

// On failure, `token_` is the one that is wrong.
template <JsonIndexer::Care care>
bool JsonIndexer::read_row() {
  const char* const text = text_;
  const uint32_t* token = token_;
  const uint32_t row = *token;
  const auto stop_at = [&](const uint32_t* next, bool is_well_formed) {
    return (token_ = next, is_well_formed);
  };
  if (care == Care::full) {
    keys_of_row_.clear();
    new_keys_of_row_.clear();
  }
  if (text[row] != '{') return false;
  if (text[*++token] == '}') return stop_at(token + 1, true);
  for (Key* key = &keys_[0];; ++token) {
    key = key->next[0]->is_at(text + token[0], token[1] - token[0]) ? key->next[0] : find_key(*key, token);
    if (key == nullptr) return stop_at(token, false);
    if (text[*++token] != ':') return stop_at(token, false);
    const uint32_t value = *++token;
    if (text[value] == '{' || text[value] == '[') {
      token_ = token;
      if (!skip_nested()) return false;
      token = token_;
    } else if ((care == Care::quick && key->is_wanted) || is_json_scalar(text + value)) {
      ++token;
    } else {
      return stop_at(token, false);
    }
    if (care == Care::full && !std::exchange(key->is_seen, true)) new_keys_of_row_.push_back(key);
    if (key->is_wanted && (key->values.empty() || key->values.back() < row)) {
      key->values.push_back(value);
      key->ends.push_back(*token);
      if (care == Care::full) keys_of_row_.push_back(key);
    } else if (key->is_wanted) [[unlikely]] {
      // Of a repeated key, only the last value counts.
      const char* const earlier = text + std::exchange(key->values.back(), value);
      key->ends.back() = *token;
      if (*earlier != '{' && *earlier != '[' && !is_json_scalar(earlier)) return stop_at(token, false);
    }
    if (text[*token] != ',') return text[*token] == '}' ? stop_at(token + 1, true) : stop_at(token, false);
  }
}

// Its place is kept in locals, since a store of a character could change any member.
bool JsonIndexer::skip_nested() {
  const char* const text = text_;
  const uint32_t* token = token_;
  const auto take = [&](char wanted) { return text[*token] == wanted && (++token, true); };
  const auto stop = [&](bool is_well_formed) { return (token_ = token, is_well_formed); };
  const size_t most_depth = options_.ignores_errors ? most_depth_when_skipping : SIZE_MAX;
  size_t depth = 0;
  char closer = 0;
  while (true) {
    if (const char first = text[*token]; first == '{' || first == '[') {
      if (depth == most_depth) return stop(false);
      if (depth == closers_.size()) closers_.resize(2 * depth + 16);
      closers_[depth++] = std::exchange(closer, first == '{' ? '}' : ']');
      if (text[*++token] != closer) {
        if (closer == '}' && !(take('"') && take(':'))) return stop(false);
        continue;
      }
    } else if (is_json_scalar(text + *token)) {
      ++token;
    } else {
      return stop(false);
    }
    while (!take(',')) {
      if (!take(closer)) return stop(false);
      if (--depth == 0) return stop(true);
      closer = closers_[depth];
    }
    if (closer == '}' && !(take('"') && take(':'))) return stop(false);
  }
}

// Between the elements of an array, or at its end.
bool JsonIndexer::read_separator(JsonPiece& piece) {
  piece.is_last = peek() == ']';
  if (!piece.is_last && peek() != ',') return false;
  return (++token_ == end_) == piece.is_last;
}

bool JsonIndexer::check_escapes(const uint32_t* row) {
  const std::string_view text(text_, *end_);
  if (next_backslash_ < *row) next_backslash_ = text.find('\\', *row);
  for (const uint32_t* token = row; next_backslash_ < *token_; next_backslash_ = text.find('\\', token[1])) {
    while (token[1] <= next_backslash_) ++token;
    if (text[*token] == '"' && tokenizer_.unescape(text.substr(*token, token[1] - *token))) continue;
    token_ = token;
    next_backslash_ = 0;
    return false;
  }
  return true;
}

JsonIndexer::Key* JsonIndexer::find_key(Key& previous, const uint32_t* token) {
  std::swap(previous.next[0], previous.next[1]);
  if (previous.next[0]->is_at(text_ + token[0], token[1] - token[0])) return previous.next[0];
  if (text_[*token] != '"') return nullptr;
  const JsonString string = read_json_string(text_ + *token);
  const std::optional<std::string_view> name =
      string.has_escapes ? tokenizer_.unescape(string.quoted) : string.inside();
  if (!name) return nullptr;
  if (const auto known = by_name_.find(*name); known != by_name_.end())
    return previous.next[0] = known->second;

  if (keys_.size() == by_name_.size() + 1) keys_.emplace_back();
  Key& key = keys_[by_name_.size() + 1];
  key.name = *name;
  key.quoted = string.quoted;
  key.values.clear();
  key.ends.clear();
  key.is_wanted = options_.is_wanted(key.name);
  key.is_seen = false;
  key.next.fill(&keys_[0]);
  key.head = key.mask = {};
  const size_t size = std::min(key.quoted.size(), sizeof key.head);
  std::memcpy(key.head.data(), key.quoted.data(), size);
  std::memset(key.mask.data(), 0xFF, size);
  key.column = options_.ignores_errors ? options_.column_for(key.name) : nullptr;
  return previous.next[0] = by_name_[key.name] = &key;
}

bool JsonIndexer::values_fit() {
  return std::ranges::all_of(keys_of_row_, [&](const Key* key) {
    return key->column == nullptr || converter_.fits(text_ + key->values.back(), key->column->type);
  });
}

void JsonIndexer::take_back(uint32_t row, JsonPiece& piece) {
  for (Key* key : keys_of_row_) {
    key->values.pop_back();
    key->ends.pop_back();
  }
  for (Key* key : new_keys_of_row_) key->is_seen = false;
  if (!row_starts_.empty() && row_starts_.back() == row) row_starts_.pop_back();
  if (piece.skipped_lines++ == 0) piece.first_skipped = piece.start + row;
}

// It starts a line, and is no value inside a document of many lines.
bool JsonIndexer::skip_to_next_row(JsonPiece& piece) {
  for (++token_; token_ != end_; ++token_) {
    const std::string_view before(text_ + token_[-1], text_ + *token_);
    if (before.find('\n') == std::string_view::npos) continue;
    if (peek() == '{' &&
        (before.back() == '\n' || std::string_view("[,:").find(before[0]) == std::string_view::npos))
      return true;
    ++piece.skipped_lines;
  }
  return input_.reaches_end;
}

// A line's indentation tells rows from nested objects. Without lines, the first key does.
void JsonIndexer::note_mark(const uint32_t* row, const uint32_t* row_end, JsonPiece& piece) const {
  const std::string_view gap(text_ + row_end[-1], text_ + *token_);
  if (peek() != '{' || gap.size() > longest_mark) return;
  if (const size_t line = gap.rfind('\n'); line != std::string_view::npos) {
    piece.mark = {std::string(gap.substr(line)) + '{', gap.size() - line};
  } else {
    const std::string_view opening(text_ + row[0], text_ + row[text_[row[1]] == '"' ? 2 : 1]);
    piece.mark = {std::string(gap).append(opening.substr(0, longest_mark)), gap.size()};
  }
}

JsonIndexer::Result JsonIndexer::failure(const uint32_t* row, bool is_array) const {
  const std::string_view hint =
      is_array || options_.ignores_errors ? "" : "The option ignore_errors => true skips such lines.";
  const auto fault = [&](const uint32_t* token, std::string_view cause) {
    return Fault{input_.start + *std::min(token, end_), sqlstate::bad_file_format, cause, hint};
  };
  if (const auto bad = bad_lines_.find(*token_); bad != bad_lines_.end()) {
    if (bad->second == Outcome::invalid_utf8)
      return Fault{input_.start + *token_, sqlstate::invalid_encoding, "the text is not valid UTF-8", hint};
    return fault(token_, bad->second == Outcome::unclosed_string
                             ? "a string is not closed"
                             : "a string holds a control character, such as a tab");
  }
  if (!input_.reaches_end && token_ + 1 >= end_) return CutOff();
  if (peek() == '/' || peek() == '#') return fault(token_, "JSON allows no comments");
  // Where an array's next row should begin, the comma may lie in the piece before.
  const bool follows_comma = (is_array && token_ == row && peek() == ']') ||
                             (token_ > tokenizer_.starts().data() && text_[token_[-1]] == ',');
  if ((peek() == ']' || peek() == '}') && follows_comma)
    return fault(token_, "JSON allows no comma before a closing bracket");
  if (peek() == ',' && token_ == row && !is_array)
    return fault(row, "a comma parts two objects, but no array holds them");
  if (token_ == row && is_array)
    return fault(token_ == end_ ? end_ - 1 : token_,
                 token_ == end_ ? "the array is not closed" : "this is not an array of objects");
  if (token_ == row)
    return fault(row, peek() == '[' ? "this is a JSON array, not an object" : "this is no JSON object");
  // What was taken for a nested value may be the next line's object.
  const std::string_view so_far(text_ + *row, text_ + *token_ + 1);
  if (token_ >= end_ || (!is_array && so_far.find("\n{") != std::string_view::npos))
    return fault(row, "the object is not closed");
  return fault(token_, peek() == '"' && text_[token_[-1]] == ':' ? "a string has an invalid escape"
                                                                 : "this is not valid JSON");
}

bool JsonIndexer::gather(JsonPiece& piece) {
  JsonIndex& index = piece.index;
  index.rows = row_starts_.size();
  size_t copied_bytes = 0;
  for (size_t i = 1; i <= by_name_.size(); ++i) {
    const Key& key = keys_[i];
    index.value_count += key.values.size();
    copied_bytes += std::inner_product(key.ends.begin(), key.ends.end(), key.values.begin(),
                                       key.values.size() * (1 + sizeof(uint32_t)), std::plus(), std::minus());
  }
  index.has_copies = copied_bytes <= (piece.end - piece.start) / copied_share;
  index.places = Block(budget_, (index.rows + index.value_count + 1) * sizeof(uint32_t) +
                                    (index.has_copies ? copied_bytes + JsonTokenizer::padding : 0));
  uint32_t* next = std::ranges::copy(row_starts_, index.places.as<uint32_t>()).out;
  for (size_t i = 1; i <= by_name_.size(); ++i) {
    const Key& key = keys_[i];
    if (options_.ignores_errors && !key.is_seen) continue;
    if (!piece.evidence.emplace_back().add(text_, key.values, tokenizer_, options_)) return false;
    index.keys.push_back(
        {key.name, static_cast<size_t>(next - index.places.as<uint32_t>()), key.values.size()});
    next = std::ranges::copy(key.values, next).out;
  }
  if (index.has_copies) copy_values(index);
  return true;
}

// Each keeps the comma or brace that ends it.
void JsonIndexer::copy_values(const JsonIndex& index) const {
  constexpr size_t usual_size = 32;
  uint32_t* place = index.places.as<uint32_t>() + index.rows + index.value_count;
  char* const copies = index.copied_text();
  uint32_t used = 0;
  for (size_t i = 1; i <= by_name_.size(); ++i) {
    const Key& key = keys_[i];
    for (size_t value = 0; value < key.values.size(); ++value) {
      const uint32_t size = key.ends[value] + 1 - key.values[value];
      std::memcpy(copies + used, text_ + key.values[value], usual_size);
      if (size > usual_size) std::memcpy(copies + used, text_ + key.values[value], size);
      *place++ = used;
      used += size;
    }
  }
  std::memset(copies + used, 0, JsonTokenizer::padding);
}

uint32_t JsonIndex::original_of(uint32_t copy) const {
  const uint32_t* const first = places.as<uint32_t>() + rows + value_count;
  return *(std::lower_bound(first, first + value_count, copy) - value_count);
}

}  // namespace tenon::engine
