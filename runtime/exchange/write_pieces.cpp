#include "runtime/exchange/write_pieces.h"

#include <algorithm>
#include <cmath>

#include "runtime/base/distinct_sketch.h"
#include "runtime/exchange/piece_format.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/stream/row_hash.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {
namespace {

// Not those of any operator, whose partitions would otherwise be as narrow as the task's range.
constexpr uint64_t range_seed = 0x7261'6E67'6573'2131, checksum_seed = 0x6368'6563'6B73'756D;

char* extend(std::string& piece, size_t bytes) {
  piece.resize(piece.size() + bytes);
  return piece.data() + piece.size() - bytes;
}

template <class T>
void put_at(char*& place, const T& value) {
  std::memcpy(place, &value, sizeof value);
  place += sizeof value;
}

void append_texts(std::string& piece, const Vector& column, std::span<const uint32_t> rows) {
  const auto text_at = [&](uint32_t row) {
    return column.is_null(row) ? std::string_view("") : column.as<String>()[row].view();
  };
  uint64_t total = 0;
  for (const uint32_t row : rows) total += text_at(row).size();
  char* place = extend(piece, sizeof total + rows.size() * sizeof(uint32_t) + total);
  put_at(place, total);
  for (const uint32_t row : rows) put_at(place, static_cast<uint32_t>(text_at(row).size()));
  for (const uint32_t row : rows) place = std::ranges::copy(text_at(row), place).out;
}

void append_chunk(std::string& piece, const Schema& schema, const Batch& batch,
                  std::span<const uint32_t> rows) {
  extend(piece, sizeof(PieceChunkHeader));
  const size_t start = piece.size();
  for (size_t i = 0; i < schema.size(); ++i) {
    const Vector& column = batch.columns[i];
    if (schema[i].nullable) {
      char* place = extend(piece, rows.size());
      for (const uint32_t row : rows) put_at(place, column.is_null(row));
    }
    visit_physical(schema[i].type.physical(), [&]<class T>(T) {
      if constexpr (std::is_same_v<T, String>) {
        append_texts(piece, column, rows);
      } else {
        char* place = extend(piece, rows.size() * sizeof(T));
        for (size_t j = 0; j < rows.size(); ++j)
          std::memcpy(place + j * sizeof(T), column.as<char>() + rows[j] * sizeof(T), sizeof(T));
      }
    });
  }
  char* header = piece.data() + start - sizeof(PieceChunkHeader);
  put_at(header, PieceChunkHeader{rows.size(), piece.size() - start});
}

// Keeps the keys whose tickets are below a bar, and halves the bar when they are too many.
struct KeyDrawer {
  struct Drawn {
    uint64_t ticket, key;
  };

  void draw(std::span<const uint64_t> keys, size_t wanted) {
    for (const uint64_t key : keys) {
      if (const uint64_t ticket = DistinctSketch::mix(++counter); passes(ticket))
        drawn.push_back({ticket, key});
    }
    while (drawn.size() > 2 * wanted) lower_bar(halvings + 1);
  }
  void lower_bar(int to) {
    halvings = to;
    std::erase_if(drawn, [&](const Drawn& one) { return !passes(one.ticket); });
  }
  bool passes(uint64_t ticket) const { return ticket <= UINT64_MAX >> halvings; }

  uint64_t counter = 0;
  int halvings = 0;
  std::vector<Drawn> drawn;
};

// One worker's part of each piece.
class PieceWriter {
 public:
  struct Part {
    PieceHeader header;
    std::string bytes;  // They begin with room for the headers.
    std::vector<uint32_t> chosen;
  };

  PieceWriter(const Schema& schema, const Routing& routing, uint64_t worker)
      : parts(routing.splitters.size() + 1, {.bytes = std::string(header_bytes(schema), 0)}),
        drawer{DistinctSketch::mix(routing.task << 16 | worker)},
        schema_(schema),
        routing_(routing),
        keys_(batch_capacity),
        hashes_(batch_capacity) {}

  static size_t header_bytes(const Schema& schema) {
    return sizeof(PieceHeader) + schema.size() * sizeof(PieceColumn);
  }

  void add(const Batch& batch) {
    rows += batch.size;
    hash_rows(schema_, batch, schema_.size(), checksum_seed, hashes_.data());
    hash_rows(schema_, batch, routing_.key_count, range_seed, keys_.data());
    if (routing_.sample_size > 0) drawer.draw({keys_.data(), batch.size}, routing_.sample_size);
    for (uint32_t row = 0; row < batch.size; ++row) {
      const auto [first, last] = ranges_of(routing_.splitters, routing_.side, keys_[row],
                                           DistinctSketch::mix(hashes_[row] + routing_.task));
      for (size_t range = first; range <= last; ++range) {
        parts[range].chosen.push_back(row);
        parts[range].header.checksum += hashes_[row];
      }
    }
    for (Part& part : parts) {
      if (part.chosen.empty()) continue;
      append_chunk(part.bytes, schema_, batch, part.chosen);
      part.header.rows += part.chosen.size();
      part.chosen.clear();
    }
  }

  std::vector<Part> parts;
  KeyDrawer drawer;
  uint64_t rows = 0;

 private:
  const Schema& schema_;
  const Routing& routing_;
  std::vector<uint64_t> keys_, hashes_;
};

std::string join_piece(const Schema& schema, std::span<PieceWriter* const> writers, size_t range) {
  PieceWriter::Part& whole = writers[0]->parts[range];
  for (PieceWriter* writer : writers.subspan(1)) {
    const PieceWriter::Part part = std::move(writer->parts[range]);
    whole.header = {whole.header.rows + part.header.rows, whole.header.checksum + part.header.checksum};
    whole.bytes.append(part.bytes, PieceWriter::header_bytes(schema));
  }
  char* place = whole.bytes.data();
  put_at(place, whole.header);
  for (const Field& field : schema)
    put_at(place, PieceColumn{field.range.value_or(all_integers), field.nullable ? 1U : 0U});
  return std::move(whole.bytes);
}

}  // namespace

WrittenPieces write_pieces(OperatorContext& context, Stream& rows, const Routing& routing) {
  const Schema& schema = rows.schema();
  PerWorker<PieceWriter> own(context);
  PieceWriter& first = own.of(Worker(), schema, routing, 0);
  if (routing.key_count == 0) {
    run_in_order(context, rows, [&](Worker& /*worker*/, const Batch& batch) { first.add(batch); });
  } else {
    FunctionSink sink(
        [&](Worker& worker, const Batch& batch) { own.of(worker, schema, routing, worker.id).add(batch); });
    rows.run(sink);
  }

  const std::vector<PieceWriter*> writers = own.all();
  WrittenPieces written;
  for (size_t range = 0; range <= routing.splitters.size(); ++range)
    written.pieces.push_back(join_piece(schema, writers, range));
  int halvings = 0;
  for (const PieceWriter* writer : writers) halvings = std::max(halvings, writer->drawer.halvings);
  written.sample.weight = std::ldexp(1, halvings);
  for (PieceWriter* writer : writers) {
    written.rows += writer->rows;
    writer->drawer.lower_bar(halvings);
    for (const KeyDrawer::Drawn& drawn : writer->drawer.drawn) written.sample.keys.push_back(drawn.key);
  }
  return written;
}

}  // namespace tenon::engine
