#include "runtime/io/csv/rows/row_index.h"

#include <algorithm>
#include <bit>

#include "runtime/base/simd.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace tenon::engine {
namespace {

constexpr size_t block_bytes = RowIndex::padding;
// One block may overfill a list by this much.
constexpr size_t slack = 2 * block_bytes;

// A bit for each byte of the block that is one of `wanted`.
template <class... Characters>
[[gnu::always_inline]] inline uint64_t find_in_block(const char* block, Characters... wanted) {
  uint64_t bits = 0;
#ifdef __SSE2__
#pragma GCC unroll 4
  for (size_t at = 0; at < block_bytes; at += 16) {
    const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(block + at));
    bits |= static_cast<uint64_t>(_mm_movemask_epi8((_mm_cmpeq_epi8(bytes, _mm_set1_epi8(wanted)) | ...)))
            << at;
  }
#else
  for (size_t at = 0; at < block_bytes; ++at) bits |= uint64_t{((block[at] == wanted) || ...)} << at;
#endif
  return bits;
}

// Follows quotes from block to block. In the usual form they enclose whole fields, and are doubled inside.
struct QuoteTracker {
  // Gives the bytes that lie inside quotes, and adds to `unusual` those that break the form.
  [[gnu::always_inline]] uint64_t advance(uint64_t quotes, uint64_t separators, uint64_t& unusual) {
    if ((quotes | is_inside | follows_closing) == 0) {
      may_open = separators >> 63;
      return 0;
    }
    uint64_t inside = quotes;
#pragma GCC unroll 6
    for (unsigned shift = 1; shift < 64; shift *= 2) inside ^= inside << shift;
    inside ^= -is_inside;
    const uint64_t opening = quotes & inside, closing = quotes & ~inside;
    const uint64_t before_opening = (separators & ~inside) | closing,
                   after_closing = closing << 1 | follows_closing;
    unusual |= (opening & ~(before_opening << 1 | may_open)) | (after_closing & ~(separators | quotes));
    any_quote |= quotes;
    any_doubled |= opening & after_closing;
    is_inside = inside >> 63;
    follows_closing = closing >> 63;
    may_open = before_opening >> 63;
    return inside;
  }

  uint64_t is_inside = 0, follows_closing = 0, may_open = 1;  // Of the next block's first byte.
  uint64_t any_quote = 0, any_doubled = 0;
};

// Writing more than there are spares each a branch that is hard to predict.
template <int at_once, class Value>
[[gnu::always_inline]] inline void list_bits(uint64_t bits, uint32_t* out, Value value) {
  do {
#pragma GCC unroll 16
    for (int i = 0; i < at_once; ++i, bits &= bits - 1) *out++ = value(bits);
  } while (bits != 0);
}

}  // namespace

RowIndex::RowIndex(MemoryBudget& budget, CsvDialect dialect, size_t width, ShortRows short_rows,
                   size_t most_rows)
    : dialect_(dialect),
      width_(width),
      short_rows_(short_rows),
      most_rows_(most_rows),
      bound_capacity_(2 * (most_rows + 2) * (width + 2) + 2 * slack),
      memory_(budget, (bound_capacity_ + 2 * most_rows + 2 * slack) * sizeof(uint32_t)),
      bounds_(memory_.as<uint32_t>()),
      rows_(bounds_ + bound_capacity_ + slack),
      line_ends_(rows_ + most_rows),
      tokenizer_(dialect, {}, ending_) {}

// Lists the separators from end_ on, up to any unusual byte. Gives the number of line ends among them.
size_t RowIndex::list_separators(size_t stop) {
  size_t line_count = 0;
  // The last byte is left to the tokenizer, so that the byte after a line end can always be looked at.
  vectorized([this, &line_count, stop = std::min(stop, text_.size() - 1), text = text_.data(),
              dialect = dialect_, bounds = bounds_, line_ends = line_ends_,
              most_lines = most_rows_ - row_count_, most_bounds = bound_capacity_ - width_ - slack] {
    QuoteTracker tracker;
    uint64_t quoted_line_ends = 0, unusual = 0;
    size_t count = bound_count_, lines = 0;
    for (size_t at = end_; at < stop && unusual == 0 && lines < most_lines && count < most_bounds;
         at += block_bytes) {
      uint64_t ends = find_in_block(text + at, '\n', '\r');
      uint64_t separators = find_in_block(text + at, dialect.delimiter) | ends;
      if (stop - at < block_bytes) unusual = ~uint64_t{0} << (stop - at);
      const uint64_t inside =
          dialect.quote == 0 ? 0
                             : tracker.advance(find_in_block(text + at, dialect.quote), separators, unusual);
      if (dialect.escape != dialect.quote)
        unusual |= find_in_block(text + at, dialect.escape) | tracker.any_doubled;
      quoted_line_ends |= ends & inside;
      separators &= ~inside & (unusual - 1) & ~unusual;
      ends &= separators;
      list_bits<1>(ends, line_ends + lines, [&](uint64_t bits) {
        return static_cast<uint32_t>(count +
                                     static_cast<size_t>(std::popcount(separators & (bits - 1) & ~bits)));
      });
      list_bits<10>(separators, bounds + count, [&](uint64_t bits) {
        return static_cast<uint32_t>(at + static_cast<size_t>(std::countr_zero(bits)));
      });
      lines += static_cast<size_t>(std::popcount(ends));
      count += static_cast<size_t>(std::popcount(separators));
    }
    has_quotes_ |= tracker.any_quote != 0;
    has_escapes_ |= tracker.any_doubled != 0;
    has_quoted_line_ends_ |= quoted_line_ends != 0;
    bound_count_ = count;
    line_count = lines;
  });
  return line_count;
}

RowOutcome RowIndex::add_lines(size_t first_bound, size_t line_count, size_t stop) {
  size_t row = first_bound;
  for (size_t line = 0; line < line_count && end_ < stop && row_count_ < most_rows_; ++line) {
    const size_t last = line_ends_[line], at = bounds_[last];
    const size_t has_both_ends = text_[at] == '\r' && text_[at + 1] == '\n' ? 1 : 0;
    // The second case is a trailing delimiter.
    if (last - row == width_ || (last - row == width_ + 1 && bounds_[last - 1] + 1 == at)) [[likely]] {
      rows_[row_count_++] = static_cast<uint32_t>(row);
    } else if (at > end_) {
      if (is_full()) break;
      if (const RowOutcome outcome = add_unusual_row(); outcome != RowOutcome::row) return outcome;
    }
    end_ = at + 1 + has_both_ends;
    line += has_both_ends;
    row = last + has_both_ends;
  }
  return RowOutcome::row;
}

RowOutcome RowIndex::add_unusual_row() {
  tokenizer_ = CsvTokenizer(dialect_, text_, ending_, end_);
  uint32_t* const bounds = bounds_ + bound_count_;
  if (const RowOutcome outcome = tokenizer_.next({bounds + 1, width_}); outcome != RowOutcome::row)
    return outcome;
  const size_t count = tokenizer_.field_count();
  const bool is_blank =
      count == 1 && width_ > 1 && field_of(text_.substr(end_, bounds[1] - end_), dialect_).is_missing();
  if (!is_blank) {
    if (tokenizer_.has_surplus() || (count < width_ && short_rows_ == ShortRows::refused))
      return RowOutcome::wrong_width;
    bounds[0] = static_cast<uint32_t>(end_ - 1);
    if (count < width_) std::fill(bounds + count + 1, bounds + width_ + 1, bounds[count]);
    rows_[row_count_++] = static_cast<uint32_t>(bound_count_);
    bound_count_ += width_ + 1;
  }
  end_ = tokenizer_.offset();
  return RowOutcome::row;
}

RowOutcome RowIndex::fill(std::string_view text, TextEnding ending, size_t from, size_t stop) {
  text_ = text;
  ending_ = ending;
  end_ = from;
  bound_count_ = row_count_ = 0;
  has_quotes_ = has_escapes_ = has_quoted_line_ends_ = false;
  RowOutcome outcome = RowOutcome::row;
  // With little room left, a row that only seems unusual for want of it had better wait for the next call.
  while (outcome == RowOutcome::row && end_ < std::min(stop, text.size()) && row_count_ < most_rows_ &&
         bound_count_ + 3 * width_ + 2 * slack < bound_capacity_) {
    const size_t start = end_, first_bound = bound_count_;
    bounds_[bound_count_++] = static_cast<uint32_t>(start - 1);
    outcome = add_lines(first_bound, list_separators(stop), stop);
    if (outcome != RowOutcome::row || end_ > start) continue;
    bound_count_ = first_bound;
    outcome = add_unusual_row();
    if (outcome != RowOutcome::row) break;
    const std::string_view row = text.substr(start, end_ - start);
    const bool has_quote = dialect_.quote != 0 && row.find(dialect_.quote) != std::string_view::npos;
    has_quotes_ |= has_quote;
    has_quoted_line_ends_ |= has_quote;
    has_escapes_ |= has_quote || dialect_.escapes_separators();
  }
  return outcome;
}

CsvField RowIndex::field(uint32_t row, size_t column) const {
  const Column::Bytes bytes = this->column(column).written(row);
  return bytes.size == UINT32_MAX ? CsvField() : field_of({bytes.data, bytes.size}, dialect_);
}

}  // namespace tenon::engine
