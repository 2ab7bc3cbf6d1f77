#pragma once

#include "frontend/api/tenon.h"
#include "runtime/stream/batch.h"
#include "runtime/types/time_zone.h"

namespace tenon::engine {

class ResultBatch : public RowBatch {
 public:
  // `schema` outlives this.
  ResultBatch(const Schema& schema, TimeZone zone) : schema_(schema), zone_(std::move(zone)) {}

  size_t size() const override { return rows.size; }
  bool is_null(size_t row, size_t column) const override;
  bool get_bool(size_t row, size_t column) const override;
  int64_t get_int64(size_t row, size_t column) const override;
  double get_double(size_t row, size_t column) const override;
  std::string_view get_string(size_t row, size_t column) const override;
  void append_text(size_t row, size_t column, std::string& out) const override;
  std::unique_ptr<RowBatch> get_nested(size_t row, size_t column) const override;

  Batch rows;

 private:
  Cell value(size_t row, size_t column, std::string_view wanted, bool (*can_give)(Type)) const;

  const Schema& schema_;
  TimeZone zone_;
};

}  // namespace tenon::engine
