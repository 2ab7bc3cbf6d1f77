#include "algebra/optimizer/joins/dphyp.h"

#include <algorithm>
#include <bit>

namespace tenon::engine {
namespace {

using SmallSet = uint64_t;

SmallSet lowest(SmallSet set) {
  return set & -set;
}
SmallSet up_to(SmallSet single) {
  return single | (single - 1);
}

struct Enumeration {
  // One representative of each set that an edge leads to from `set`.
  SmallSet neighborhood(SmallSet set, SmallSet excluded) const {
    SmallSet neighbors = 0;
    for (const Hyperedge& edge : edges) {
      if ((edge.left & ~set) == 0 && (edge.right & (set | excluded)) == 0) neighbors |= lowest(edge.right);
    }
    return neighbors;
  }

  bool are_linked(SmallSet a, SmallSet b) const {
    return std::ranges::any_of(
        edges, [&](const Hyperedge& edge) { return (edge.left & ~a) == 0 && (edge.right & ~b) == 0; });
  }

  // Calls `visit` for each superset of `set` that edges reach outside `excluded`, smaller ones first.
  template <class Visitor>
  void grow(SmallSet set, SmallSet excluded, const Visitor& visit) {
    const SmallSet neighbors = neighborhood(set, excluded);
    for (SmallSet some = lowest(neighbors); some != 0 && ++steps < budget;
         some = (some - neighbors) & neighbors) {
      if (has_plan(set | some)) visit(set | some);
    }
    for (SmallSet some = lowest(neighbors); some != 0 && steps < budget;
         some = (some - neighbors) & neighbors)
      grow(set | some, excluded | neighbors, visit);
  }

  void find_complements(SmallSet set) {
    const SmallSet excluded = set | up_to(lowest(set));
    const auto consider = [&](SmallSet complement) {
      if (are_linked(set, complement)) join(set, complement);
    };
    for (SmallSet rest = neighborhood(set, excluded); rest != 0 && ++steps < budget;
         rest ^= std::bit_floor(rest)) {
      consider(std::bit_floor(rest));
      grow(std::bit_floor(rest), excluded | rest, consider);
    }
  }

  std::vector<Hyperedge> edges;
  size_t budget;
  const std::function<bool(SmallSet)>& has_plan;
  const std::function<void(SmallSet, SmallSet)>& join;
  size_t steps = 0;
};

}  // namespace

bool enumerate_joins(size_t relation_count, std::vector<Hyperedge> edges, size_t budget,
                     const std::function<bool(uint64_t)>& has_plan,
                     const std::function<void(uint64_t, uint64_t)>& join) {
  for (size_t i = 0, count = edges.size(); i < count; ++i) edges.push_back({edges[i].right, edges[i].left});
  Enumeration enumeration{std::move(edges), budget, has_plan, join};
  for (size_t relation = relation_count; relation-- > 0;) {
    const SmallSet start = SmallSet{1} << relation;
    enumeration.find_complements(start);
    enumeration.grow(start, up_to(start), [&](SmallSet set) { enumeration.find_complements(set); });
  }
  return enumeration.steps < budget;
}

}  // namespace tenon::engine
