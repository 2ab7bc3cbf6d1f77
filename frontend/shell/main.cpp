#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>

#include "frontend/shell/output/interrupt.h"
#include "frontend/shell/repl.h"
#include "frontend/shell/script.h"

namespace tenon::shell {
namespace {

int converse(Shell& shell, const Options& options) {
  const InterruptScope interrupts(shell.connection(), InterruptScope::Repeated::cancels);
  shell.remark("tenon " + std::string(version()) +
               ". End statements with a semicolon. \\? shows help, and \\q leaves.");
  for (const std::string& file : options.files) {
    if (!was_interrupted()) shell.load_table(file);
  }
  run_repl(shell);
  return EXIT_SUCCESS;
}

int run_tasks(Shell& shell, const Options& options) {
  const InterruptScope interrupts(shell.connection(), InterruptScope::Repeated::exits);
  for (const std::string& file : options.files) {
    if (!shell.should_stop()) shell.load_table(file);
  }
  const std::vector<Task> standard_input = {{Task::Kind::script, "-"}};
  for (const Task& task : options.tasks.empty() ? standard_input : options.tasks) {
    if (shell.should_stop()) break;
    const auto run = task.kind == Task::Kind::sql ? run_text : run_file;
    shell.attempt({}, [&] { run(shell, task.argument); });
  }
  if (was_interrupted()) return interrupted_exit_status;
  return shell.has_failed() ? EXIT_FAILURE : EXIT_SUCCESS;
}

int fail(const Error& error, int status) {
  write_to_standard_error(error_text(error, {}, Palette(isatty(STDERR_FILENO)), 0));
  return status;
}

int run(const Options& options) {
  const bool is_interactive = options.tasks.empty() && isatty(STDIN_FILENO);
  const Database database(options.database, options.checks ? Access::read_only : options.access);
  if (options.checks) {
    database.check();
    return EXIT_SUCCESS;
  }
  std::optional<Shell> shell;
  try {
    shell.emplace(database, options, is_interactive ? Shell::Audience::person : Shell::Audience::script);
  } catch (const Error& wrong_setting) {
    return fail(wrong_setting, usage_exit_status);
  }
  const int status = is_interactive ? converse(*shell, options) : run_tasks(*shell, options);
  if (shell->connection().in_transaction())
    write_to_standard_error("NOTICE: the open transaction was rolled back, since no COMMIT came\n");
  return status;
}

}  // namespace
}  // namespace tenon::shell

int main(int count, char** arguments) {
  using namespace tenon::shell;
  // A closed stream keeps its number, which the file of \o would otherwise take. Writing to it still fails.
  for (const int number : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(number, F_GETFD) < 0) open("/dev/null", O_RDONLY);
  }
  try {
    const std::variant<Options, int> parsed = parse_options(count, arguments);
    const int* status = std::get_if<int>(&parsed);
    return status ? *status : run(std::get<Options>(parsed));
  } catch (const tenon::Error& error) {
    return fail(error, EXIT_FAILURE);
  }
}
