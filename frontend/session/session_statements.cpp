// The statements that change only the connection, or describe something.
#include <fmt/format.h>

#include "frontend/explain/explain.h"
#include "frontend/session/statement_runner.h"
#include "frontend/sql/binding/typing/typing.h"
#include "frontend/sql/syntax/parser.h"
#include "runtime/base/spelling.h"
#include "runtime/parallel/timeline.h"
#include "runtime/stream/transform.h"

namespace tenon::engine {
namespace {

[[noreturn]] void throw_not_prepared(const ast::Name& name) {
  throw Error(sqlstate::undefined_prepared_statement,
              fmt::format("prepared statement \"{}\" does not exist", name.text))
      .at(name.offset);
}

CodeUse code_use_of(ast::ExplainFormat format) {
  using enum ast::ExplainFormat;
  const bool shows_code = format == html || format == ir || format == optimized_ir || format == assembly;
  return shows_code ? CodeUse::show : CodeUse::run;
}

}  // namespace

void StatementRunner::run_one(const ast::Prepare& prepare) {
  execution_.outcome.command = "PREPARE";
  Session::Prepared prepared{
      std::make_shared<ParsedStatement>(ParsedStatement{prepare.sql, parse_statement(prepare.sql)})};
  for (const ast::TypeName& type : prepare.parameter_types)
    prepared.parameter_types.push_back(resolve_type(type));
  prepared.parameter_types.resize(
      std::max(prepared.parameter_types.size(), prepared.statement->syntax->parameter_count));
  const std::lock_guard lock(session_.mutex);
  if (!session_.prepared.emplace(prepare.name.text, std::move(prepared)).second) {
    throw Error(sqlstate::duplicate_prepared_statement,
                fmt::format("prepared statement \"{}\" already exists", prepare.name.text))
        .at(prepare.name.offset);
  }
}

std::shared_ptr<const ParsedStatement> StatementRunner::find_prepared(const ast::Execute& execute) {
  std::unique_lock lock(session_.mutex);
  if (!session_.prepared.contains(execute.name.text)) throw_not_prepared(execute.name);
  const auto [statement, types] = session_.prepared.at(execute.name.text);
  lock.unlock();
  if (execute.arguments.size() != types.size()) {
    throw Error(sqlstate::syntax_error,
                fmt::format("prepared statement \"{}\" takes {} parameters, not {}", execute.name.text,
                            types.size(), execute.arguments.size()))
        .at(execute.name.offset);
  }
  std::vector<Value> values;
  for (const ast::ExpressionPtr& argument : execute.arguments) {
    const Type type = types[values.size()];
    values.push_back(type.id == TypeId::unknown ? bind_constant(*argument, context_for(snapshot()))
                                                : bind_constant(*argument, type, context_for(snapshot())));
  }
  parameters_ = std::move(values);
  return statement;
}

void StatementRunner::run_one(const ast::Execute& execute) {
  const std::shared_ptr<const ParsedStatement> statement = find_prepared(execute);
  with_place({}, [&] { run(*statement->syntax); });
}

void StatementRunner::run_one(const ast::Deallocate& deallocate) {
  execution_.outcome.command = "DEALLOCATE";
  const std::lock_guard lock(session_.mutex);
  if (deallocate.name.text.empty()) return session_.prepared.clear();
  if (session_.prepared.erase(deallocate.name.text) == 0) throw_not_prepared(deallocate.name);
}

void StatementRunner::run_one(const ast::Set& set) {
  execution_.outcome.command = set.value ? "SET" : "RESET";
  if (set_local_cluster(set)) return;
  const std::lock_guard lock(session_.mutex);
  Settings changed = session_.defaults;
  changed.allowed_directories = session_.settings.allowed_directories;
  if (!set.name.text.empty()) {
    const SettingDefinition& setting =
        *placed_at(set.name.offset, [&] { return &find_setting(set.name.text); });
    changed = session_.settings;
    try {
      setting.set(changed, set.value ? set.value->text : setting.show(session_.defaults));
    } catch (const Error& error) {
      throw Error(error.state(), fmt::format("{}: {}", setting.name, error.message()))
          .at(set.value.value_or(set.name).offset)
          .with_hint(error.hint());
    }
  }
  session_.settings = std::move(changed);
}

void StatementRunner::run_one(const ast::SetVariable& set) {
  execution_.outcome.command = set.value ? "SET" : "RESET";
  const ValueRows rows =
      set.value ? compute_rows(bind_query(*set.value, context_for(snapshot()))) : ValueRows();
  if (set.value && (rows.size() != 1 || rows[0].size() != 1))
    throw Error(sqlstate::cardinality_violation, "a variable takes exactly one value").at(set.value->offset);
  const std::lock_guard lock(session_.mutex);
  // Running statements keep the variables that they began with.
  auto changed = std::make_shared<Variables>(*session_.variables);
  changed->erase(to_lower_ascii(set.name.text));
  if (set.value) changed->emplace(to_lower_ascii(set.name.text), rows[0][0]);
  session_.variables = std::move(changed);
}

void StatementRunner::run_one(const ast::Show& show) {
  if (!show.name.text.empty()) {
    const SettingDefinition& setting =
        *placed_at(show.name.offset, [&] { return &find_setting(show.name.text); });
    return send_text("SHOW", {std::string(setting.name)}, {{setting.show(query_.settings())}});
  }
  std::vector<std::vector<std::string>> rows;
  for (const SettingDefinition& setting : all_settings())
    rows.push_back(
        {std::string(setting.name), setting.show(query_.settings()), std::string(setting.description)});
  send_text("SHOW", {"name", "setting", "description"}, rows);
}

void StatementRunner::run_one(const ast::ShowTables& /*show*/) {
  std::vector<std::vector<std::string>> rows;
  const NameSearch names(snapshot());
  snapshot().for_each([&](const Place& place, const Catalog& catalog) {
    for (const auto& [name, table] : catalog.tables())
      rows.push_back({names.shown_name({place, name}), "table", std::to_string(table->row_count())});
    for (const auto& view : catalog.views())
      rows.push_back({names.shown_name({place, view.first}), "view", ""});
  });
  send_text("SHOW", {"name", "kind", "rows"}, rows);
}

void StatementRunner::run_one(const ast::Describe& describe) {
  send_text("DESCRIBE", description_columns,
            describe_columns(bind_query(*describe.query, context_for(snapshot()))));
}

void StatementRunner::run_one(const ast::Summarize& summarize) {
  Plan plan = bind_summary(*summarize.query, context_for(snapshot()));
  with_compiled(plan,
                [&](CompiledQuery& compiled) { send_rows("SELECT", plan.output_names, compiled.stream()); });
}

void StatementRunner::run_one(const ast::Explain& explain) {
  const auto* execute = std::get_if<ast::Execute>(&explain.statement->content);
  if (execute == nullptr) return explain_statement(*explain.statement, explain.sql, explain);
  const std::shared_ptr<const ParsedStatement> prepared = find_prepared(*execute);
  with_place({}, [&] { explain_statement(*prepared->syntax, prepared->sql, explain); });
}

void StatementRunner::explain_statement(const ast::Statement& statement, std::string_view sql,
                                        const ast::Explain& explain) {
  const auto* query = std::get_if<ast::QueryPtr>(&statement.content);
  if (query == nullptr)
    throw Error(sqlstate::feature_not_supported, "EXPLAIN of a statement that is no query is not supported")
        .with_hint("Explain the query that gives its rows.");
  Plan plan = bind_query(**query, context_for(snapshot()));
  only_plans_ = !explain.analyze;
  std::string text;
  with_compiled(
      plan,
      [&](CompiledQuery& compiled) {
        std::optional<Measurements> measured;
        if (explain.analyze) {
          const double start_ms = query_.elapsed_ms(), translate_ms = compiled.compile_ms();
          query_.start_timeline();
          run_for_effect(compiled.stream());
          const double execute_ms =
              std::max(0.0, query_.elapsed_ms() - start_ms - (compiled.compile_ms() - translate_ms));
          measured = {{execution_.outcome.timings.plan_ms, compiled.compile_ms(), execute_ms},
                      query_.memory().peak(),
                      query_.spilled_bytes(),
                      query_.timeline()->work_ms(),
                      query_.timeline()->span_ms()};
        }
        text = explain_plan({sql, plan, compiled, query_, measured}, explain.format);
      },
      explain.analyze ? RowCounting::on : RowCounting::off, code_use_of(explain.format));
  text = with_stages(std::move(text), explain);
  if (explain.format == ast::ExplainFormat::html) return send_text("EXPLAIN", {"QUERY PLAN"}, {{text}});
  std::vector<std::vector<std::string>> lines;
  for (size_t start = 0, end = 0; start < text.size(); start = end + 1) {
    end = std::min(text.find('\n', start), text.size());
    lines.push_back({text.substr(start, end - start)});
  }
  send_text("EXPLAIN", {"QUERY PLAN"}, lines);
}

}  // namespace tenon::engine
