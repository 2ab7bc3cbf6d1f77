// Plans without SQL: as values, and over a source that breaks its promises.
#include <gtest/gtest.h>

#include <cmath>

#include "algebra/optimizer/optimizer.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/plan_json.h"
#include "codegen/compiled_query.h"
#include "runtime/catalog/catalog.h"
#include "tests/runtime/support.h"

namespace tenon::engine::test {
namespace {

Rows rows_of(const std::vector<std::optional<int64_t>>& numbers) {
  Rows rows;
  for (const auto& number : numbers)
    rows.push_back({number ? Value::bigint(*number) : Value::null(TypeId::bigint)});
  return rows;
}

OperatorPtr scan_of(std::shared_ptr<const DataSource> source, Plan& plan) {
  auto scan = make_operator<Scan>();
  scan->source = std::move(source);
  scan->columns = {{plan.output.emplace_back(plan.pool->add("n", TypeId::bigint)), 0}};
  plan.output_names.emplace_back("n");
  return scan;
}

Rows run(const Plan& plan, const Settings& settings = settings_with(3)) {
  TestQuery test(settings);
  CompiledQuery compiled(plan, test.query);
  return collect(test.query, compiled.stream());
}

class PlanValue : public testing::Test {
 protected:
  void put_table(const std::vector<std::optional<int64_t>>& numbers) {
    const TablePtr empty = Table::create(test.memory, {"t", {{"n", TypeId::bigint}}});
    catalog.put(
        empty->append(test.context, *stream_of(test.query, {{TypeId::bigint}}, rows_of(numbers))).table);
  }

  // SELECT * FROM t a JOIN t b USING (n) WHERE a.n = 7 OR a.n = 8, where the filter and a join filter go into
  // the scans.
  Plan filtered_join() {
    put_table({1, 2, 3, 4, 5, 6, 7, 8});
    Plan plan(std::make_shared<ColumnPool>());
    plan.root = scan_of(catalog.find_table("t"), plan);
    OperatorPtr other = scan_of(catalog.find_table("t"), plan);
    const ExpressionPtr a = make_column(plan.output[0]), b = make_column(plan.output[1]);
    add_join(plan.root, JoinKind::inner, std::move(other), {make_comparison(Comparison::equal, a, b)});
    add_filter(plan.root,
               {make_or({make_comparison(Comparison::equal, a, make_constant(Value::bigint(7))),
                         make_comparison(Comparison::equal, a, make_constant(Value::bigint(8)))})});
    optimize(plan, test.query);
    EXPECT_EQ(std::get<HashJoin>(plan.root->as<Join>().method).filters.size(), 1U);
    return plan;
  }

  const Rows joined = {{Value::bigint(7), Value::bigint(7)}, {Value::bigint(8), Value::bigint(8)}};
  TestQuery test;
  Catalog catalog;
  TableFinder find_table = [this](const std::string& name) { return catalog.find_table(name); };
};

TEST_F(PlanValue, IsNotChangedByRunning) {
  const Plan plan = filtered_join();
  const std::string before = write_plan(plan);
  EXPECT_EQ(sorted(run(plan)), joined);
  EXPECT_EQ(sorted(run(plan, settings_with(1))), joined);
  EXPECT_EQ(write_plan(plan), before);
}

TEST_F(PlanValue, ACopyOutlivesItsOriginal) {
  std::optional<Plan> original = filtered_join();
  const Plan copy = *original;
  original->root->as<Join>().keys.clear();
  original.reset();
  EXPECT_EQ(sorted(run(copy)), joined);
}

TEST_F(PlanValue, IsReadBackOnlyWhileItsSourcesKeepTheirPromises) {
  const std::string json = write_plan(filtered_join());
  EXPECT_EQ(sorted(run(read_plan(json, find_table, test.query))), joined);
  const auto read = [&] { read_plan(json, find_table, test.query); };
  put_table({1, 2, 3, 4, 5, 6, 7, 8, 8});
  EXPECT_EQ(error_of(read), "55000: \"t\" has changed since the plan was made");
  catalog.remove("t");
  EXPECT_EQ(error_of(read), "42P01: relation \"t\" does not exist");
  EXPECT_TRUE(error_of([&] {
                read_plan(json.substr(0, json.size() / 2), find_table, test.query);
              }).starts_with("XX001"));
}

TEST_F(PlanValue, KeepsEveryBitOfItsConstants) {
  const TestRow row = {{TypeId::double_precision, Cell::of(-0.0)},
                       {TypeId::real, Cell::of(std::nanf(""))},
                       {Type::numeric(38, 4), Cell::of(-power_of_ten(37))},
                       {TypeId::interval, Cell::of(Interval{-1, 2, -3})},
                       {TypeId::bytea, Cell::of(String(std::string_view("\xff\0 more than twelve", 19)))},
                       Value::text("\"\\\n\u00e9"),
                       Value::text(""),
                       Value::bigint(INT64_MIN),
                       Value::null(TypeId::date)};
  Plan plan(std::make_shared<ColumnPool>());
  auto values = make_operator<Values>();
  for (const Value& value : row) values->columns.push_back(plan.pool->add("v", value.type()));
  values->rows = {row};
  plan.root = std::move(values);
  EXPECT_EQ(read_plan(write_plan(plan), find_table, test.query).root->as<Values>().rows, Rows{row});
}

struct Promises {
  ColumnStatistics statistics;
  Field field{TypeId::bigint};
};

class PromisingSource final : public DataSource {
 public:
  PromisingSource(Promises promises, Rows rows) : promises_(promises), rows_(std::move(rows)) {}

  std::string name() const override { return "promising"; }
  const std::vector<ColumnDefinition>& columns() const override { return columns_; }
  double estimated_rows() const override { return 1; }
  ColumnStatistics statistics(size_t) const override { return promises_.statistics; }
  StreamPtr scan(OperatorContext& context, ScanRequest) const override {
    return stream_of(context.query(), {promises_.field}, rows_);
  }

 private:
  std::vector<ColumnDefinition> columns_ = {{"n", TypeId::bigint}};
  Promises promises_;
  Rows rows_;
};

std::string verdict(const Promises& promises, const std::vector<std::optional<int64_t>>& numbers,
                    size_t morsel_rows) {
  Plan plan(std::make_shared<ColumnPool>());
  plan.root = scan_of(std::make_shared<PromisingSource>(promises, rows_of(numbers)), plan);
  Settings settings = settings_with(3, morsel_rows);
  EXPECT_EQ(run(plan, settings), rows_of(numbers));
  settings.debug_verify = true;
  return error_of([&] { run(plan, settings); });
}

TEST(Verify, CatchesEachKindOfFalseClaimWithinAndBetweenMorsels) {
  const auto broken = [](const std::string& claim) {
    return "XX000: debug_verify: the rows of scan break the claimed " + claim + " of (n)";
  };
  const Promises all{{.may_be_null = false, .ascending = true, .unique = true},
                     {TypeId::bigint, true, IntegerRange{1, 9}}};
  for (const size_t morsel_rows : {1, 2, 100}) {
    EXPECT_EQ(verdict(all, {1, 2, 5, 9}, morsel_rows), "no error");
    EXPECT_EQ(verdict(all, {1, 2, 5, 10}, morsel_rows), broken("range"));
    EXPECT_EQ(verdict(all, {0, 2, 5, 9}, morsel_rows), broken("range"));
    EXPECT_EQ(verdict(all, {1, 5, 2, 9}, morsel_rows), broken("order"));
    EXPECT_EQ(verdict(all, {1, 2, 2, 9}, morsel_rows), broken("uniqueness"));
    EXPECT_EQ(verdict(all, {1, 2, 5, {}}, morsel_rows), broken("freedom from NULL"));
    EXPECT_EQ(verdict({{.unique = true}}, {{}, 2, {}, 1}, morsel_rows), "no error");
  }
}

}  // namespace
}  // namespace tenon::engine::test
