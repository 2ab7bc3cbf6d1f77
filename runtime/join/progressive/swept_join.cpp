#include "runtime/join/progressive/swept_join.h"

#include <algorithm>

#include "runtime/base/error.h"
#include "runtime/base/scope_guard.h"
#include "runtime/join/progressive/plane_sweep.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

// The first round reads this share of each input, or one morsel.
constexpr size_t first_shares = 128;
constexpr size_t items_per_sorting_task = 65536;
constexpr size_t items_per_sweep_area = 4096;

// Items in the order of their positions.
class ItemRun {
 public:
  ItemRun() = default;
  ItemRun(MemoryBudget& budget, size_t count) : memory_(budget, count * sizeof(SweptItem)) {}
  std::span<SweptItem> items() const { return {memory_.as<SweptItem>(), memory_.size() / sizeof(SweptItem)}; }

 private:
  Block memory_;
};

// Merges each two neighbours.
std::vector<ItemRun> merge_level(OperatorContext& context, std::vector<ItemRun> runs) {
  struct Task {
    std::span<SweptItem> longer, shorter;
    SweptItem* out;
  };
  std::vector<ItemRun> merged;
  std::vector<Task> tasks;
  for (size_t i = 0; i + 1 < runs.size(); i += 2) {
    std::span<SweptItem> longer = runs[i].items(), shorter = runs[i + 1].items();
    if (longer.size() < shorter.size()) std::swap(longer, shorter);
    SweptItem* out = merged.emplace_back(context.memory(), longer.size() + shorter.size()).items().data();
    while (!longer.empty()) {
      const size_t own = std::min(longer.size(), items_per_sorting_task);
      const size_t others = own == longer.size() ? shorter.size()
                                                 : std::ranges::lower_bound(shorter, longer[own].position(),
                                                                            {}, &SweptItem::position) -
                                                       shorter.begin();
      tasks.push_back({longer.first(own), shorter.first(others), out});
      longer = longer.subspan(own);
      shorter = shorter.subspan(others);
      out += own + others;
    }
  }
  context.phase("merge_runs", tasks.size(), [&](Worker&, size_t task) {
    std::ranges::merge(tasks[task].longer, tasks[task].shorter, tasks[task].out, {}, &SweptItem::position,
                       &SweptItem::position);
  });
  if (runs.size() % 2 == 1) merged.push_back(std::move(runs.back()));
  return merged;
}

// One input, as far as it has been read.
class SortedInput {
 public:
  SortedInput(SweptInput& input, Stream& stream)
      : context_(input.context),
        input_(input),
        morsels_(stream.open_morsels()),
        sorted_(context_.worker_count()) {
    if (morsels_ == nullptr)
      throw Error(sqlstate::internal_error, "a progressive join's input has no morsels");
  }

  std::span<const SweptItem> older() const { return older_.items(); }
  std::span<const SweptItem> newer() const { return newer_.items(); }

  void grow_to(size_t shares) {
    if (!newer().empty()) {
      std::vector<ItemRun> both;
      for (ItemRun* run : {&older_, &newer_}) both.push_back(std::move(*run));
      older_ = std::move(merge_level(context_, std::move(both))[0]);
    }
    const size_t first =
        std::exchange(morsels_read_, pieces_of(morsels_->morsel_count() * shares, first_shares));
    FunctionSink nowhere([](Worker&, const Batch&) {});
    context_.phase("read", morsels_read_ - first,
                   [&](Worker& worker, size_t task) { morsels_->read(worker, first + task, nowhere); });
    const std::vector<EntryStore::Span> pieces = new_entries();
    std::vector<ItemRun> runs(pieces.size());
    context_.phase("sort", runs.size(), [&](Worker& worker, size_t task) {
      runs[task] = sort(pieces[task]);
      worker.counters->tuples += pieces[task].count;
    });
    while (runs.size() > 1) runs = merge_level(context_, std::move(runs));
    if (!runs.empty()) newer_ = std::move(runs[0]);
  }

 private:
  std::vector<EntryStore::Span> new_entries() {
    std::vector<EntryStore::Span> pieces;
    for (size_t worker = 0; worker < sorted_.size(); ++worker) {
      std::vector<EntryStore::Span> spans;
      if (const SweptInput::Local* own = input_.locals.find(worker)) own->entries.list_spans(spans);
      size_t skipped = std::exchange(sorted_[worker], count_entries(spans));
      for (const EntryStore::Span& span : spans) {
        for (size_t first = skipped; first < span.count; first += items_per_sorting_task) {
          pieces.push_back(
              {span.first + first * input_.entry_size, std::min(items_per_sorting_task, span.count - first)});
        }
        skipped -= std::min(skipped, span.count);
      }
    }
    return pieces;
  }

  ItemRun sort(EntryStore::Span entries) const {
    ItemRun run(context_.memory(), entries.count);
    std::byte* entry = entries.first;
    for (SweptItem& item : run.items()) {
      const auto* bounds = reinterpret_cast<const int64_t*>(entry + SweptInput::bounds_offset);
      item = {first_word(entry), {bounds[0], bounds[1]}, {bounds[2], bounds[3]}, entry};
      entry += input_.entry_size;
    }
    std::ranges::sort(run.items(), {}, &SweptItem::position);
    return run;
  }

  OperatorContext& context_;
  SweptInput& input_;
  std::unique_ptr<MorselReader> morsels_;
  size_t morsels_read_ = 0;
  std::vector<size_t> sorted_;  // How many of each worker's entries are in the runs.
  ItemRun older_, newer_;
};

class SweptJoinStream final : public Stream {
 public:
  SweptJoinStream(BothSides<std::shared_ptr<SweptInput>> inputs, BothSides<StreamPtr> streams,
                  std::shared_ptr<const JoinFunction> function)
      : Stream({{TypeId::bigint, false}, {TypeId::bigint, false}}),
        context_(inputs[0]->context),
        inputs_(std::move(inputs)),
        streams_(std::move(streams)),
        function_(std::move(function)) {
    context_.memory().overflow_at_half();
  }

  struct Run : JoinRun {
    Run(SweptJoinStream& stream, Sink& reader) : JoinRun(*stream.function_), join(stream), sink(reader) {}
    void run_rounds() { join.run_rounds(sink); }

    SweptJoinStream& join;
    Sink& sink;
  };

  void run(Sink& sink) override {
    const ScopeGuard freeing([&] {
      for (const auto& input : inputs_) input->locals.clear();
    });
    Run(*this, sink).run();
  }

 private:
  struct Sweep {
    Side own_side;
    std::span<const SweptItem> own, others;
  };

  void run_rounds(Sink& sink) {
    SortedInput left(*inputs_[0], *streams_[0]), right(*inputs_[1], *streams_[1]);
    for (size_t shares = 1; shares <= first_shares; shares *= 2) {
      left.grow_to(shares);
      right.grow_to(shares);
      std::vector<Sweep> sweeps;
      for (const auto& [lefts, rights] :
           {std::pair(left.newer(), right.newer()), std::pair(left.newer(), right.older()),
            std::pair(left.older(), right.newer())}) {
        add_sweeps({Side::left, lefts, rights}, sweeps);
        add_sweeps({Side::right, rights, lefts}, sweeps);
      }
      run_morsels(context_, "sweep", sweeps.size(), sink,
                  [&](Worker& worker, size_t task) { give_pairs(worker, sweeps[task], sink); });
      context_.query().add_milestone({static_cast<double>(shares) / first_shares});
    }
  }

  void add_sweeps(const Sweep& whole, std::vector<Sweep>& sweeps) const {
    const size_t size = std::min(items_per_sweep_area, context_.settings().morsel_rows);
    for (size_t first = 0; first < whole.own.size() && !whole.others.empty(); first += size)
      sweeps.push_back(
          {whole.own_side, whole.own.subspan(first, std::min(size, whole.own.size() - first)), whole.others});
  }

  static void give_pairs(Worker& worker, const Sweep& task, Sink& sink) {
    BothSides<std::array<std::byte*, batch_capacity>> entries;
    size_t count = 0;
    const auto flush = [&] {
      worker.poll();
      const std::array columns{Vector{entries[0].data()}, Vector{entries[1].data()}};
      sink.consume(worker, {std::exchange(count, 0), columns});
    };
    sweep(worker, task.own, task.others, task.own_side == Side::left ? Ties::meet : Ties::are_left_out,
          [&](std::byte* own, std::byte* other) {
            entries.of(task.own_side)[count] = own;
            entries.of(opposite(task.own_side))[count] = other;
            if (++count == batch_capacity) flush();
          });
    if (count > 0) flush();
    worker.counters->tuples += task.own.size();
  }

  OperatorContext& context_;
  BothSides<std::shared_ptr<SweptInput>> inputs_;
  BothSides<StreamPtr> streams_;
  std::shared_ptr<const JoinFunction> function_;
};

}  // namespace

JoinPhases swept_join_phases() {
  using Run = SweptJoinStream::Run;
  return {make_phase<Run, &Run::run_rounds>("progressive.sweep", 0, 1, 2)};
}

StreamPtr make_swept_join(BothSides<std::shared_ptr<SweptInput>> inputs, BothSides<StreamPtr> streams,
                          std::shared_ptr<const JoinFunction> function) {
  return std::make_unique<SweptJoinStream>(std::move(inputs), std::move(streams), std::move(function));
}

}  // namespace tenon::engine
