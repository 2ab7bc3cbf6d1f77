#include "frontend/session/cluster/explain_stages.h"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>

namespace tenon::engine {
namespace {

using OrderedJson = nlohmann::ordered_json;

// Without what each task chooses for itself.
Facts logical_facts(const Operator& node) {
  Facts facts;
  node.describe(facts);
  std::erase_if(facts,
                [](const auto& fact) { return fact.first == "algorithm" || fact.first == "build_side"; });
  return facts;
}

OrderedJson operators_as_json(const Operator& node) {
  OrderedJson result{{"operator", node.name()}};
  for (const auto& [name, text] : logical_facts(node)) result[name] = text;
  result["children"] = OrderedJson::array();
  for (const OperatorPtr& input : node.inputs) result["children"].push_back(operators_as_json(*input));
  return result;
}

void write_operators(const Operator& node, const std::string& indent, std::string& out) {
  std::vector<std::string> facts;
  for (const auto& [name, text] : logical_facts(node)) facts.push_back(name + ": " + text);
  std::string line = fmt::format("{}{}  {}", indent, node.name(), fmt::join(facts, "; "));
  std::ranges::replace(line, '\n', ' ');
  out += line.substr(0, line.find_last_not_of(' ') + 1) + '\n';
  for (const OperatorPtr& input : node.inputs) write_operators(*input, indent + "  ", out);
}

std::string where_it_runs(const StageRun& stage) {
  return (stage.tasks == 1 ? "one task" : fmt::format("{} tasks", stage.tasks)) +
         (stage.in_driver ? " in the driver" : "");
}

std::string where_the_last_runs(const StagedQuery& staged) {
  return "one task in the driver" + (staged.obstacle().empty() ? "" : ", since " + staged.obstacle());
}

OrderedJson task_as_json(const TaskReport& task) {
  return {{"node", task.node},
          {"rows", task.rows},
          {"rows_in", task.rows_in},
          {"bytes_in", task.bytes_in},
          {"bytes_out", task.bytes_out},
          {"spilled_bytes", task.spilled_bytes},
          {"ms", std::round(task.ms * 1000) / 1000}};
}

TaskReport report_of_last(const StagedQuery& staged, const OrderedJson& whole) {
  TaskReport last{.node = staged.driver().empty() ? "driver" : staged.driver(),
                  .rows = whole["plan"].value("rows", uint64_t{0}),
                  .spilled_bytes = whole["spilled_bytes"],
                  .ms = whole["execute_ms"]};
  if (staged.stages().empty()) return last;
  for (const StageInput& input : staged.stages().back().inputs) {
    for (const TaskReport& task : staged.runs()[input.stage].reports) {
      last.rows_in += task.rows;
      last.bytes_in += task.bytes_out;
    }
  }
  return last;
}

std::string stages_as_json(const StagedQuery& staged, const std::string& explained, bool has_run) {
  OrderedJson whole = OrderedJson::parse(explained), stages = OrderedJson::array();
  for (size_t i = 0; i + 1 < staged.stages().size(); ++i) {
    const StageRun& run = staged.runs()[i];
    OrderedJson stage{{"name", stage_name(i)},
                      {"runs_in", where_it_runs(run)},
                      {"sends", run.sending.description},
                      {"plan", operators_as_json(*staged.stages()[i].plan.root)}};
    for (const TaskReport& task : run.reports) stage["tasks"].push_back(task_as_json(task));
    stages.push_back(std::move(stage));
  }
  OrderedJson last{
      {"name", stage_name(stages.size())}, {"runs_in", where_the_last_runs(staged)}, {"sends", "the result"}};
  if (has_run) {
    last["tasks"].push_back(task_as_json(report_of_last(staged, whole)));
    whole["execute_ms"] = whole["execute_ms"].get<double>() + std::round(staged.run_ms());
  }
  stages.push_back(std::move(last));
  whole["stages"] = std::move(stages);
  return whole.dump(-1, ' ', false, OrderedJson::error_handler_t::replace);
}

std::string stages_as_text(const StagedQuery& staged) {
  std::string out;
  size_t i = 0;
  for (; i + 1 < staged.stages().size(); ++i) {
    const StageRun& run = staged.runs()[i];
    out += fmt::format("{} runs in {} and sends {}\n", stage_name(i), where_it_runs(run),
                       run.sending.description);
    write_operators(*staged.stages()[i].plan.root, "  ", out);
    for (const TaskReport& task : run.reports) {
      out += fmt::format("  task on {}: {} rows, {} bytes in, {} bytes out, {:.2f} ms\n", task.node,
                         task.rows, task.bytes_in, task.bytes_out, task.ms);
    }
  }
  return out + fmt::format("{} runs in {}\n", stage_name(i), where_the_last_runs(staged));
}

}  // namespace

std::string explain_stages(const StagedQuery& staged, std::string explained, const ast::Explain& explain) {
  if (explain.format == ast::ExplainFormat::json) return stages_as_json(staged, explained, explain.analyze);
  if (explain.format == ast::ExplainFormat::text) return stages_as_text(staged) + explained;
  return explained;
}

}  // namespace tenon::engine
