#include "frontend/shell/shell.h"

#include <fmt/core.h>
#include <unistd.h>

#include <filesystem>

#include "frontend/shell/output/display_text.h"
#include "frontend/shell/output/interrupt.h"
#include "frontend/shell/text/statements.h"
#include "frontend/shell/text/tokens.h"

namespace tenon::shell {
namespace {

// Runs `action`, and gives the Error that it threw, whatever it threw.
std::optional<Error> error_of(const std::function<void()>& action) {
  try {
    action();
    return std::nullopt;
  } catch (const Error& error) {
    return error;
  } catch (const std::bad_alloc&) {
    return Error("53200", "out of memory");
  } catch (const std::exception& error) {
    return Error("XX000", error.what());
  }
}

}  // namespace

Shell::Shell(const Database& database, const Options& options, Audience audience)
    : style{.format = options.format, .has_header = options.has_header},
      timing(options.timing),
      connection_(database),
      output_(std::make_unique<Output>()),
      progress_(options.progress),
      error_palette_(isatty(STDERR_FILENO)),
      audience_(audience),
      keep_going_(options.keep_going),
      ir_path_(options.ir_path) {
  connection_.allow_getenv();
  if (!progress_.is_on()) connection_.set("running_estimates", "off");
  for (const auto& [name, value] : options.settings) connection_.set(name, value);
  for (const auto& [name, value] : options.variables) set_variable(name, value);
  connection_.on_progress([this](const Progress& progress) {
    throw_if_interrupted();  // Ctrl-C may have come just before the statement began.
    progress_.show(progress);
  });
  connection_.on_notice(
      [this](std::string_view text) { tell(error_palette_.bold("NOTICE: ") + printable(text)); });
  if (!ir_path_.empty()) connection_.on_ir([this](std::string_view ir) { write_ir(ir); });
}

void Shell::load_table(const std::string& path) {
  attempt({}, [&] {
    const std::string name = path == "-" ? connection_.create_table_from_file("/dev/stdin", "stdin")
                                         : connection_.create_table_from_file(path);
    remark(fmt::format("{} is the table {}", path, name));
  });
}

void Shell::run(const Source& statement) {
  attempt(statement, [&] {
    Result result = connection_.execute(statement.text);
    Style chosen = style;
    const auto explanation = result.command() == "EXPLAIN" ? as_explanation(statement.text) : std::nullopt;
    chosen.is_plan_tree = explanation && explanation->is_tree;
    print(result, chosen);
    summarize(result);
  });
}

void Shell::attempt(const Source& source, const std::function<void()>& action) {
  answer_is_begun_ = false;
  const std::optional<Error> error = error_of(action);
  const std::string estimate = progress_.finish();
  if (error) report(*error, source);
  if (error && error->code() == "57014" && !estimate.empty()) tell(estimate);
}

void Shell::set_variable(const std::string& name, const std::string& value) {
  variables.set(name, value);
  if (name != "ON_ERROR_STOP" || audience_ == Audience::person) return;
  const std::string word = in_lower_case(value);
  keep_going_ = word == "off" || word == "false" || word == "no" || word == "0";
}

bool Shell::should_stop() const {
  return quit || was_interrupted() || must_stop_;
}

void Shell::remark(std::string_view text) {
  if (audience_ == Audience::person) tell(error_palette_.faint(printable(text)));
}

void Shell::print(Result& result, const Style& chosen) {
  const std::unique_ptr<Printer> printer = make_printer(result, chosen, *output_);
  answer_is_begun_ = true;
  const std::optional<Error> error = error_of([&] {
    while (const RowBatch* batch = result.next()) {
      throw_if_interrupted();
      if (output_->is_terminal()) progress_.erase();
      printer->add(*batch);
      // Rows that come slowly are seen as they come. One line of JSON is of no use before its end.
      if (style.format != Format::json) output_->flush();
    }
    if (!result.columns().empty()) throw_if_interrupted();
  });
  progress_.erase();
  error ? printer->fail(*error) : printer->finish();
  output_->flush();
  if (error) throw Error(*error);
}

void Shell::summarize(const Result& result) {
  if (result.columns().empty() && !result.command().empty()) {
    const std::optional<uint64_t> rows = result.rows_affected();
    remark(rows ? result.command() + ": " + counted(*rows, "row") : result.command());
  }
  if (timing) {
    const auto [plan, compile, execute] = result.timings();
    tell(fmt::format("Time: {:.2f} ms (plan {:.2f}, compile {:.2f}, execute {:.2f})",
                     plan + compile + execute, plan, compile, execute));
  }
}

void Shell::report(const Error& error, const Source& source) {
  has_failed_ = true;
  must_stop_ = !keep_going_;
  if (audience_ == Audience::person && was_interrupted()) write_to_standard_error("\r");  // Over the ^C.
  write_to_standard_error(error_text(error, source, error_palette_, terminal_width(STDERR_FILENO)));
  if (style.format == Format::json && !std::exchange(answer_is_begun_, true)) {
    print_json_error(error, *output_);
    if (const auto failure = error_of([&] { output_->flush(); })) report(*failure, {});
  }
}

void Shell::write_ir(std::string_view ir) {
  std::filesystem::path path = ir_path_;
  // A device such as /dev/stdout takes every module.
  const bool is_device = ir_path_.starts_with("/dev/");
  if (++ir_count_ > 1 && !is_device) path.replace_extension(fmt::format(".{}.ll", ir_count_));
  Output file(path);
  file.buffer() = ir;
  file.flush();
}

void Shell::tell(std::string_view line) {
  progress_.erase();
  write_to_standard_error(std::string(line) + '\n');
}

}  // namespace tenon::shell
