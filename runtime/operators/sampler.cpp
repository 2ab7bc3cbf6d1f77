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

class GroupingSink final : public Sink {
 public:
  GroupingSink(Sink& next, size_t group) : next_(next), group_(static_cast<int16_t>(group)) {}

  void begin_morsel(Worker& worker) override { next_.begin_morsel(worker); }
  void end_morsel(Worker& worker) override { next_.end_morsel(worker); }
  void consume(Worker& worker, const Batch& batch) override {
    alignas(64) int16_t groups[batch_capacity];
    std::fill_n(groups, batch.size, group_);
    std::vector<Vector> columns(batch.columns.size() + 1, {groups});
    std::ranges::copy(batch.columns, columns.begin());
    next_.consume(worker, {batch.size, columns});
  }

 private:
  Sink& next_;
  int16_t group_;
};

class SampleReader final : public MorselReader {
 public:
  SampleReader(std::unique_ptr<MorselReader> input, uint64_t seed)
      : input_(std::move(input)), rows_(input_->stored_rows()), morsel_count_(input_->morsel_count()) {
    if (!rows_) return;
    unit_rows_ = std::clamp<size_t>(*rows_ / wanted_units, 1, most_unit_rows);
    const size_t units = pieces_of(*rows_, unit_rows_);
    morsel_count_ = sample_groups * std::clamp<size_t>(units / sample_groups, 1, most_morsels_per_group);
    // Units past the end are empty. They give every row the same chance to be in any morsel.
    units_.resize(pieces_of(units, morsel_count_) * morsel_count_);
    std::iota(units_.begin(), units_.end(), 0);
    std::shuffle(units_.begin(), units_.end(), std::mt19937_64(seed));
  }

  size_t morsel_count() const override { return morsel_count_; }
  std::optional<size_t> stored_rows() const override { return rows_; }

  void read(Worker& worker, size_t morsel, Sink& sink) override {
    GroupingSink grouping(sink, rows_ ? morsel % sample_groups : 0);
    if (!rows_) return input_->read(worker, morsel, grouping);
    const size_t count = units_.size() / morsel_count_;
    for (const size_t unit : std::span(units_).subspan(morsel * count, count)) {
      const size_t first = unit * unit_rows_;
      if (first < *rows_) input_->read_stored(worker, first, std::min(unit_rows_, *rows_ - first), grouping);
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
