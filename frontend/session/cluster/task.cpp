// One task of a stage, as a node runs it.
#include "frontend/session/cluster/task.h"

#include <fmt/format.h>
#include <sys/stat.h>

#include <filesystem>
#include <random>

#include "algebra/exchange/stages.h"
#include "algebra/optimizer/optimizer.h"
#include "algebra/plan/plan_json.h"
#include "algebra/plan/walk.h"
#include "codegen/compiled_query.h"
#include "frontend/api/cluster.h"
#include "frontend/session/cluster/shared_files.h"
#include "frontend/session/execution.h"
#include "runtime/exchange/piece_format.h"
#include "runtime/exchange/piece_source.h"
#include "runtime/exchange/source_share.h"
#include "runtime/io/file/descriptor.h"
#include "runtime/io/files.h"
#include "runtime/spill/paged_memory.h"

namespace tenon::engine {
namespace {

class TaskRunner {
 public:
  TaskRunner(const TaskOrder& order, QueryContext& query, TaskReport& report)
      : order_(order), query_(query), report_(report), scope_(query.enter()), paged_(query.add_operator()) {
    query.memory().overflow_to(paged_);
  }

  std::vector<std::string> run(std::span<const std::string_view> inputs) {
    Plan plan = read_plan(order_.plan, stage_placeholder, query_);
    if (!take_inputs(plan, inputs)) return {};
    const std::vector<FileScan> files = take_shares(plan);
    std::vector<std::string> pieces;
    if (order_.parts_folder.empty()) {
      pieces = run_into_pieces(plan, query_, order_.routing, report_);
    } else {
      write_partitions(plan);
    }
    for (size_t i = 0; i < files.size(); ++i) {
      check_files(*files[i].whole, i);
      report_.morsels.push_back(files[i].share->morsels_seen());
    }
    report_.spilled_bytes = query_.spilled_bytes();
    return pieces;
  }

 private:
  struct FileScan {
    std::shared_ptr<const DataSource> whole;
    std::shared_ptr<const SourceShare> share;
  };

  bool take_inputs(Plan& plan, std::span<const std::string_view> pieces) {
    for (const auto& [name, checksums] : order_.inputs) {
      for (size_t i = 0; i < checksums.size(); ++i) {
        // A task that failed when it ran again has left no pieces.
        report_.has_stale_input = pieces[i].empty() || header_of_piece(pieces[i]).checksum != checksums[i];
        if (report_.has_stale_input) return false;
        report_.rows_in += header_of_piece(pieces[i]).rows;
        report_.bytes_in += pieces[i].size();
      }
      supply_pieces(plan, name, pieces.first(checksums.size()));
      pieces = pieces.subspan(checksums.size());
    }
    return true;
  }

  std::vector<FileScan> take_shares(Plan& plan) const {
    std::vector<FileScan> files;
    visit_post_order(*plan.root, [&](Operator& node) {
      if (!node.is<Scan>() || node.as<Scan>().source->address == nullptr) return;
      std::shared_ptr<const DataSource>& source = node.as<Scan>().source;
      const bool is_one_file = check_files(*source, files.size()).count == 1;
      files.push_back(
          {source, std::make_shared<SourceShare>(source, order_.routing.task, order_.tasks,
                                                 is_one_file ? SourceShare::JoinFilters::within
                                                             : SourceShare::JoinFilters::afterwards)});
      source = files.back().share;
    });
    return files;
  }

  SharedFiles check_files(const DataSource& source, size_t scan) const {
    const std::optional<SharedFiles> files = shared_files_of(source, query_);
    if (files && files->stamp == order_.file_stamps.at(scan)) return *files;
    throw Error(
        sqlstate::object_not_in_prerequisite_state,
        fmt::format("\"{}\" has changed during the query, or differs between the nodes", source.name()))
        .with_hint("Every node must see the same files, with the same sizes and times or ETags.");
  }

  // Into a folder that no other run of this task uses, since a lost one may still be writing.
  void write_partitions(Plan& plan) {
    std::random_device random;
    const std::string own = fmt::format("{}/{:08x}{:08x}", order_.parts_folder, random(), random());
    if (mkdir(own.c_str(), 0777) != 0) throw_file_error("create", own);
    FileRequest request = order_.target;
    request.path = report_.written = own + '/' + request.path;
    optimize_physically(plan, query_);
    CompiledQuery compiled(plan, query_);
    report_.rows = write_file(query_.add_operator(), request, plan.output_names, compiled.stream());
  }

  const TaskOrder& order_;
  QueryContext& query_;
  TaskReport& report_;
  const StatementScope scope_;
  PagedMemory paged_;
};

}  // namespace

void supply_pieces(Plan& plan, const std::string& name, std::span<const std::string_view> pieces,
                   const std::shared_ptr<const void>& owner) {
  visit_post_order(*plan.root, [&](Operator& node) {
    if (!node.is<Scan>()) return;
    Scan& scan = node.as<Scan>();
    if (scan.source->address != nullptr || scan.source->name() != name) return;
    std::vector<ColumnDefinition> columns;
    for (const Scan::Binding& binding : scan.columns)
      columns.push_back({binding.column->name, binding.column->type});
    scan.source = make_piece_source(name, std::move(columns), pieces, owner);
  });
}

std::vector<std::string> run_into_pieces(Plan& plan, QueryContext& query, const Routing& routing,
                                         TaskReport& report) {
  optimize_physically(plan, query);
  CompiledQuery compiled(plan, query);
  WrittenPieces written = write_pieces(query.add_operator(), compiled.stream(), routing);
  report.rows = written.rows;
  report.sample = std::move(written.sample);
  for (const std::string& piece : written.pieces) {
    report.bytes_out += piece.size();
    report.checksums.push_back(header_of_piece(piece).checksum);
  }
  return std::move(written.pieces);
}

}  // namespace tenon::engine

namespace tenon::internal {

TaskResult run_task(const std::string& order, const std::string& node,
                    const std::vector<std::string_view>& inputs, const std::function<void()>& poll) {
  engine::TaskReport report{node};
  TaskResult result;
  const auto session = std::make_shared<engine::Session>();
  session->store = std::make_shared<engine::Store>();
  session->on_progress.set([&](const Progress&) { poll(); });
  engine::StatementStart start(session);
  try {
    const engine::TaskOrder given = engine::decode_order(order);
    if (given.version != version()) {
      throw engine::Error(
          engine::sqlstate::object_not_in_prerequisite_state,
          fmt::format("a node has tenon {}, but the driver has {}", version(), given.version));
    }
    engine::apply(given.settings, start.settings);
    engine::Execution::begin(start, [&](engine::Execution&, engine::QueryContext& query) {
      result.pieces = engine::TaskRunner(given, query, report).run(inputs);
    })->wait();
  } catch (const engine::Error& error) {
    report.failure = {std::string(error.state().code), error.message(), error.hint()};
  }
  report.ms = start.elapsed_ms();
  result.report = engine::encode(report);
  return result;
}

}  // namespace tenon::internal
