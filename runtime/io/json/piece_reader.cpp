#include "runtime/io/json/piece_reader.h"

#include <algorithm>
#include <cstring>

#include "runtime/base/error.h"
#include "runtime/base/utf8.h"

namespace tenon::engine {
namespace {

// How far beyond its limit a piece is read, to finish its last row. It grows for as long as that is too
// little.
constexpr size_t least_lookahead = size_t{4} << 10;
constexpr size_t most_usual_lookahead = size_t{256} << 10;
constexpr size_t most_guessed_lookahead = size_t{4} << 20;
constexpr size_t lookahead_growth = 4;

}  // namespace

JsonPieceReader::JsonPieceReader(MemoryBudget& budget, const Settings& settings, const JsonOptions& options)
    : budget_(budget), indexer_(budget, settings, options), usual_lookahead_(least_lookahead) {}

JsonPieceReader::Loaded JsonPieceReader::load(const TextFile& file, uint64_t start, uint64_t end) {
  const size_t wanted = end - start;
  if (buffer_.size() < wanted + JsonTokenizer::padding) {
    buffer_ = {};
    buffer_ = Block(budget_, wanted + least_lookahead + JsonTokenizer::padding);
  }
  const size_t size = file.read_some(start, buffer_.as<char>(), wanted);
  std::memset(buffer_.data() + size, 0, JsonTokenizer::padding);
  return {{buffer_.as<char>(), size}, size < wanted};
}

// It ends where it is least likely to be inside a string, since the tokenizer would then need a second try.
JsonPieceReader::Loaded JsonPieceReader::load_rows(const TextFile& file, uint64_t start, uint64_t limit,
                                                   size_t ahead) {
  const auto [text, reaches_end] = load(file, start, limit + ahead);
  if (start == 0 && std::string_view(text.data(), text.size()).starts_with("\xEF\xBB\xBF"))
    std::ranges::fill(text.first(3), ' ');
  if (reaches_end) return {text, true};
  const std::string_view tail(text.last(ahead / 2).data(), ahead / 2);
  size_t last = tail.rfind('\n');
  if (last == std::string_view::npos) last = tail.rfind('}');
  size_t kept = last + 1;
  if (last == std::string_view::npos) {
    for (kept = tail.size() - 1; kept > 0 && is_continuation_byte(tail[kept]);) --kept;
  }
  return {text.first(text.size() - tail.size() + kept), false};
}

JsonPiece JsonPieceReader::read(const Worker& worker, const TextFile& file, bool is_array, uint64_t start,
                                uint64_t limit) {
  for (size_t ahead = usual_lookahead_; ahead <= size_t{String::max_size} + 1; ahead *= lookahead_growth) {
    worker.poll();
    const auto [text, reaches_end] = load_rows(file, start, limit, ahead);
    JsonIndexer::Result result = indexer_.index({text, start, limit, reaches_end, is_array});
    if (auto* piece = std::get_if<JsonPiece>(&result)) return std::move(*piece);
    if (const auto* fault = std::get_if<JsonIndexer::Fault>(&result))
      throw error_in_line(file, fault->offset, fault->state, fault->cause)
          .with_hint(std::string(fault->hint));
    usual_lookahead_ = std::min(ahead * lookahead_growth, most_usual_lookahead);
  }
  throw error_in_line(file, start, sqlstate::program_limit_exceeded,
                      "an object from here on has more than 1 GiB");
}

std::optional<JsonPiece> JsonPieceReader::guess(const Worker& worker, const TextFile& file, bool is_array,
                                                const RowMark& mark, uint64_t from, uint64_t limit) {
  const uint64_t first = from - std::min<uint64_t>(from - 1, mark.brace);
  for (size_t ahead = usual_lookahead_; ahead <= most_guessed_lookahead; ahead *= lookahead_growth) {
    worker.poll();
    const auto [text, reaches_end] = load_rows(file, first, limit, ahead);
    const size_t found = std::string_view(text.data(), text.size()).find(mark.bytes);
    if (found == std::string_view::npos || first + found + mark.brace >= limit) break;
    const size_t skipped = found + mark.brace;
    JsonIndexer::Result result =
        indexer_.index({text.subspan(skipped), first + skipped, limit, reaches_end, is_array});
    if (auto* piece = std::get_if<JsonPiece>(&result)) return std::move(*piece);
    if (std::holds_alternative<JsonIndexer::Fault>(result)) break;
    usual_lookahead_ = std::min(ahead * lookahead_growth, most_usual_lookahead);
  }
  return {};
}

const char* JsonPieceReader::text_of(const TextFile& file, const JsonPiece& piece) {
  return load(file, piece.start, piece.end).text.data();
}

}  // namespace tenon::engine
