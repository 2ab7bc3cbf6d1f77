#include <algorithm>
#include <unordered_map>

#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/walk.h"
#include "runtime/functions/registry.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

bool counts_characters(const Expression& call) {
  constexpr std::string_view names[] = {"length", "char_length", "character_length", "len"};
  return call.kind == ExpressionKind::call && call.function->origin != nullptr &&
         std::ranges::count(names, call.function->name) > 0;
}

}  // namespace

void count_bytes_of_ascii(Plan& plan) {
  std::unordered_map<Column, std::pair<const DataSource*, size_t>> stored;
  const auto rule = [&](const ExpressionPtr& call) {
    if (!counts_characters(*call)) return call;
    const auto found = stored.find(as_column(*call->operands[0]));
    if (found == stored.end() || !found->second.first->statistics(found->second.second).ascii) return call;
    const Argument text[] = {{TypeId::text}};
    return make_call(resolve_function("octet_length", text, {}), call->operands);
  };
  visit_post_order(*plan.root, [&](Operator& node) {
    if (node.is<Scan>() && node.as<Scan>().source->abilities().has_exact_statistics) {
      for (const Scan::Binding& binding : node.as<Scan>().columns) {
        if (binding.column->type.id == TypeId::text)
          stored[binding.column] = {node.as<Scan>().source.get(), binding.index};
      }
    }
    if (!stored.empty())
      for_each_expression(node, [&](ExpressionPtr& expression) { expression = rewrite(expression, rule); });
  });
}

}  // namespace tenon::engine
