#pragma once

#include <memory>
#include <optional>

#include "runtime/base/distinct_sketch.h"
#include "runtime/memory/block.h"
#include "runtime/scan/column_data.h"

namespace tenon::engine {

// Decoded values of one column, with their NULL flags. It does not own their text.
class ColumnBuffer {
 public:
  ColumnBuffer(MemoryBudget& budget, Type type, size_t capacity);

  Type type() const { return type_; }
  const Vector& vector() const { return vector_; }
  // Decodes the selected rows into this buffer, from its row `at` on.
  void put(size_t at, const ColumnData& data, const Selection& selection);

 private:
  Type type_;
  Block memory_;
  Vector vector_;
};

enum class Order : uint8_t { none, ascending, strictly_ascending };

// What is known of a segment without reading it.
struct SegmentFacts {
  Type type;
  size_t rows = 0;
  size_t null_count = 0;
  IntegerRange stored = all_integers;  // Of its integers, or of the indexes into its dictionary.
  Order order = Order::none;           // `none` if there is a NULL.
  bool is_ascii = false;
  bool has_dictionary = false;
  size_t bytes = 0;  // In memory.

  // Of the values that are not NULL; only for a type that fits int64.
  IntegerRange range() const { return null_count == rows ? no_integers : stored; }
  // How its values lie in memory, but for the pointers.
  ColumnData layout() const;
};

// A segment's values, which stay in memory while this is held.
using PinnedValues = std::shared_ptr<const ColumnData>;
PinnedValues own_values(const ColumnData& data, Block memory);

// The values of one column in one chunk, encoded, in memory or in a file. Immutable.
class Segment {
 public:
  Segment(const SegmentFacts& facts, std::shared_ptr<const DistinctSketch> sketch)
      : facts_(facts), sketch_(std::move(sketch)) {}
  virtual ~Segment() = default;

  const SegmentFacts& facts() const { return facts_; }
  // It may read a file. Thread-safe.
  virtual PinnedValues pin() const = 0;
  // The NUMA node that holds it, if it stays in memory and the machine has several.
  virtual std::optional<unsigned> node() const { return {}; }

  // Null for a short segment, and for one that an earlier process wrote.
  const std::shared_ptr<const DistinctSketch>& sketch() const { return sketch_; }
  void add_to(DistinctSketch& sketch) const;

 private:
  SegmentFacts facts_;
  std::shared_ptr<const DistinctSketch> sketch_;
};
using SegmentPtr = std::shared_ptr<const Segment>;

// Encodes the first `rows` values, at least one, and overwrites those under a NULL.
SegmentPtr encode_segment(MemoryBudget& budget, ColumnBuffer& values, size_t rows);

class SegmentFile {
 public:
  virtual ~SegmentFile() = default;
  // As encode_segment, but the result holds no memory. Thread-safe.
  virtual SegmentPtr write(ColumnBuffer& values, size_t rows) = 0;
};

// Where a table puts its segments: in `file` or, if that is null, in `memory`. That outlives the table.
struct Storage {
  Storage(MemoryBudget& budget, std::shared_ptr<SegmentFile> segments = nullptr)
      : memory(&budget), file(std::move(segments)) {}

  SegmentPtr keep(ColumnBuffer& values, size_t rows) const {
    return file != nullptr ? file->write(values, rows) : encode_segment(*memory, values, rows);
  }

  MemoryBudget* memory;
  std::shared_ptr<SegmentFile> file;
};

}  // namespace tenon::engine
