// What statements do differently on a connection that has a cluster.
#include <fmt/format.h>
#include <sys/stat.h>

#include <filesystem>

#include "algebra/optimizer/optimizer.h"
#include "frontend/session/cluster/explain_stages.h"
#include "frontend/session/cluster/local_cluster.h"
#include "frontend/session/statement_runner.h"
#include "runtime/io/file/file_access.h"
#include "runtime/io/file/options.h"
#include "runtime/io/lake/output_folder.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

constexpr int64_t most_local_tasks = 256;

std::shared_ptr<internal::Cluster> cluster_of(Session& session) {
  const std::lock_guard lock(session.mutex);
  return session.cluster;
}

bool names_a_plain_folder(const std::string& path) {
  return !path.empty() && path != "-" && path != "/dev/stdout" && !path.starts_with('~') &&
         path.find("://") == std::string::npos;
}

// A task has written at most one file for each partition.
void adopt_partitions(const std::filesystem::path& written, size_t task, OutputFolder& folder) {
  std::vector<std::filesystem::path> files;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(written)) {
    if (entry.is_regular_file()) files.push_back(entry.path());
  }
  for (const std::filesystem::path& file : files) {
    const std::string name = file.filename();
    folder.adopt(file, file.parent_path().lexically_relative(written),
                 fmt::format("_{:05}{}", task, name.substr(name.find('.'))));
  }
}

}  // namespace

bool StatementRunner::optimize_for_cluster(Plan& plan) {
  const std::shared_ptr<internal::Cluster> cluster = cluster_of(session_);
  if (cluster == nullptr) return false;
  optimize_logically(plan, query_);
  staged_ = std::make_shared<StagedQuery>(execution_, query_, cluster, plan, StagedQuery::Ending::in_driver);
  if (staged_->obstacle().empty()) {
    if (!only_plans_) staged_->run();
    stages_ms_ += staged_->run_ms();
    plan = staged_->last_plan();
  }
  optimize_physically(plan, query_);
  return true;
}

std::string StatementRunner::with_stages(std::string explained, const ast::Explain& explain) const {
  return staged_ == nullptr ? std::move(explained) : explain_stages(*staged_, std::move(explained), explain);
}

std::optional<uint64_t> StatementRunner::write_in_parts(const Plan& bound, const FileRequest& request) {
  namespace fs = std::filesystem;
  const std::shared_ptr<internal::Cluster> cluster = cluster_of(session_);
  FileOptions options(request.options);
  if (cluster == nullptr || !options.has("partition_by") || !names_a_plain_folder(request.path)) return {};
  Plan plan = bound;
  optimize_logically(plan, query_);
  StagedQuery staged(execution_, query_, cluster, plan, StagedQuery::Ending::spread);
  if (!staged.obstacle().empty() || staged.stages().back().in_driver) return {};

  check_file_access(query_.settings(), request.path);
  OutputFolder folder(query_, request.path,
                      options.flag("overwrite").value_or(false) ? IfExists::overwrite
                      : options.flag("append").value_or(false)  ? IfExists::append
                                                                : IfExists::refuse);
  const std::string parts = folder.aside() / ".parts";
  if (mkdir(parts.c_str(), 0777) != 0) throw_file_error("create", request.path);
  StageRun& last = staged.runs().back();
  last.order.parts_folder = parts;
  // The name's extension may choose the compression.
  last.order.target = {"for_" + (fs::path(request.path) / "").parent_path().filename().string(),
                       format_of(request, options), request.options};
  staged.run();
  uint64_t rows = 0;
  for (size_t task = 0; task < last.tasks; ++task) {
    adopt_partitions(last.reports[task].written, task, folder);
    rows += last.reports[task].rows;
  }
  std::error_code ignored;
  fs::remove_all(parts, ignored);
  folder.commit();
  return rows;
}

bool StatementRunner::set_local_cluster(const ast::Set& set) {
  if (set.name.text != "debug_cluster_tasks") return false;
  int64_t tasks = 0;
  if (set.value && (!try_parse_bigint(set.value->text, tasks) || tasks < 0 || tasks > most_local_tasks)) {
    throw Error(sqlstate::invalid_parameter_value,
                fmt::format("debug_cluster_tasks takes a number from 0 to {}", most_local_tasks))
        .at(set.value->offset);
  }
  std::shared_ptr<internal::Cluster> cluster =
      tasks == 0 ? nullptr : std::make_shared<LocalCluster>(static_cast<size_t>(tasks));
  const std::lock_guard lock(session_.mutex);
  session_.cluster.swap(cluster);
  return true;
}

}  // namespace tenon::engine
