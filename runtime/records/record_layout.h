#pragma once

#include <optional>
#include <span>
#include <vector>

#include "runtime/memory/arena.h"
#include "runtime/stream/batch.h"

// Records: rows packed into 1, 2 or 4 words, for sorts and for the joins that partition. The high bits of the
// first word are the key. Each integer takes only the bits that its range needs, so that a key and its
// payload often share one word. A row that needs more than four stays behind a reference in the second word.
namespace tenon::engine {

// Consecutive records.
struct Records {
  const uint64_t* words = nullptr;
  size_t count = 0;
};

// Calls `visitor` with the number of words as a compile-time constant.
template <class Visitor>
decltype(auto) visit_record_words(size_t words, Visitor&& visitor) {
  if (words == 1) return visitor(std::integral_constant<size_t, 1>{});
  if (words == 2) return visitor(std::integral_constant<size_t, 2>{});
  return visitor(std::integral_constant<size_t, 4>{});
}

// Some bits of a word, which hold a value minus `base`.
struct BitField {
  size_t word = 0;
  unsigned shift = 0;
  unsigned bits = 0;
  uint64_t base = 0;

  // The narrowest for a field of at most 8 bytes.
  static BitField holding(const Field& field);
  uint64_t mask() const { return bits == 64 ? ~uint64_t{0} : (uint64_t{1} << bits) - 1; }
  uint64_t get(const uint64_t* row) const { return (row[word] >> shift & mask()) + base; }
  // ORs signed integers of `width` bytes into rows of `stride` words.
  void add(const void* values, size_t width, size_t count, uint64_t* rows, size_t stride) const;
};

class RecordLayout {
 public:
  // A column that can be read from the key's bits, and is never NULL in a record.
  struct KeyPart {
    size_t column;
    BitField field;
  };

  // Where a column lies in a record, or in the row behind it unless it is in the key.
  struct Place {
    size_t column = 0;
    BitField value;  // A 16-byte value takes this word and the next.
    std::optional<BitField> null;
    bool is_in_key = false;
    bool is_borrowed = false;
  };

  // Records hold `columns` of `schema`, below a key of `key_bits` bits.
  RecordLayout(Schema schema, std::span<const size_t> columns, unsigned key_bits,
               std::span<const KeyPart> key_parts = {});

  size_t words() const { return words_; }
  // Of the row that a record's second word points to, or 0 if a record holds all.
  size_t row_words() const { return row_words_; }
  const Schema& schema() const { return schema_; }
  std::span<const Place> places() const { return places_; }

  // The column's text outlives the records, so neither pack() nor the disk needs a copy.
  void borrow_text(size_t column);

  // Writes records whose key bits are clear. Long text and wide rows go to `arena`.
  void pack(const Batch& batch, uint64_t* records, Arena& arena) const;
  // One column of the records at `positions`, or if that is null of the first `count`.
  void unpack(size_t column, const uint64_t* records, const uint32_t* positions, size_t count,
              const Vector& out) const;
  Cell cell(const uint64_t* record, size_t column) const;
  // Starts to fetch what the records at `positions` point to, so that the cache misses overlap.
  void prefetch(const uint64_t* records, std::span<const uint32_t> positions) const;

  // What the records point to, for writing it to disk after them.
  bool has_pointers() const { return row_words_ != 0 || !own_text_words_.empty(); }
  void append_referenced(Records records, std::vector<std::byte>& out) const;
  // Points the records at a copy of those bytes.
  void relink(uint64_t* records, size_t count, std::byte* referenced) const;

 private:
  size_t assign_places(unsigned first_word_bits);
  const uint64_t* row_of(const uint64_t* record) const {
    return row_words_ == 0 ? record : reinterpret_cast<const uint64_t*>(record[1]);
  }
  void unpack_wide(const Place& place, const uint64_t* records, const uint32_t* positions, size_t count,
                   const Vector& out) const;

  Schema schema_;
  std::vector<Place> places_;
  std::vector<size_t> place_of_;  // For each column of the schema.
  std::vector<size_t> text_words_;
  std::vector<size_t> own_text_words_;  // Without those that are borrowed.
  size_t words_ = 1;
  size_t row_words_ = 0;  // Of a row behind a reference.
};

}  // namespace tenon::engine
