#include "runtime/io/parquet/scan/file_scan.h"

#include <fmt/format.h>

#include <algorithm>
#include <atomic>

#include "runtime/io/parquet/scan/fetch_ahead.h"
#include "runtime/io/parquet/scan/group_reader.h"
#include "runtime/io/parquet/scan/top_morsels.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/scan/filtered_scan.h"
#include "runtime/scan/row_selector.h"
#include "runtime/scan/top_bound.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine::parquet {
namespace {

constexpr std::string_view phase = "read_parquet";

// Row groups are cut up only if there are too few to keep the workers busy, since each piece reads the
// dictionaries again, and the page that it shares with its neighbour.
constexpr size_t wanted_morsels_per_worker = 8;
constexpr size_t usual_morsels_per_piece = 4;

void require_readable(const File& file, size_t column) {
  if (file.column(column).is_readable) return;
  throw Error(
      sqlstate::feature_not_supported,
      fmt::format(
          "column \"{}\" of \"{}\" is too wide, too deep or otherwise of a type that is not supported",
          file.definitions().column_at(column).name, file.path()))
      .with_hint("Leave it out, for instance with * EXCLUDE.");
}

// Those that the filters do not rule out. Join filters and a top-N's bound are tested when a group's turn
// comes.
std::vector<size_t> groups_to_read(const File& file, const ScanRequest& request, MemoryBudget& budget) {
  const ScanRequest fixed{.filters = request.filters};
  const auto conditions = Condition::all_of(fixed, file, budget);
  std::vector<size_t> groups;
  for (size_t i = 0; i < file.groups().size(); ++i) {
    const auto may_pass = [&](const std::unique_ptr<Condition>& condition) {
      return condition->may_pass(bounds_of(file, file.column(condition->column()), file.groups()[i]));
    };
    if (file.groups()[i].rows > 0 && std::ranges::all_of(conditions, may_pass)) groups.push_back(i);
  }
  return groups;
}

// The groups that may hold the best rows go first, so that their bound rules out the others.
void put_best_first(const File& file, const ScanRequest::On<TopBound>& top, std::vector<size_t>& groups) {
  const Column& column = file.column(top.column);
  const SortOrder order{top.filter->order().descending, true};
  std::vector<Value> best(file.groups().size());
  for (const size_t group : groups) {
    const Bounds bounds = bounds_of(file, column, file.groups()[group]);
    best[group] = order.descending ? bounds.max : bounds.min;
  }
  std::ranges::sort(groups, [&](size_t a, size_t b) {
    const int relation = compare(column.type->type.physical(), order, best[a].cell(), best[b].cell());
    return relation != 0 ? relation < 0 : a < b;
  });
}

std::vector<Morsel> cut_morsels(const OperatorContext& context, const File& file, const ScanRequest& request,
                                std::span<const size_t> groups) {
  // Where a list's rows begin shows only in its pages, so each piece also reads all those before it.
  const bool is_nested =
      std::ranges::any_of(request.columns, [&](size_t column) { return file.column(column).is_nested(); });
  const size_t workers = context.worker_count();
  const size_t wanted = workers == 1 || is_nested ? workers : wanted_morsels_per_worker * workers;
  std::vector<Morsel> morsels;
  for (const size_t group : groups) {
    const uint64_t rows = file.groups()[group].rows;
    const size_t pieces = std::clamp<size_t>(rows / usual_morsels_per_piece / context.settings().morsel_rows,
                                             1, pieces_of(wanted, groups.size()));
    for (size_t i = 0; i < pieces; ++i)
      morsels.push_back({group, rows * i / pieces, rows * (i + 1) / pieces});
  }
  return morsels;
}

// What all runs of one scan share.
struct Plan {
  OperatorContext& context;
  const File& file;
  ScanRequest request;
  Schema schema;
  std::vector<Morsel> morsels;
  std::vector<std::atomic<bool>> was_read;  // For each row group.
};

class Morsels final : public MorselReader {
 public:
  explicit Morsels(const std::shared_ptr<Plan>& plan) : Morsels(plan, plan->morsels) {}
  // Some of the plan's morsels, which outlive this.
  Morsels(std::shared_ptr<Plan> plan, std::span<const Morsel> morsels)
      : plan_(std::move(plan)),
        morsels_(morsels),
        readers_(plan_->context),
        ahead_(plan_->context, plan_->file, plan_->request, morsels) {}

  size_t morsel_count() const override { return morsels_.size(); }

  void read(Worker& worker, size_t index, Sink& sink) override {
    Plan& plan = *plan_;
    const Morsel& morsel = morsels_[index];
    const RemoteFile::Held held = ahead_.begin(index);
    const auto note_read = [&] {
      if (!plan.was_read[morsel.group].exchange(true)) ++plan.context.profile().row_groups.read;
    };
    readers_.of(worker, plan.context, plan.file, plan.request, plan.schema)
        .read(worker, morsel, sink, note_read);
    plan.context.query().count_input(morsel.end - morsel.first);
  }

 private:
  std::shared_ptr<Plan> plan_;
  std::span<const Morsel> morsels_;
  PerWorker<GroupReader> readers_;
  FetchAhead ahead_;
};

// The bound of a top-N tightens slowly, and until then most row groups have a row that is fetched in vain. So
// a scan of many columns first goes over the keys alone.
class TopScan final : public Stream {
 public:
  static bool pays(const DataSource& source, const Plan& plan) {
    const TopBound* top = plan.request.top_bound ? plan.request.top_bound->filter.get() : nullptr;
    return top != nullptr && top->direct_keys.source == &source && top->limit() < plan.morsels.size() &&
           plan.request.columns.size() >= top->direct_keys.columns.size() + least_late_columns;
  }

  explicit TopScan(std::shared_ptr<Plan> plan) : Stream(plan->schema), plan_(std::move(plan)) {}

  void run(Sink& sink) override {
    std::vector<Morsel> chosen;
    for (const size_t i : find_top_morsels(plan_->context, plan_->file, plan_->request, plan_->morsels))
      chosen.push_back(plan_->morsels[i]);
    Morsels morsels(plan_, chosen);
    run_morsels(plan_->context, phase, chosen.size(), sink,
                [&](Worker& worker, size_t i) { morsels.read(worker, i, sink); });
  }

  std::unique_ptr<MorselReader> open_morsels() override { return std::make_unique<Morsels>(plan_); }

 private:
  static constexpr size_t least_late_columns = 3;

  std::shared_ptr<Plan> plan_;
};

}  // namespace

StreamPtr scan_file(OperatorContext& context, const DataSource& source, const File& file,
                    ScanRequest request) {
  for (const size_t column : request.columns) require_readable(file, column);
  for (const auto& on : request.filters) require_readable(file, on.column);
  const auto is_on_nested = [&](const auto& on) { return file.column(on.column).is_nested(); };
  if (request.top_bound && is_on_nested(*request.top_bound)) request.top_bound.reset();
  if (std::ranges::any_of(request.filters, is_on_nested)) {
    // Whole nested values are tested once they have been put together.
    ScanRequest afterwards{request.columns};
    std::ranges::copy_if(request.filters, std::back_inserter(afterwards.filters), is_on_nested);
    std::erase_if(request.filters, is_on_nested);
    request.top_bound.reset();
    return filtered_scan(context, std::move(afterwards), [&](const std::vector<size_t>& columns) {
      request.columns = columns;
      return scan_file(context, source, file, std::move(request));
    });
  }
  Schema schema;
  for (const size_t column : request.columns) {
    const ColumnStatistics statistics = source.statistics(column);
    schema.push_back(filtered_field({file.column(column).sql_type, statistics.may_be_null, statistics.range},
                                    column, request));
  }
  std::vector<size_t> groups = groups_to_read(file, request, context.memory());
  if (request.top_bound) put_best_first(file, *request.top_bound, groups);
  for (const size_t group : groups) context.query().expect_input(file.groups()[group].rows);
  OperatorProfile& profile = context.profile();
  profile.row_groups.total += file.groups().size();
  profile.bytes_read.total += file.size();
  profile.bytes_read.read += file.footer_size();
  std::vector<Morsel> morsels = cut_morsels(context, file, request, groups);
  const std::shared_ptr<Plan> plan(new Plan{context, file, std::move(request), schema, std::move(morsels),
                                            std::vector<std::atomic<bool>>(file.groups().size())});
  if (TopScan::pays(source, *plan)) return std::make_unique<TopScan>(plan);
  return make_morsel_stream(context, phase, std::move(schema),
                            [plan] { return std::make_unique<Morsels>(plan); });
}

}  // namespace tenon::engine::parquet
