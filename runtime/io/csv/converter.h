#pragma once

#include "runtime/io/csv/layout.h"
#include "runtime/memory/arena.h"
#include "runtime/types/time_zone.h"

namespace tenon::engine {

// Reads the pieces of a surveyed file, and turns their fields into values, for one worker.
class CsvConverter {
 public:
  // `file` outlives this.
  CsvConverter(OperatorContext& context, const CsvFile& file);

  // Of one batch.
  size_t most_rows() const { return most_rows_; }
  // Calls `body` for each batch of the piece's rows. What follows is for use in it.
  void for_each_batch(const Worker& worker, const CsvPiece& piece,
                      const std::function<void(const RowIndex&)>& body);

  // Text lives as long as the batch.
  void convert(size_t column, std::span<const uint32_t> rows, const Vector& out);
  // Its errors name no place.
  Cell value_of(const CsvField& field, size_t column);

 private:
  template <class T, class Quick>
  void convert_with(size_t column, std::span<const uint32_t> rows, const Vector& out, Quick quick);
  template <class T>
  void convert_exact_numbers(size_t column, std::span<const uint32_t> rows, const Vector& out);
  void convert_times(size_t column, std::span<const uint32_t> rows, const Vector& out);
  void convert_text(size_t column, std::span<const uint32_t> rows, const Vector& out);
  Cell convert_slowly(uint32_t row, size_t column);
  Cell read_by_format(const std::string& text, const DateFormat& format, Type type) const;

  MemoryBudget& budget_;
  const TextFile& file_;
  const CsvLayout& layout_;
  TimeZone zone_;
  size_t most_rows_;
  RowIndex index_;
  Block bytes_;
  uint64_t start_ = 0;
  Arena text_;
};

}  // namespace tenon::engine
