#include "codegen/compiled_query.h"

#include <unordered_map>
#include <unordered_set>
#include <utility>

#include "algebra/plan/edit.h"
#include "codegen/expressions/expression_code.h"
#include "codegen/operators/claims.h"
#include "codegen/operators/translators.h"
#include "codegen/pipeline/function_index.h"
#include "codegen/pipeline/join_code.h"
#include "codegen/pipeline/step.h"
#include "runtime/base/stopwatch.h"
#include "runtime/operators/basic_streams.h"
#include "runtime/scan/join_filter.h"

namespace tenon::engine {
namespace {

void count_rows(OperatorProfile& profile, uint64_t rows) {
  profile.rows += rows;
}

class GeneratedPredicate final : public BatchPredicate {
 public:
  explicit GeneratedPredicate(const std::shared_ptr<const StepCode>& code)
      : transform_(StepCode::start(code)) {}

  void test(Worker& worker, const Batch& batch, uint8_t* passed) override {
    FunctionSink sink(
        [&](Worker&, const Batch& result) { std::memcpy(passed, result.columns[0].values, result.size); });
    transform_(worker, batch, sink);
  }

 private:
  BatchTransform transform_;
};

class PreparingStream final : public Stream {
 public:
  PreparingStream(Program& program, OperatorContext& context, StreamPtr input)
      : Stream(input->schema()), program_(program), context_(context), input_(std::move(input)) {}

  void run(Sink& sink) override {
    program_.prepare(context_);
    input_->run(sink);
  }

 private:
  Program& program_;
  OperatorContext& context_;
  StreamPtr input_;
};

// Whether the operator's code becomes part of a loop that others share.
bool is_inline(const Operator& node) {
  return node.is<Filter>() || node.is<Map>() || node.is<Join>();
}

}  // namespace

struct CompiledQuery::Parts final : Translator {
  Parts(const Plan& plan, QueryContext& query, RowCounting row_counting, CodeUse use)
      : program(query.settings(), use),
        query_context(query),
        steps_context(query.add_operator()),
        root(*plan.root),
        pool(ColumnPool::after(*plan.pool)),
        counting(row_counting) {}

  StreamPtr produce(const Operator& node, const ColumnSet& required, const Consumer& consume) override {
    if (!query_context.settings().debug_verify) return produce_unverified(node, required, consume);
    const ColumnSet columns = required | claimed_columns(node);
    StreamPtr rows =
        produce_unverified(node, columns, [&](Row& row) { row.step().emit(row, columns.list()); });
    return read(verify_claims(*this, node, columns, std::move(rows)), columns.list(), node.estimated_rows,
                consume);
  }

  StreamPtr produce_unverified(const Operator& node, const ColumnSet& required, const Consumer& consume) {
    query_context.check_canceled();
    const Consumer traced = [&](Row& row) {
      trace(node, {});
      consume(row);
    };
    const bool is_narrow_scan = narrow_scans.erase(&node) > 0;
    if (!is_inline(node) && !is_narrow_scan)
      return read(stream_of_runtime(node, required), required.list(), node.estimated_rows, traced);
    const Consumer counted = [&](Row& row) {
      if (counting == RowCounting::on) count_row(node, row);
      traced(row);
    };
    if (is_narrow_scan) return produce_narrow_scan(*this, node.as<Scan>(), required, counted);
    if (node.is<Filter>()) return produce_filter(*this, node.as<Filter>(), required, counted);
    if (node.is<Map>()) return produce_map(*this, node.as<Map>(), required, counted);
    const Join& join = node.as<Join>();
    if (join.runs_as<TeamJoin>()) return produce_team(*this, join, required, counted);
    if (join.runs_as<IndexJoin>()) return produce_index_join(*this, join, required, counted);
    if (join.runs_as<RecordJoin>()) return produce_record_join(*this, join, required, counted);
    if (join.algorithm() == JoinAlgorithm::progressive)
      return produce_swept_join(*this, join, required, counted);
    return produce_pipelined_join(*this, join, required, counted);
  }

  StreamPtr produce_without_emit(const Operator& node, const ColumnSet& required,
                                 const Consumer& consume) override {
    const Operator* source = &node;
    while (source->is<Filter>() || (source->is<Map>() && !calls_by_batch(*source))) source = &source->input();
    if (source->is<Scan>() && !query_context.settings().debug_verify) narrow_scans.insert(source);
    return produce(node, required, consume);
  }

  StreamPtr read(StreamPtr source, const ColumnList& columns, double estimated_rows,
                 const Consumer& consume) override {
    Step step(program, steps_context);
    const std::vector<StepMember> members = write_loop(step, source->schema(), columns, consume);
    if (step.is_trivial()) {
      std::vector<size_t> positions;
      for (const std::optional<size_t>& position : step.passed_through()) positions.push_back(*position);
      return make_projection(std::move(source), std::move(positions));
    }
    const std::shared_ptr<const StepCode> code = step.finish(functions.add_step(members), estimated_rows);
    return make_transform(
        std::move(source), code->schema, [code] { return StepCode::start(code); }, code->origins);
  }

  // A consumer may have other steps generated while its own is open.
  std::vector<StepMember> write_loop(Step& step, const Schema& schema, const ColumnList& columns,
                                     const Consumer& consume) {
    std::vector<StepMember> interrupted = std::exchange(step_members, {});
    step.write_loop(schema, columns, consume);
    return std::exchange(step_members, std::move(interrupted));
  }

  StreamPtr stream(const Operator& node, const ColumnList& columns) override {
    const ColumnSet required(columns);
    if (!is_inline(node) && required.list() == columns && !query_context.settings().debug_verify)
      return stream_of_runtime(node, required);
    return produce(node, required, [&](Row& row) { row.step().emit(row, columns); });
  }

  StreamPtr stream(const Operator& node, const ExpressionList& values) override {
    std::vector<Assignment> assignments;
    ColumnList columns;
    for (const ExpressionPtr& value : values) columns.push_back(column_for(value, assignments, pool));
    if (assignments.empty()) return stream(node, columns);
    return produce(node, columns_of(values), [&](Row& row) {
      for (const Assignment& assignment : assignments)
        row.set(assignment.column, evaluate(*assignment.expression, row));
      row.step().emit(row, columns);
    });
  }

  std::unique_ptr<BatchPredicate> predicate(double estimated_rows,
                                            const std::function<IrValue(Row&)>& test) override {
    Step step(program, steps_context);
    const std::vector<StepMember> members = write_loop(step, {}, {}, [&](Row& row) {
      const Column passed = add_column("passed", TypeId::boolean);
      row.set(passed, SqlValue::boolean(test(row)));
      step.emit(row, {passed});
    });
    return std::make_unique<GeneratedPredicate>(step.finish(functions.add_step(members), estimated_rows));
  }

  JoinFunction join_function(const Join& join, std::string_view method, JoinPhases phases,
                             std::vector<StepEntryPtr> steps) override {
    const std::string name = functions.add_join(join, method);
    for (const JoinPhase& phase : phases) {
      for (const size_t step : phase.steps) functions.add_call(phase.name, steps[step]->function.value());
    }
    return write_join_function(program, name, std::move(phases), std::move(steps));
  }

  Column add_column(std::string name, Type type) override { return pool.add(std::move(name), type); }
  QueryContext& query() override { return query_context; }
  std::shared_ptr<void>& shared_state(const void* key) override { return shared[key]; }
  void trace(const Operator& node, std::string_view role) override { step_members.push_back({&node, role}); }

  OperatorContext& context(const Operator& node) override {
    OperatorContext*& made = contexts[&node];
    if (made == nullptr) made = &query_context.add_operator();
    return *made;
  }

  std::shared_ptr<JoinFilter> join_filter(uint32_t id) override {
    std::shared_ptr<JoinFilter>& filter = join_filters[id];
    if (filter == nullptr) filter = std::make_shared<JoinFilter>();
    return filter;
  }

  StreamPtr stream_of_runtime(const Operator& node, const ColumnSet& columns) {
    StreamPtr rows = stream_operator(*this, node, columns);
    if (counting == RowCounting::off) return rows;
    return make_observer(std::move(rows), [&profile = context(node).profile()](const Batch& batch) {
      profile.rows += batch.size;
    });
  }

  void count_row(const Operator& node, Row& row) {
    Builder& code = row.code();
    const Variable count(code, IrType::i64, "counted_rows");
    code.at_entry([&] { count.set(code.i64(0)); });
    count.set(count.get() + 1);
    const IrValue profile =
        row.frame().slot("profile", [&own = context(node)](FrameState&, Worker&) { return &own.profile(); });
    row.step().at_exit(
        [&code, count, profile] { code.call("count_rows", count_rows, profile, count.get()); });
  }

  Program program;
  QueryContext& query_context;
  OperatorContext& steps_context;
  const Operator& root;
  ColumnPool pool;
  RowCounting counting;
  std::unordered_map<const Operator*, OperatorContext*> contexts;
  std::unordered_map<const void*, std::shared_ptr<void>> shared;
  std::unordered_map<uint32_t, std::shared_ptr<JoinFilter>> join_filters;
  std::unordered_set<const Operator*> narrow_scans;
  FunctionIndex functions;
  std::vector<StepMember> step_members;
  double translate_ms = 0;
  StreamPtr result;
};

CompiledQuery::CompiledQuery(const Plan& plan, QueryContext& query, RowCounting counting, CodeUse use) {
  const Stopwatch watch;
  parts_ = std::make_unique<Parts>(plan, query, counting, use);
  parts_->result = std::make_unique<PreparingStream>(parts_->program, parts_->steps_context,
                                                     parts_->stream(*plan.root, plan.output));
  parts_->translate_ms = watch.ms();
}

CompiledQuery::~CompiledQuery() = default;

Stream& CompiledQuery::stream() {
  return *parts_->result;
}

std::string CompiledQuery::code(CodeForm form) const {
  return parts_->program.code(form, parts_->functions.comments(parts_->root));
}

std::vector<std::string> CompiledQuery::steps_of(const Operator& node) const {
  return parts_->functions.functions_of(node);
}

const OperatorContext* CompiledQuery::context_of(const Operator& node) const {
  const auto found = parts_->contexts.find(&node);
  return found == parts_->contexts.end() ? nullptr : found->second;
}

double CompiledQuery::compile_ms() const {
  return parts_->translate_ms + parts_->program.compile_ms();
}

}  // namespace tenon::engine
