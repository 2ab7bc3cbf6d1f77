#include "runtime/sort/sort.h"

#include <numeric>

#include "runtime/operators/basic_streams.h"
#include "runtime/sort/row_order.h"
#include "runtime/spill/spill_buffer.h"

namespace tenon::engine {
namespace {

// Beyond this, keeping the best rows costs more than sorting all.
constexpr uint64_t largest_top = 65536;

class SortStream final : public Stream {
 public:
  SortStream(OperatorContext& context, StreamPtr input, std::vector<SortColumn> keys, uint64_t limit)
      : Stream(input->schema()),
        context_(context),
        input_(std::move(input)),
        keys_(std::move(keys)),
        limit_(limit) {}

  void run(Sink& sink) override {
    SpillBuffer spilled(context_, schema());
    const Sorted sorted = limit_ <= largest_top ? sort_top(context_, *input_, keys_, limit_, sink, spilled)
                                                : sort_in_memory(context_, *input_, keys_, sink, &spilled);
    if (sorted == Sorted::spilled) sort_on_disk(context_, spilled, keys_, sink);
  }

 private:
  OperatorContext& context_;
  StreamPtr input_;
  std::vector<SortColumn> keys_;
  uint64_t limit_;
};

}  // namespace

StreamPtr make_sort(OperatorContext& context, StreamPtr input, std::vector<SortColumn> keys,
                    size_t output_count, std::optional<uint64_t> limit) {
  std::vector<size_t> output(output_count);
  std::iota(output.begin(), output.end(), 0);
  StreamPtr sorted = make_projection(
      std::make_unique<SortStream>(context, std::move(input), std::move(keys), limit.value_or(UINT64_MAX)),
      output);
  return limit ? make_limit(context, std::move(sorted), limit, 0) : std::move(sorted);
}

}  // namespace tenon::engine
