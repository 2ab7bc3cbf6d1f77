// All that is known of a plan is gathered as JSON. The other formats are written from that.
#include "frontend/explain/explain.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <numeric>
#include <set>
#include <unordered_map>

#include "frontend/explain/page.h"
#include "runtime/parallel/timeline.h"

namespace tenon::engine {
namespace {

using Json = nlohmann::ordered_json;

// A join that gives more rows than this many times its larger input is remarked on.
constexpr double notable_growth = 2;

double rounded(double ms) {
  return std::round(ms * 1000) / 1000;
}

// For each phase, a list of [worker, start_ms, ms].
using Spans = std::unordered_map<const PhaseProfile*, Json>;

Spans spans_of(const Timeline& timeline) {
  Spans spans;
  for (size_t worker = 0; worker < timeline.worker_count(); ++worker) {
    for (const Timeline::Span& span : timeline.spans_of(worker))
      spans[span.phase].push_back({worker, rounded(span.start_ms), rounded(span.ms)});
  }
  return spans;
}

Json describe_phase(const PhaseProfile& phase, const Spans& spans) {
  Json result{{"name", phase.name}, {"ms", rounded(phase.ms)}};
  uint64_t local = 0, remote = 0;
  for (const WorkerCounters& worker : phase.workers) {
    result["worker_ms"].push_back(rounded(worker.ms));
    result["worker_tuples"].push_back(worker.tuples);
    result["worker_tuples_taken_over"].push_back(worker.tuples_taken_over);
    result["worker_start_ms"].push_back(rounded(worker.start_ms));
    local += worker.local_bytes;
    remote += worker.remote_bytes;
  }
  if (local + remote > 0) result.update({{"local_bytes", local}, {"remote_bytes", remote}});
  if (const auto own = spans.find(&phase); own != spans.end()) result["spans"] = own->second;
  return result;
}

// A count has no decimals.
Json to_detail(double number) {
  constexpr double most_exact = 0x1p53;
  return std::trunc(number) == number && std::abs(number) <= most_exact ? Json(static_cast<int64_t>(number))
                                                                        : Json(number);
}

Json to_detail(const std::vector<double>& numbers) {
  Json list = Json::array();
  for (const double number : numbers) list.push_back(to_detail(number));
  return list;
}

Json to_detail(const std::string& text) {
  return text;
}

void add_measurements(Json& result, const OperatorContext& context, const Spans& spans) {
  const OperatorProfile& profile = context.profile();
  result["rows"] = profile.rows.load();
  result["peak_bytes"] = context.memory().peak();
  if (profile.spilled_bytes > 0) result["spilled_bytes"] = profile.spilled_bytes.load();
  const auto add_share = [&](const char* name, const ReadShare& share) {
    result[name] = fmt::format("{} of {}", share.read.load(), share.total.load());
  };
  if (profile.row_groups.total > 0) add_share("row_groups", profile.row_groups);
  if (profile.bytes_read.total > 0) add_share("bytes_read", profile.bytes_read);
  for (const auto& detail : profile.details)
    std::visit([&](const auto& value) { result[detail.first] = to_detail(value); }, detail.second);
  if (result.contains("worker_cost")) {
    const auto costs = result["worker_cost"].get<std::vector<double>>();
    const double total = std::accumulate(costs.begin(), costs.end(), 0.0);
    result["imbalance"] =
        total == 0 ? 1 : rounded(std::ranges::max(costs) * static_cast<double>(costs.size()) / total);
  }
  for (const PhaseProfile& phase : profile.phases) result["phases"].push_back(describe_phase(phase, spans));
}

Json describe(const Operator& node, const Explained& explained, const Spans& spans,
              std::set<const SharedPlan*>& shown) {
  Json result{{"operator", node.name()}};
  Facts facts;
  node.describe(facts);
  for (const auto& [name, text] : facts) result[name] = text;
  const CompiledQuery& compiled = explained.compiled;
  const bool has_run = explained.measured.has_value();
  result["estimated_rows"] = static_cast<uint64_t>(std::min(std::round(node.estimated_rows), 1e18));
  if (const std::vector<std::string> steps = compiled.steps_of(node); !steps.empty())
    result["code"] = fmt::format("{}", fmt::join(steps, ", "));
  if (const OperatorContext* context = compiled.context_of(node); has_run && context != nullptr)
    add_measurements(result, *context, spans);
  Json children = Json::array();
  for (const OperatorPtr& input : node.inputs) children.push_back(describe(*input, explained, spans, shown));
  if (node.is<SharedScan>() && shown.insert(node.as<SharedScan>().plan.get()).second)
    children.push_back(describe(*node.as<SharedScan>().plan->root, explained, spans, shown));
  if (node.is<Join>() && has_run) {
    const double growth = result.value("rows", 0.0) /
                          std::max({children[0].value("rows", 0.0), children[1].value("rows", 0.0), 1.0});
    if (growth > notable_growth)
      result["warning"] = fmt::format("it multiplies rows: {:.1f} for each row of its larger input", growth);
  }
  result["children"] = std::move(children);
  return result;
}

std::string in_units(double bytes) {
  constexpr double mebibyte = 1 << 20;
  return bytes < mebibyte ? fmt::format("{:.0f} KiB", bytes / 1024)
                          : fmt::format("{:.1f} MiB", bytes / mebibyte);
}

// On one line, whatever a name or a literal holds.
std::string plain(const std::string& name, const Json& value) {
  if (name.ends_with("_bytes") && !name.ends_with("record_bytes")) return in_units(value.get<double>());
  if (value.is_number()) return fmt::format("{:.10g}", value.get<double>());
  std::string text;
  for (size_t i = 0; value.is_array() && i < value.size(); ++i)
    text +=
        (i == 0 ? "" : " / ") + fmt::format("{:.{}f}", value[i].get<double>(), name == "worker_ms" ? 1 : 0);
  for (const char c : value.is_string() ? value.get<std::string>() : "")
    text += static_cast<unsigned char>(c) < ' ' ? fmt::format("\\x{:02x}", static_cast<int>(c))
                                                : std::string(1, c);
  return text;
}

// A heading, and then a line for each other fact.
std::vector<std::string> lines_of(const Json& node) {
  const std::set<std::string> shown_apart{"join_type",      "operator", "table",  "name",    "algorithm",
                                          "estimated_rows", "rows",     "phases", "children"};
  std::vector<std::string> lines(1);
  for (const char* name : {"join_type", "operator", "table", "name", "algorithm"}) {
    if (!node.contains(name)) continue;
    lines[0] += fmt::format(fmt::runtime(std::string_view(name) == "algorithm" ? "by {} " : "{} "),
                            plain(name, node[name]));
  }
  lines[0] += fmt::format(" (estimate {}{})", node["estimated_rows"].dump(),
                          node.contains("rows") ? ", rows " + node["rows"].dump() : "");
  for (const auto& fact : node.items()) {
    const std::string& name = fact.key();
    if (shown_apart.contains(name) || name.starts_with("histogram_") ||
        (name == "peak_bytes" && fact.value() == 0))
      continue;
    lines.push_back(fmt::format("{}: {}", name, plain(name, fact.value())));
  }
  for (const Json& phase : node.value("phases", Json::array())) {
    std::string& line = lines.emplace_back(
        fmt::format("phase {}: {:.2f} ms", phase["name"].get<std::string>(), phase["ms"].get<double>()));
    for (const char* name :
         {"worker_ms", "worker_tuples", "worker_tuples_taken_over", "local_bytes", "remote_bytes"}) {
      const bool is_zero = !phase.contains(name) ||
                           std::ranges::all_of(phase[name], [](const Json& number) { return number == 0; });
      if (!is_zero && node["operator"] == "join")
        line += fmt::format(", {} {}", name, plain(name, phase[name]));
    }
  }
  return lines;
}

void write_text(const Json& node, const std::string& first_indent, const std::string& indent,
                std::string& out) {
  const Json& children = node["children"];
  const std::vector<std::string> lines = lines_of(node);
  for (const std::string& line : lines)
    out += (&line == lines.data() ? first_indent : indent + (children.empty() ? "  " : "│ ")) + line + "\n";
  for (const Json& child : children) {
    const bool is_last = &child == &children.back();
    write_text(child, indent + (is_last ? "└ " : "├ "), indent + (is_last ? "  " : "│ "), out);
  }
}

size_t write_dot(const Json& node, size_t& count, std::string& out) {
  const size_t id = count++;
  out += fmt::format("  n{} [label=\"", id);
  for (const std::string& line : lines_of(node)) {
    for (const char c : line) out.append(c == '"' || c == '\\' ? "\\" : "").append(1, c);
    out += "\\l";
  }
  out += "\"];\n";
  for (const Json& child : node["children"]) {
    const size_t input = write_dot(child, count, out);
    out += fmt::format("  n{} -> n{};\n", input, id);
  }
  return id;
}

// Each operator is a process, so that phases that contain other operators' work need not nest.
void add_trace_events(const Json& node, size_t& count, Json& events) {
  const size_t id = ++count;
  events.push_back(
      {{"name", "process_name"}, {"ph", "M"}, {"pid", id}, {"args", {{"name", lines_of(node)[0]}}}});
  for (const Json& phase : node.value("phases", Json::array())) {
    for (size_t worker = 0; worker < phase["worker_ms"].size(); ++worker) {
      if (phase["worker_ms"][worker] == 0) continue;
      events.push_back({{"name", phase["name"]},
                        {"ph", "X"},
                        {"pid", id},
                        {"tid", worker},
                        {"ts", phase["worker_start_ms"][worker].get<double>() * 1000},
                        {"dur", phase["worker_ms"][worker].get<double>() * 1000},
                        {"args", {{"tuples", phase["worker_tuples"][worker]}}}});
    }
  }
  for (const Json& child : node["children"]) add_trace_events(child, count, events);
}

std::string one_line(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

}  // namespace

std::string explain_plan(const Explained& explained, ast::ExplainFormat format) {
  using enum ast::ExplainFormat;
  const auto& [sql, plan, compiled, query, measured] = explained;
  if (format >= ir)
    return compiled.code(format == ir             ? CodeForm::ir
                         : format == optimized_ir ? CodeForm::optimized_ir
                                                  : CodeForm::assembly);
  std::set<const SharedPlan*> shown;
  const Spans spans = format == html && measured ? spans_of(*query.timeline()) : Spans();
  const Json tree = describe(*plan.root, explained, spans, shown);
  const Measurements totals = measured.value_or(Measurements());
  const auto [plan_ms, compile_ms, execute_ms] = totals.timings;
  std::string out;
  size_t count = 0;
  if (format == json || format == html) {
    Json whole = Json::object();
    if (measured)
      whole = {{"plan_ms", rounded(plan_ms)},          {"compile_ms", rounded(compile_ms)},
               {"execute_ms", rounded(execute_ms)},    {"work_ms", rounded(totals.work_ms)},
               {"span_ms", rounded(totals.span_ms)},   {"peak_bytes", totals.peak_bytes},
               {"spilled_bytes", totals.spilled_bytes}};
    whole["plan"] = tree;
    if (format == json) return one_line(whole);
    whole.update({{"sql", sql},
                  {"threads", query.worker_count()},
                  {"phases_left_out", measured ? query.timeline()->phases_left_out() : 0},
                  {"ir", compiled.code(CodeForm::ir)},
                  {"optimized_ir", compiled.code(CodeForm::optimized_ir)}});
    return page_showing(one_line(whole));
  }
  if (format == trace) {
    Json events = Json::array();
    add_trace_events(tree, count, events);
    return one_line({{"traceEvents", events}});
  }
  if (format == dot) {
    write_dot(tree, count, out);
    return "digraph plan {\n  rankdir=BT;\n  node [shape=box, fontname=monospace];\n" + out + "}\n";
  }
  write_text(tree, "", "", out);
  if (!measured) return out;
  return out + fmt::format(
                   "plan {:.2f} ms, compile {:.2f} ms, execute {:.2f} ms, peak memory {}, spilled {}, "
                   "work {:.2f} ms, span {:.2f} ms\n",
                   plan_ms, compile_ms, execute_ms, in_units(static_cast<double>(totals.peak_bytes)),
                   in_units(static_cast<double>(totals.spilled_bytes)), totals.work_ms, totals.span_ms);
}

}  // namespace tenon::engine
