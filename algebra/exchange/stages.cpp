#include "algebra/exchange/stages.h"

#include <algorithm>
#include <array>
#include <map>

#include "algebra/expressions/print.h"
#include "algebra/optimizer/grouping/stages.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "runtime/base/error.h"
#include "runtime/exchange/splitters.h"

namespace tenon::engine {
namespace {

constexpr double guessed_text_bytes = 32;
// Every task hashes all of a broadcast, which costs more for a row than sending it on.
constexpr double broadcast_cost = 2;

class StagePlaceholder final : public DataSource {
 public:
  explicit StagePlaceholder(std::string name) : name_(std::move(name)) {}

  std::string name() const override { return name_; }
  const std::vector<ColumnDefinition>& columns() const override { return columns_; }
  double estimated_rows() const override { return 0; }
  ColumnStatistics statistics(size_t /*column*/) const override { return {}; }
  StreamPtr scan(OperatorContext& /*context*/, ScanRequest /*request*/) const override {
    throw Error(sqlstate::internal_error, "the rows of " + name_ + " have not come");
  }

 private:
  std::string name_;
  std::vector<ColumnDefinition> columns_;
};

// Where an operator's rows are.
enum class Placement : uint8_t { driver, one_task, spread };

Side side_at(size_t input) {
  return input == 0 ? Side::left : Side::right;
}

// Works from the leaves up. Where an operator needs its input elsewhere, that becomes a stage, and a scan
// takes its place and defines the same columns.
class StageCutter {
 public:
  StageCutter(Plan plan, const CutRules& rules) : plan_(std::move(plan)), rules_(rules) {}

  std::vector<Stage> cut_all() && {
    visit_post_order(*plan_.root, [&](const Operator& node) {
      if (node.is<SharedScan>())
        shared_[node.as<SharedScan>().plan].columns |= ColumnSet(node.as<SharedScan>().sources);
    });
    const ColumnSet required(plan_.output);
    Placement placement = cut(plan_.root, required);
    if (!rules_.leaves_result_spread)
      placement = gather(plan_.root, placement, required, "they are the result");
    add_stage(std::move(plan_.root), placement == Placement::spread ? placement : Placement::driver,
              plan_.output, {.description = "the result"});
    stages_.back().plan.output_names = plan_.output_names;
    return std::move(stages_);
  }

 private:
  struct Shared {
    ColumnSet columns;  // That any reader wants.
    std::optional<size_t> stage;
  };

  // `required` holds the columns that are read above. Only `wanted` rows are, if that is given.
  Placement cut(OperatorPtr& place, const ColumnSet& required, std::optional<uint64_t> wanted = {}) {
    const ColumnSet below = required | used_columns(*place);
    switch (place->kind) {
      case OperatorKind::scan: return cut_scan(place, required);
      case OperatorKind::values: return Placement::driver;
      case OperatorKind::shared_scan: return cut_shared_scan(place);
      case OperatorKind::map: return cut(place->inputs[0], below, wanted);
      case OperatorKind::series:
      case OperatorKind::filter: return cut(place->inputs[0], below);
      case OperatorKind::join: return cut_join(place->as<Join>(), required);
      case OperatorKind::aggregate: return cut_aggregate(place->as<Aggregate>());
      case OperatorKind::window: return cut_window(place->as<Window>(), below);
      case OperatorKind::sort: return cut_sort(place->as<Sort>(), below, wanted);
      case OperatorKind::limit: return cut_limit(place->as<Limit>(), below);
      case OperatorKind::union_all: return cut_union(*place, below);
      case OperatorKind::recursion:
      case OperatorKind::recursion_scan: break;
    }
    throw Error(sqlstate::internal_error, "a recursion cannot be cut into stages");
  }

  Placement cut_scan(OperatorPtr& place, const ColumnSet& required) {
    const Reach reach = rules_.reach_of(*place->as<Scan>().source);
    if (reach == Reach::driver) return Placement::driver;
    if (reach == Reach::driver_in_shares) {
      exchange(place, Placement::driver, required, Reading::share, "a share of the rows to each task");
      stages_.back().tasks = rules_.tasks;
    }
    return Placement::spread;
  }

  // Its rows stay where they were made, for all readers.
  Placement cut_shared_scan(OperatorPtr& place) {
    const OperatorPtr node = std::move(place);
    const SharedScan& reader = node->as<SharedScan>();
    Shared& shared = shared_.at(reader.plan);
    if (!shared.stage) {
      OperatorPtr& root = reader.plan->root;
      const Placement placement = cut(root, shared.columns);
      const ColumnList output = sent_columns(root, {}, shared.columns);
      shared.stage = add_stage(std::move(root), placement, output,
                               {.description = "its rows to the readers of " + reader.plan->name});
    }
    const Stage& stage = stages_[*shared.stage];
    const ColumnList columns = columns_like(*shared.stage);
    place = scan_of({*shared.stage, Reading::share}, columns, reader.estimated_rows);
    const Renaming own = make_renaming(stage.plan.output, columns);
    std::vector<Assignment> copies;
    for (size_t i = 0; i < reader.columns.size(); ++i)
      copies.push_back({reader.columns[i], make_column(own.at(reader.sources[i]))});
    compute(place, std::move(copies));
    return stage.tasks > 1 ? Placement::spread : Placement::one_task;
  }

  Placement cut_join(Join& join, const ColumnSet& required) {
    const ColumnSet below = required | used_columns(join);
    const std::array placements{cut(join.inputs[0], below), cut(join.inputs[1], below)};
    if (std::ranges::count(placements, Placement::spread) == 0) return meet(join, placements, below);
    // Such a join only asks whether there is a row, as for NOT IN.
    if (join.keys.empty() && join.residual.empty() && !offers_right_columns(join.join_kind))
      keep_first(join.inputs[1], 1);

    const std::array bytes{estimated_bytes(join.input(0), below), estimated_bytes(join.input(1), below)};
    const size_t smaller = bytes[0] < bytes[1] ? 0 : 1;
    const bool is_small =
        bytes[smaller] * static_cast<double>(rules_.tasks) * broadcast_cost <= bytes[0] + bytes[1] &&
        bytes[smaller] <= rules_.most_broadcast_bytes && placements[1 - smaller] == Placement::spread;
    for (const size_t i : {smaller, 1 - smaller}) {
      const bool may_be_sent = i == smaller || bytes[i] <= rules_.most_broadcast_bytes;
      const bool is_wanted = join.keys.empty() ? placements[1 - i] == Placement::spread && may_be_sent
                                               : is_small && i == smaller;
      if (!is_wanted || !may_copy(join.join_kind, side_at(i))) continue;
      exchange(join.inputs[i], placements[i], below, Reading::all, "all rows to every task (broadcast)");
      return Placement::spread;
    }
    if (!join.keys.empty()) {
      const bool thins = is_small && !keeps_unmatched(join.join_kind, side_at(1 - smaller));
      return join_by_ranges(join, placements, required, thins ? std::optional(smaller) : std::nullopt);
    }
    const std::string_view reason = "the join has no equality";
    return meet(join,
                std::array{gather(join.inputs[0], placements[0], below, reason),
                           gather(join.inputs[1], placements[1], below, reason)},
                below);
  }

  // If an input is `small`, its keys first drop the rows of the other that have no partner.
  Placement join_by_ranges(Join& join, std::array<Placement, 2> placements, const ColumnSet& required,
                           std::optional<size_t> small) {
    std::array<ColumnList, 2> keys;
    for (size_t i = 0; i < 2; ++i) {
      std::vector<ExpressionPtr*> values;
      for (JoinKey& key : join.keys) values.push_back(i == 0 ? &key.left : &key.right);
      keys[i] = as_columns(join.inputs[i], values);
    }
    const ColumnSet below = required | used_columns(join);
    std::array<size_t, 2> sampled{};
    for (const size_t i : {small.value_or(0), 1 - small.value_or(0)}) {
      if (small == 1 - i) keep_partners(join, side_at(i), sampled[1 - i]);
      exchange(join.inputs[i], placements[i], below, Reading::share,
               {.description = "its rows to the task that splits them, and a sample of " + names(keys[i]) +
                               (small == i ? ", and also all rows to every task (broadcast)" : "")},
               keys[i]);
      sampled[i] = stages_.size() - 1;
    }
    for (size_t i = 0; i < 2; ++i) {
      exchange(join.inputs[i], placements[i] == Placement::spread ? Placement::spread : Placement::one_task,
               below, Reading::range,
               {.ranges = rules_.tasks,
                .join = SampledJoin{sampled[0], sampled[1], join.join_kind, side_at(i)},
                .description = "cost-balanced ranges of " + names(keys[i])},
               keys[i]);
    }
    return Placement::spread;
  }

  // The other input has become `stage`, whose first columns are its keys.
  void keep_partners(Join& join, Side side, size_t stage) {
    OperatorPtr& place = join.inputs[side == Side::left ? 0 : 1];
    const ColumnList columns = columns_like(stage);
    const double other_rows = join.side(opposite(side)).estimated_rows;
    auto semi = make_operator<Join>(std::move(place), scan_of({stage, Reading::all}, columns, other_rows));
    semi->join_kind = JoinKind::semi;
    semi->estimated_rows = semi->input().estimated_rows;
    for (const JoinKey& key : join.keys)
      semi->keys.push_back({key.of(side), make_column(columns[semi->keys.size()]), key.nulls});
    place = std::move(semi);
  }

  Placement cut_aggregate(Aggregate& aggregate) {
    OperatorPtr& input = aggregate.inputs[0];
    const Placement placement = cut(input, used_columns(aggregate));
    if (placement != Placement::spread) return placement;
    const bool has_two_parts = std::ranges::all_of(aggregate.aggregates, can_stage);
    if (has_two_parts) add_first_part(aggregate);
    if (aggregate.keys.empty() || (has_two_parts && input->estimated_rows <= rules_.most_gathered_groups)) {
      return gather(input, placement, used_columns(aggregate),
                    has_two_parts ? "there are few groups" : "an aggregate cannot be computed in parts");
    }
    std::vector<ExpressionPtr*> values;
    for (Assignment& key : aggregate.keys) values.push_back(&key.expression);
    const ColumnList keys = as_columns(input, values);
    return split_evenly(input, used_columns(aggregate), keys);
  }

  void add_first_part(Aggregate& aggregate) {
    auto first = make_operator<Aggregate>();
    first->estimated_rows = std::min(aggregate.input().estimated_rows,
                                     aggregate.estimated_rows * static_cast<double>(rules_.tasks));
    for (Assignment& key : aggregate.keys) {
      first->keys.push_back({plan_.pool->add_like(key.column), key.expression});
      key.expression = make_column(first->keys.back().column);
    }
    StagedCalls calls = stage(aggregate.aggregates, *plan_.pool);
    first->aggregates = std::move(calls.first);
    aggregate.aggregates = std::move(calls.second);
    insert_operator(aggregate.inputs[0], std::move(first));
  }

  Placement cut_window(Window& window, const ColumnSet& below) {
    const Placement placement = cut(window.inputs[0], below);
    if (placement == Placement::spread && !window.partition.empty())
      return split_evenly(window.inputs[0], below, window.partition);
    return gather(window.inputs[0], placement, below, "the window has no PARTITION BY");
  }

  Placement cut_sort(Sort& sort, const ColumnSet& below, std::optional<uint64_t> wanted) {
    OperatorPtr& input = sort.inputs[0];
    const Placement placement = cut(input, below);
    if (placement == Placement::spread && wanted) {
      insert_operator(input, sort.copy());
      keep_first(input, *wanted);
    }
    return gather(input, placement, below,
                  wanted ? "the first rows of all are wanted" : "they are to be sorted");
  }

  Placement cut_limit(Limit& limit, const ColumnSet& below) {
    if (limit.limit == 0) {
      auto nothing = make_operator<Values>();
      nothing->columns = output_columns(limit.input()).list();
      limit.inputs[0] = std::move(nothing);
      return Placement::driver;
    }
    std::optional<uint64_t> wanted;
    if (limit.limit) wanted = *limit.limit + limit.offset;
    const Placement placement = cut(limit.inputs[0], below, wanted);
    if (placement == Placement::spread && wanted) keep_first(limit.inputs[0], *wanted);
    return gather(limit.inputs[0], placement, below, "they are to be counted off");
  }

  Placement cut_union(Operator& node, const ColumnSet& below) {
    std::vector<Placement> placements;
    for (OperatorPtr& input : node.inputs) placements.push_back(cut(input, below));
    if (std::ranges::count(placements, Placement::spread) == 0) return meet(node, placements, below);
    for (size_t i = 0; i < placements.size(); ++i) {
      if (placements[i] != Placement::spread)
        exchange(node.inputs[i], placements[i], below, Reading::share, "its rows to one task of a union");
    }
    return Placement::spread;
  }

  // For inputs of which none is spread.
  Placement meet(Operator& node, std::span<const Placement> placements, const ColumnSet& below) {
    if (std::ranges::count(placements, Placement::one_task) == 0) return Placement::driver;
    for (size_t i = 0; i < placements.size(); ++i) {
      if (placements[i] == Placement::driver)
        exchange(node.inputs[i], placements[i], below, Reading::all, "all rows to one task");
    }
    return Placement::one_task;
  }

  Placement gather(OperatorPtr& place, Placement placement, const ColumnSet& required,
                   std::string_view reason) {
    if (placement != Placement::spread) return placement;
    exchange(place, placement, required, Reading::all, "all rows to one task, since " + std::string(reason));
    return Placement::one_task;
  }

  // A group or a partition cannot be divided, so a sample would not help against a hot key.
  Placement split_evenly(OperatorPtr& place, const ColumnSet& required, const ColumnList& keys) {
    exchange(place, Placement::spread, required, Reading::range,
             {.ranges = rules_.tasks, .description = "even ranges of " + names(keys)}, keys);
    return Placement::spread;
  }

  void exchange(OperatorPtr& place, Placement from, const ColumnSet& required, Reading reading,
                std::string description) {
    exchange(place, from, required, reading, {.description = std::move(description)}, {});
  }

  void exchange(OperatorPtr& place, Placement from, const ColumnSet& required, Reading reading,
                Sending sending, const ColumnList& keys) {
    sending.key_count = keys.size();
    const double rows = place->estimated_rows;
    const ColumnList output = sent_columns(place, keys, required);
    const size_t stage = add_stage(std::move(place), from, output, std::move(sending));
    // A key may repeat, but a scan defines each column once.
    ColumnList columns;
    for (const Column column : output)
      columns.push_back(position_of(column, columns) ? plan_.pool->add_like(column) : column);
    place = scan_of({stage, reading}, columns, rows);
  }

  // At least one, so that the rows can be counted.
  ColumnList sent_columns(OperatorPtr& place, ColumnList keys, const ColumnSet& required) const {
    for (const Column column : (output_columns(*place) & required) - ColumnSet(keys)) keys.push_back(column);
    if (!keys.empty()) return keys;
    const Column marker = add_marker(place, *plan_.pool);
    place->estimated_rows = place->input().estimated_rows;
    return {marker};
  }

  size_t add_stage(OperatorPtr root, Placement placement, ColumnList output, Sending sending) {
    Stage& stage = stages_.emplace_back(Stage{.plan = Plan(plan_.pool),
                                              .tasks = placement == Placement::spread ? rules_.tasks : 1,
                                              .in_driver = placement == Placement::driver,
                                              .sending = std::move(sending)});
    visit_post_order(*root, [&](Operator& node) {
      const auto input = node.is<Scan>() ? inputs_.find(node.as<Scan>().source) : inputs_.end();
      const bool is_input = input != inputs_.end();
      if (is_input && std::ranges::count(stage.inputs, input->second.stage, &StageInput::stage) == 0)
        stage.inputs.push_back(input->second);
      if (!is_input || input->second.reading != Reading::all)
        node.estimated_rows = std::max(1.0, node.estimated_rows / static_cast<double>(stage.tasks));
    });
    stage.plan.root = std::move(root);
    stage.plan.output_names.resize(output.size());
    stage.plan.output = std::move(output);
    return stages_.size() - 1;
  }

  ColumnList columns_like(size_t stage) const {
    ColumnList columns;
    for (const Column column : stages_[stage].plan.output) columns.push_back(plan_.pool->add_like(column));
    return columns;
  }

  OperatorPtr scan_of(StageInput input, const ColumnList& columns, double rows) {
    auto scan = make_operator<Scan>();
    scan->alias = stage_name(input.stage);
    scan->source = stage_placeholder(scan->alias);
    scan->estimated_rows = rows;
    for (const Column column : columns) scan->columns.push_back({column, scan->columns.size()});
    inputs_.emplace(scan->source, input);
    return scan;
  }

  // Has `place` compute the values, which then are those columns.
  ColumnList as_columns(OperatorPtr& place, const std::vector<ExpressionPtr*>& values) const {
    std::vector<Assignment> assignments;
    ColumnList columns;
    for (ExpressionPtr* value : values) {
      columns.push_back(column_for(*value, assignments, *plan_.pool));
      *value = make_column(columns.back());
    }
    compute(place, std::move(assignments));
    return columns;
  }

  static void compute(OperatorPtr& place, std::vector<Assignment> assignments) {
    const double rows = place->estimated_rows;
    add_map(place, std::move(assignments));
    place->estimated_rows = rows;
  }

  void keep_first(OperatorPtr& place, uint64_t rows) const {
    auto limit = make_operator<Limit>();
    limit->limit = rows;
    limit->estimated_rows =
        std::min(place->estimated_rows, static_cast<double>(rows) * static_cast<double>(rules_.tasks));
    insert_operator(place, std::move(limit));
  }

  static std::string names(const ColumnList& columns) {
    return list_of(columns, [](Column column) { return column->name; });
  }

  Plan plan_;
  const CutRules& rules_;
  std::vector<Stage> stages_;
  std::map<std::shared_ptr<SharedPlan>, Shared> shared_;
  std::map<std::shared_ptr<const DataSource>, StageInput> inputs_;
};

}  // namespace

std::string stage_name(size_t stage) {
  return "stage " + std::to_string(stage + 1);
}

std::shared_ptr<const DataSource> stage_placeholder(std::string name) {
  return std::make_shared<StagePlaceholder>(std::move(name));
}

double estimated_bytes(const Operator& node, const ColumnSet& columns) {
  double bytes = 1;
  for (const Column column : output_columns(node) & columns)
    bytes +=
        column->type.has_bytes_elsewhere() ? guessed_text_bytes : static_cast<double>(column->type.width());
  return bytes * node.estimated_rows;
}

std::string obstacle_to_stages(const Plan& plan) {
  std::string obstacle;
  visit_post_order(*plan.root, [&](Operator& node) {
    if (node.is<Recursion>()) obstacle = "it is recursive";
    if (node.is<Scan>() &&
        std::ranges::count(node.as<Scan>().columns, ScanRequest::row_id, &Scan::Binding::index) > 0)
      obstacle = "it reads the row ids of a table";
    for_each_expression(node, [&](const ExpressionPtr& expression) {
      if (is_volatile(*expression)) obstacle = "it calls a function that is volatile or the program's own";
    });
  });
  return obstacle;
}

std::vector<Stage> cut_into_stages(Plan plan, const CutRules& rules) {
  return StageCutter(std::move(plan), rules).cut_all();
}

}  // namespace tenon::engine
