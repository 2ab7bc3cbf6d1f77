#pragma once

#include <array>
#include <deque>
#include <map>
#include <string>
#include <unordered_map>
#include <variant>
#include <vector>

#include "runtime/base/error.h"
#include "runtime/io/json/converter.h"
#include "runtime/io/json/evidence.h"
#include "runtime/io/json/json.h"

namespace tenon::engine {

// The bytes around the start of a row, by which the starts of others can be guessed.
struct RowMark {
  std::string bytes = "\n{";
  size_t brace = 1;  // Where among them the row starts.
};

// Where the rows of a piece and their values start, counted from the start of the piece.
struct JsonIndex {
  struct Key {
    std::string name;
    size_t first, count;  // Among the places. There are none of a key that is not wanted.
  };

  std::span<const uint32_t> row_starts() const { return {places.as<uint32_t>(), rows}; }
  // Ascending, and at most one in each row.
  std::span<const uint32_t> values(const Key& key) const {
    return {places.as<uint32_t>() + key.first, key.count};
  }

  // The same values in copied_text().
  std::span<const uint32_t> copies(const Key& key) const {
    return {places.as<uint32_t>() + value_count + key.first, key.count};
  }
  char* copied_text() const {
    return reinterpret_cast<char*>(places.as<uint32_t>() + rows + 2 * value_count);
  }
  // Where the value stands in the piece whose copy starts at `copy`.
  uint32_t original_of(uint32_t copy) const;

  size_t rows = 0, value_count = 0;
  bool has_copies = false;
  std::vector<Key> keys;  // In the order in which they occur.
  Block places;           // The survey drops them if memory is short.
};

// Some consecutive rows of a file.
struct JsonPiece {
  uint64_t start = 0, end = 0;
  JsonIndex index;

  // Only for the survey.
  std::vector<JsonEvidence> evidence;  // For each key.
  bool is_array = false, is_last = false;
  RowMark mark;
  uint64_t skipped_lines = 0, first_skipped = 0;
};

// Checks JSON's grammar and indexes the rows, for one worker.
class JsonIndexer {
 public:
  struct Input {
    std::span<char> text;  // It may be changed, as may its padding.
    uint64_t start;        // In the file. Unless it is 0, a row starts there.
    uint64_t limit;        // Rows that start before it belong to the piece.
    bool reaches_end;
    bool is_array;
  };
  struct Fault {
    uint64_t offset;
    SqlState state;
    std::string_view cause, hint;
  };
  struct CutOff {};  // More text is needed.
  using Result = std::variant<CutOff, JsonPiece, Fault>;

  JsonIndexer(MemoryBudget& budget, const Settings& settings, const JsonOptions& options);
  Result index(const Input& input);

 private:
  // The quick way leaves the rows' scalars to the evidence, and cannot take a row back or place an error.
  enum class Care : uint8_t { quick, full };

  struct Key {
    bool is_at(const char* token, size_t room) const;

    std::array<uint64_t, 2> head{1}, mask{};  // Of `quoted`. At first they match nothing.
    std::array<Key*, 2> next{};               // The keys that followed it last.
    bool is_wanted = false, is_seen = false;
    std::vector<uint32_t> values, ends;  // Where each starts, and the token after it.
    std::string quoted, name;
    const ColumnDefinition* column = nullptr;  // Whose type its values must fit, or their rows are skipped.
  };

  JsonTokenizer::Outcome tokenize(std::span<char> text, bool is_cut);
  void mask_bad_lines();
  template <Care care>
  Result read_rows();
  template <Care care>
  bool read_row();
  bool read_separator(JsonPiece& piece);
  bool skip_nested();
  bool check_escapes(const uint32_t* row);
  Key* find_key(Key& previous, const uint32_t* token);
  bool values_fit();
  void take_back(uint32_t row, JsonPiece& piece);
  bool skip_to_next_row(JsonPiece& piece);
  void note_mark(const uint32_t* row, const uint32_t* row_end, JsonPiece& piece) const;
  Result failure(const uint32_t* row, bool is_array) const;
  bool gather(JsonPiece& piece);
  void copy_values(const JsonIndex& index) const;
  char peek() const { return text_[*token_]; }

  MemoryBudget& budget_;
  const JsonOptions& options_;
  JsonTokenizer tokenizer_;
  JsonConverter converter_;

  Input input_{};
  const char* text_ = nullptr;
  const uint32_t *token_ = nullptr, *end_ = nullptr;
  size_t next_backslash_ = 0;
  std::map<uint32_t, JsonTokenizer::Outcome> bad_lines_;
  std::vector<uint32_t> row_starts_;
  std::deque<Key> keys_;  // The first comes before a row's first key. Those beyond `by_name_` are spare.
  std::unordered_map<std::string_view, Key*> by_name_;
  std::vector<Key*> keys_of_row_, new_keys_of_row_;
  std::string closers_;
};

}  // namespace tenon::engine
