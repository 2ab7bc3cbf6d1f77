#include "runtime/io/csv/tokenizer.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "runtime/base/simd.h"
#include "runtime/base/string.h"
#include "runtime/base/utf8.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace tenon::engine {
namespace {

uint64_t find_separators(const char* block, char delimiter) {
  uint64_t bits = 0;
#ifdef __SSE2__
  for (size_t at = 0; at < CsvTokenizer::padding; at += 16) {
    const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(block + at));
    const auto equal = [&](char c) { return _mm_cmpeq_epi8(bytes, _mm_set1_epi8(c)); };
    bits |= static_cast<uint64_t>(
                _mm_movemask_epi8(_mm_or_si128(equal(delimiter), _mm_or_si128(equal('\n'), equal('\r')))))
            << at;
  }
#else
  for (size_t at = 0; at < CsvTokenizer::padding; ++at)
    bits |= uint64_t{block[at] == delimiter || block[at] == '\n' || block[at] == '\r'} << at;
#endif
  return bits;
}

}  // namespace

CsvTokenizer::CsvTokenizer(CsvDialect dialect, std::string_view text, Ending ending)
    : dialect_(dialect),
      begin_(text.data()),
      next_(begin_),
      end_(begin_ + text.size()),
      ending_(ending),
      window_(begin_),
      window_end_(begin_) {}

void CsvTokenizer::list_separators(const char* from) {
  window_ = from;
  window_end_ = from + std::min(window_bytes, static_cast<size_t>(end_ - from));
  vectorized([this, size = static_cast<size_t>(window_end_ - from), from, delimiter = dialect_.delimiter] {
    size_t count = 0;
    for (size_t block = 0; block < size; block += padding) {
      uint64_t bits = find_separators(from + block, delimiter);
      if (size - block < padding) bits &= (uint64_t{1} << (size - block)) - 1;
      uint16_t* out = separators_.data() + count;
      count += static_cast<size_t>(std::popcount(bits));
      do {
#pragma GCC unroll 16
        for (int i = 0; i < 16; ++i, bits &= bits - 1)
          *out++ = static_cast<uint16_t>(block + static_cast<size_t>(std::countr_zero(bits)));
      } while (bits != 0);
    }
    separator_count_ = count;
  });
  next_separator_ = 0;
}

// The first at or after `from`, which lies past the last one found.
inline const char* CsvTokenizer::find_separator(const char* from) {
  while (true) {
    while (next_separator_ < separator_count_) {
      const char* const found = window_ + separators_[next_separator_++];
      if (found >= from) [[likely]]
        return found;
    }
    if (std::max(from, window_end_) >= end_) return end_;
    list_separators(std::max(from, window_end_));
  }
}

// Leaves `at` on the separator after the field.
CsvTokenizer::Outcome CsvTokenizer::read_quoted(const char*& at, CsvField& field) {
  const char* const first = at + 1;
  const char* last = first;
  for (field.has_escapes = false;; last += 2, field.has_escapes = true) {
    if (last < end_ && dialect_.escape == dialect_.quote) {
      const void* found = std::memchr(last, dialect_.quote, static_cast<size_t>(end_ - last));
      last = found == nullptr ? end_ : static_cast<const char*>(found);
    }
    while (last < end_ && *last != dialect_.quote && *last != dialect_.escape) ++last;
    if (last >= end_) return ending_ == Ending::file_ends ? Outcome::unclosed_quote : Outcome::cut_off;
    if (*last == dialect_.quote &&
        (dialect_.escape != dialect_.quote || last + 1 == end_ || last[1] != dialect_.quote))
      break;
  }
  if (last - first > String::max_size) return Outcome::field_too_long;
  const char* const separator = find_separator(last + 1);
  field = {first, static_cast<uint32_t>(last - first), true, field.has_escapes};
  if (std::any_of(last + 1, separator, [](char c) { return c != ' '; })) {
    // Text after the quotes, as in "5" wide. If they span lines, one of them more likely lacks its partner.
    if (field.text().find_first_of("\r\n") != std::string_view::npos) return Outcome::unclosed_quote;
    field = {at, static_cast<uint32_t>(separator - at)};
  }
  at = separator;
  return Outcome::row;
}

CsvTokenizer::Outcome CsvTokenizer::next(std::span<CsvField> fields) {
  if (next_ == end_) return Outcome::end;
  const CsvDialect dialect = dialect_;
  const char* at = next_;
  size_t count = 0, filled = 0;
  CsvField surplus;
  for (;; ++at) {
    if (*at == ' ' && dialect.trims && dialect.delimiter != ' ') [[unlikely]] {
      while (at < end_ && *at == ' ') ++at;
    }
    // Each member is written in place: copying a field just made would wait for its stores.
    CsvField& field = count < fields.size() ? fields[count] : surplus;
    ++count;
    if (*at == dialect.quote && at < end_ && dialect.quote != 0) [[unlikely]] {
      const char* after = at;
      if (const Outcome outcome = read_quoted(after, field); outcome != Outcome::row) return outcome;
      at = after;
      filled = count;
    } else {
      const char* const first = at;
      const char* last = at = find_separator(at);
      if (last - first > String::max_size) return Outcome::field_too_long;
      while (last > first && last[-1] == ' ' && dialect.trims) --last;
      field = {first, static_cast<uint32_t>(last - first)};
      filled = last == first ? filled : count;
    }
    if (at == end_ || *at != dialect.delimiter) break;
  }
  // A CR at the very end may yet be followed by its LF.
  if (ending_ == Ending::file_goes_on && (at == end_ || (at + 1 == end_ && *at == '\r')))
    return Outcome::cut_off;
  next_ = at == end_ ? at : at + (at[0] == '\r' && at + 1 < end_ && at[1] == '\n' ? 2 : 1);
  if (count < fields.size()) std::ranges::fill(fields.subspan(count), CsvField{});
  field_count_ = count;
  filled_count_ = filled;
  return Outcome::row;
}

std::string unescape(const CsvField& field, const CsvDialect& dialect) {
  if (!field.has_escapes) return std::string(field.text());
  std::string value;
  for (size_t i = 0; i < field.size; ++i) {
    const bool escapes_next = field.data[i] == dialect.escape && i + 1 < field.size &&
                              (field.data[i + 1] == dialect.quote || field.data[i + 1] == dialect.escape);
    value += field.data[i += escapes_next ? 1 : 0];
  }
  return value;
}

}  // namespace tenon::engine
