#include "codegen/pipeline/function_index.h"

#include <fmt/format.h>

#include <cassert>
#include <map>

#include "codegen/ir/names.h"

namespace tenon::engine {
namespace {

// Much as in EXPLAIN: "inner join by p_mpsm: r.k = s.k", "scan rides; filter: fare > 3".
std::string describe(const Operator& node) {
  Facts facts;
  node.describe(facts);
  if (node.is<Join>()) {
    std::map<std::string, std::string> fact(facts.begin(), facts.end());
    const std::string &keys = fact["keys"], &condition = fact["condition"];
    return fmt::format("{} join by {}{}{}{}{}", fact["join_type"], fact["algorithm"],
                       keys.empty() && condition.empty() ? "" : ": ", keys,
                       keys.empty() || condition.empty() ? "" : " and ", condition);
  }
  std::string text(node.name());
  for (const auto& [name, value] : facts)
    text += name == "table" ? " " + value : fmt::format("; {}: {}", name, value);
  return text;
}

void find_parents(const Operator& node, std::unordered_map<const Operator*, const Operator*>& parents) {
  const auto visit = [&](const Operator& child) {
    if (parents.emplace(&child, &node).second) find_parents(child, parents);
  };
  for (const OperatorPtr& input : node.inputs) visit(*input);
  if (node.is<SharedScan>()) visit(*node.as<SharedScan>().plan->root);
}

}  // namespace

std::string FunctionIndex::add_step(const std::vector<StepMember>& members) {
  Function step{fmt::format("step{}", ++step_count_)};
  for (const auto& [node, role] : members) {
    if (!step.operators.empty() && step.operators.back() == node) continue;
    step.operators.push_back(node);
    by_operator_[node].push_back(functions_.size());
    step.name += fmt::format(".{}{}", role.empty() ? node->name() : role,
                             node->is<Scan>() ? "_" + node->as<Scan>().alias : "");
  }
  step.name = plain_name(step.name);
  return functions_.emplace_back(std::move(step)).name;
}

std::string FunctionIndex::add_join(const Join& join, std::string_view method) {
  std::vector<size_t>& own = by_operator_[&join];
  own.insert(own.begin(), functions_.size());
  functions_.push_back({fmt::format("join{}.{}", ++join_count_, method), {&join}, true});
  return functions_.back().name;
}

void FunctionIndex::add_call(std::string_view phase, size_t step) {
  assert(functions_.back().runs_join && !functions_[step].runs_join);
  functions_[step].callers.push_back(fmt::format("{} in {}", phase, functions_.back().name));
}

std::vector<std::string> FunctionIndex::functions_of(const Operator& node) const {
  std::vector<std::string> words;
  const auto found = by_operator_.find(&node);
  if (found == by_operator_.end()) return words;
  for (const size_t index : found->second)
    words.push_back(functions_[index].name.substr(0, functions_[index].name.find('.')));
  return words;
}

std::string FunctionIndex::caller_of(const Function& function, const Parents& parents) const {
  if (!function.callers.empty())
    return fmt::format("for each batch by {}", fmt::join(function.callers, " and "));
  if (!function.runs_join) {
    return function.operators.empty()
               ? "for each batch by the runtime"
               : fmt::format("for each batch by the runtime's {}", function.operators[0]->name());
  }
  // Filters and maps run nothing themselves, and a team has one function for all its joins.
  for (auto up = parents.find(function.operators[0]); up != parents.end(); up = parents.find(up->second)) {
    const Operator& reader = *up->second;
    if (!reader.is<Join>() && !reader.is<Filter>() && !reader.is<Map>())
      return fmt::format("by the runtime's {}, for its input", reader.name());
    const auto own = by_operator_.find(&reader);
    if (own != by_operator_.end() && functions_[own->second[0]].runs_join)
      return fmt::format("by {}, through the phase that reads this join", functions_[own->second[0]].name);
  }
  return "by the statement, for its result";
}

FunctionComments FunctionIndex::comments(const Operator& root) const {
  Parents parents;
  find_parents(root, parents);
  FunctionComments comments;
  for (const Function& function : functions_) {
    std::vector<std::string>& lines = comments[function.name];
    for (const Operator* node : function.operators) lines.push_back(describe(*node));
    lines.push_back("called " + caller_of(function, parents));
  }
  return comments;
}

}  // namespace tenon::engine
