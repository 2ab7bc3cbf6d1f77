#include "runtime/join/progressive/rounds.h"

#include "runtime/base/error.h"
#include "runtime/base/scope_guard.h"
#include "runtime/join/record_join.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {

class Rounds {
 public:
  struct Input {
    StreamPtr stream;
    std::unique_ptr<MorselReader> morsels;
    size_t first = 0, end = 0;  // The portion.
  };

  explicit Rounds(OperatorContext& join) : context(join) {}

  OperatorContext& context;
  BothSides<Input> inputs;
};

namespace {

// The first round reads this share of each input, or one morsel.
constexpr size_t first_shares = 128;

class Portion final : public Stream {
 public:
  Portion(std::shared_ptr<Rounds> rounds, Side side)
      : Stream(rounds->inputs.of(side).stream->schema()),
        rounds_(std::move(rounds)),
        input_(rounds_->inputs.of(side)) {}

  void run(Sink& sink) override {
    run_morsels(
        rounds_->context, "read_portion", input_.end - input_.first, sink,
        [&](Worker& worker, size_t morsel) { input_.morsels->read(worker, input_.first + morsel, sink); });
  }

 private:
  std::shared_ptr<Rounds> rounds_;
  const Rounds::Input& input_;
};

class RoundsStream final : public Stream {
 public:
  RoundsStream(std::shared_ptr<Rounds> rounds, StreamPtr join)
      : Stream(join->schema()), rounds_(std::move(rounds)), join_(std::move(join)) {}

  void run(Sink& sink) override {
    const Rounds::Input &left = rounds_->inputs.of(Side::left), &right = rounds_->inputs.of(Side::right);
    const ScopeGuard closing([&] {
      for (Rounds::Input& input : rounds_->inputs) input.morsels.reset();
    });
    for (Rounds::Input& input : rounds_->inputs) {
      input.morsels = input.stream->open_morsels();
      if (input.morsels == nullptr)
        throw Error(sqlstate::internal_error, "a progressive join's input has no morsels");
    }
    size_t left_done = 0, right_done = 0;
    for (size_t shares = 1; shares <= first_shares; shares *= 2) {
      const size_t left_end = pieces_of(left.morsels->morsel_count() * shares, first_shares);
      const size_t right_end = pieces_of(right.morsels->morsel_count() * shares, first_shares);
      join({left_done, 0}, {left_end, right_done}, sink);
      join({0, right_done}, {left_end, right_end}, sink);
      left_done = left_end;
      right_done = right_end;
      rounds_->context.query().add_milestone({static_cast<double>(shares) / first_shares});
    }
  }

 private:
  void join(std::array<size_t, 2> first, std::array<size_t, 2> end, Sink& sink) {
    if (first[0] == end[0] || first[1] == end[1]) return;
    for (size_t side = 0; side < 2; ++side) {
      rounds_->inputs[side].first = first[side];
      rounds_->inputs[side].end = end[side];
    }
    join_->run(sink);
  }

  std::shared_ptr<Rounds> rounds_;
  StreamPtr join_;
};

}  // namespace

std::shared_ptr<Rounds> make_rounds(OperatorContext& context) {
  return std::make_shared<Rounds>(context);
}

StreamPtr make_portion(const std::shared_ptr<Rounds>& rounds, Side side, StreamPtr input) {
  rounds->inputs.of(side).stream = std::move(input);
  return std::make_unique<Portion>(rounds, side);
}

StreamPtr run_in_rounds(const std::shared_ptr<Rounds>& rounds, StreamPtr join) {
  return std::make_unique<RoundsStream>(rounds, std::move(join));
}

}  // namespace tenon::engine
