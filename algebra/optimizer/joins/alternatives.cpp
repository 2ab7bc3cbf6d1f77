#include "algebra/optimizer/joins/alternatives.h"

#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/guards.h"
#include "runtime/join/hash/alternative_chains.h"

namespace tenon::engine {
namespace {

constexpr size_t most_key_nodes = 50;

// A condition on one input is a key that is true on the other, and NULL where it does not hold.
JoinKey key_for_condition(const ExpressionPtr& condition, Side side) {
  const ExpressionPtr yes = make_constant(Value::boolean(true));
  const ExpressionPtr holds = make_case({condition, yes, make_constant(Value::null(TypeId::boolean))});
  return side == Side::left ? JoinKey{holds, yes} : JoinKey{yes, holds};
}

class AlternativeFinder {
 public:
  explicit AlternativeFinder(const Join& join) : join_(join), left_(output_columns(join.side(Side::left))) {}

  // False if nothing in it restricts the pairs.
  bool add(const ExpressionPtr& branch) {
    if (branch->kind == ExpressionKind::disjunction)
      return std::ranges::all_of(branch->operands, [&](const ExpressionPtr& inner) { return add(inner); });
    std::vector<JoinKey> tests, equalities;
    for (const ExpressionPtr& part : conjuncts_of(branch)) {
      if (expression_size(*part) > most_key_nodes) continue;
      const ColumnSet used = columns_of(*part);
      if (std::optional<JoinKey> key = as_join_key(*part, left_)) {
        equalities.push_back(std::move(*key));
      } else if (!used.empty() && (left_.contains_all(used) || !left_.intersects(used))) {
        tests.push_back(key_for_condition(may_fail(*part) ? early_test(part) : part,
                                          left_.intersects(used) ? Side::left : Side::right));
      }
    }
    if (tests.empty() && equalities.empty()) return false;
    has_equality |= !equalities.empty();
    tests.insert(tests.end(), join_.keys.begin(), join_.keys.end());
    Alternative whole{tests};
    for (const JoinKey& key : equalities) {
      whole.keys.push_back({lenient(key.left), lenient(key.right), key.nulls});
      add_failures(key, tests);
    }
    found.push_back(std::move(whole));
    return true;
  }

  std::vector<Alternative> found;
  bool has_equality = false;

 private:
  // Only the whole condition can tell whether such a row is an error. So it meets every other.
  void add_failures(const JoinKey& key, const std::vector<JoinKey>& tests) {
    for (const Side side : {Side::left, Side::right}) {
      if (may_fail(*key.of(side)))
        found.emplace_back(tests).keys.push_back(key_for_condition(fails(key.of(side)), side));
    }
  }

  const Join& join_;
  ColumnSet left_;
};

}  // namespace

std::vector<Alternative> find_alternatives(const Join& join) {
  for (const ExpressionPtr& condition : join.residual) {
    if (condition->kind != ExpressionKind::disjunction || is_volatile(*condition)) continue;
    AlternativeFinder finder(join);
    if (finder.add(condition) && finder.has_equality &&
        finder.found.size() <= AlternativeChains::most_alternatives)
      return std::move(finder.found);
  }
  return {};
}

}  // namespace tenon::engine
