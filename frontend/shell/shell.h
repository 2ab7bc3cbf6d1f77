#pragma once

#include <functional>
#include <memory>
#include <string>

#include "frontend/api/tenon.h"
#include "frontend/shell/options.h"
#include "frontend/shell/output/error_text.h"
#include "frontend/shell/output/printer.h"
#include "frontend/shell/output/progress.h"
#include "frontend/shell/text/variables.h"

namespace tenon::shell {

// Runs statements, and shows their results, errors and progress.
class Shell {
 public:
  enum class Audience { person, script };

  // Throws if a setting is wrong.
  Shell(const Database& database, const Options& options, Audience audience);
  Shell(const Shell&) = delete;
  Shell& operator=(const Shell&) = delete;

  // These three report a failure rather than throw it.
  void load_table(const std::string& path);
  void run(const Source& statement);
  void attempt(const Source& source, const std::function<void()>& action);

  // Whether the rest of a script, or of a typed line, is to be left out.
  bool should_stop() const;
  bool has_failed() const { return has_failed_; }
  // Before the next prompt.
  void forget_failure() { has_failed_ = must_stop_ = false; }

  // A line on standard error, for a person only.
  void remark(std::string_view text);

  // As in psql, ON_ERROR_STOP says whether a script ends at a failure.
  void set_variable(const std::string& name, const std::string& value);

  Connection& connection() { return connection_; }
  Output& output() { return *output_; }
  void redirect(std::unique_ptr<Output> output) { output_ = std::move(output); }

  // What backslash commands change.
  Style style;
  bool timing;
  bool quit = false;
  Variables variables;
  std::string last_statement, last_substituted;  // As it was written, and as it was run.
  size_t script_depth = 0;

 private:
  void print(Result& result, const Style& chosen);
  void summarize(const Result& result);
  void report(const Error& error, const Source& source);
  void write_ir(std::string_view ir);
  void tell(std::string_view line);

  Connection connection_;
  std::unique_ptr<Output> output_;
  ProgressDisplay progress_;
  Palette error_palette_;
  Audience audience_;
  bool keep_going_;
  bool has_failed_ = false, must_stop_ = false;
  bool answer_is_begun_ = false;  // Each statement has exactly one line of JSON.
  std::string ir_path_;
  size_t ir_count_ = 0;
};

}  // namespace tenon::shell
