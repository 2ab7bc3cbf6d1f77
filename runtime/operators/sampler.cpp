#include "runtime/operators/sampler.h"

#include <algorithm>
#include <numeric>
#include <random>

#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

// If both inputs of a join are sorted, a unit meets only one or two others. It takes this many for a tenth of
// the input to give a count within 5%.
constexpr size_t wanted_units = size_t{1} << 17;
constexpr size_t most_unit_rows = 256;
constexpr size_t most_morsels_per_group = 1024;

class GroupingSink final : public ForwardingSink {
 public:
  GroupingSink(Sink& sink, size_t group) : ForwardingSink(sink), group_(static_cast<int16_t>(group)) {}

  void consume(Worker& worker, const Batch& batch) override {
    alignas(64) int16_t groups[batch_capacity];
    std::fill_n(groups, batch.size, group_);
    std::vector<Vector> columns(batch.columns.size() + 1, {groups});
    std::ranges::copy(batch.columns, columns.begin());
    next().consume(worker, {batch.size, columns});
  }

 private:
  int16_t group_;
};

class SampleReader final : public MorselReader {
 public:
  SampleReader(std::unique_ptr<MorselReader> input, uint64_t seed)
      : input_(std::move(input)), rows_(input_->stored_rows()) {
    unit_rows_ = std::clamp<size_t>(rows_.value_or(0) / wanted_units, 1, most_unit_rows);
    const size_t units = rows_ ? pieces_of(*rows_, unit_rows_) : input_->morsel_count();
    const size_t morsels_per_group = rows_ ? units / sample_groups : pieces_of(units, sample_groups);
    morsel_count_ = sample_groups * std::clamp<size_t>(morsels_per_group, 1, most_morsels_per_group);
    // Units past the end are empty. They give every row the same chance to be in any morsel.
    units_.resize(pieces_of(units, morsel_count_) * morsel_count_);
    std::iota(units_.begin(), units_.end(), 0);
    std::shuffle(units_.begin(), units_.end(), std::mt19937_64(seed));
  }

  size_t morsel_count() const override { return morsel_count_; }
  std::optional<size_t> stored_rows() const override { return rows_; }

  void read(Worker& worker, size_t morsel, Sink& sink) override {
    GroupingSink grouping(sink, morsel % sample_groups);
    const size_t count = units_.size() / morsel_count_;
    for (const size_t unit : std::span(units_).subspan(morsel * count, count)) {
      if (!rows_) {
        if (unit < input_->morsel_count()) input_->read(worker, unit, grouping);
      } else if (const size_t first = unit * unit_rows_; first < *rows_) {
        input_->read_stored(worker, first, std::min(unit_rows_, *rows_ - first), grouping);
      }
    }
  }

 private:
  std::unique_ptr<MorselReader> input_;
  std::optional<size_t> rows_;
  size_t morsel_count_;
  size_t unit_rows_ = 1;
  std::vector<uint32_t> units_;
};

class Sampler final : public Stream {
 public:
  Sampler(Schema schema, StreamPtr input, uint64_t seed)
      : Stream(std::move(schema)), input_(std::move(input)), seed_(seed) {}

  void run(Sink& sink) override {
    GroupingSink grouping(sink, 0);
    input_->run(grouping);
  }
  std::unique_ptr<MorselReader> open_morsels() override {
    std::unique_ptr<MorselReader> morsels = input_->open_morsels();
    return morsels == nullptr ? nullptr : std::make_unique<SampleReader>(std::move(morsels), seed_);
  }

 private:
  StreamPtr input_;
  uint64_t seed_;
};

}  // namespace

StreamPtr make_sampler(StreamPtr input, uint64_t seed) {
  Schema schema = input->schema();
  schema.push_back({TypeId::smallint, false, IntegerRange{0, sample_groups - 1}});
  return std::make_unique<Sampler>(std::move(schema), std::move(input), seed);
}

}  // namespace tenon::engine
