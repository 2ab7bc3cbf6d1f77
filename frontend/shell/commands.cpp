#include "frontend/shell/commands.h"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdlib>
#include <filesystem>

#include "frontend/shell/output/display_text.h"
#include "frontend/shell/script.h"
#include "frontend/shell/text/statements.h"
#include "frontend/shell/text/tokens.h"

namespace tenon::shell {
namespace {

[[noreturn]] void throw_wrong_argument(std::string_view argument, std::string_view right_ones) {
  throw Error("22023", fmt::format("invalid argument \"{}\"", argument), fmt::format("Give {}.", right_ones));
}

std::string path_from(std::string_view argument) {
  if (argument.size() >= 2 && (argument[0] == '\'' || argument[0] == '"') &&
      argument.ends_with(argument[0])) {
    argument = argument.substr(1, argument.size() - 2);
  }
  return expand_home(argument);
}

// Without an argument, the other way.
void turn(Shell& shell, bool& flag, std::string_view argument, std::string_view name) {
  if (!argument.empty() && argument != "on" && argument != "off") throw_wrong_argument(argument, "on or off");
  flag = argument.empty() ? !flag : argument == "on";
  shell.remark(fmt::format("{} is {}", name, flag ? "on" : "off"));
}

void list_tables(Shell& shell, std::string_view) {
  std::string rows;
  for (const TableDescription& table : shell.connection().tables()) {
    const std::string facts =
        table.columns.empty() ? "'view', NULL" : fmt::format("'table', {}", table.columns.size());
    rows += fmt::format("{}({}, {})", rows.empty() ? "" : ", ", in_quotes(table.name, '\''), facts);
  }
  if (rows.empty()) return shell.remark("There are no tables. Try CREATE TABLE t AS FROM 'file.csv';");
  shell.run({fmt::format(R"(SELECT * FROM (VALUES {}) t("name", "kind", "columns") ORDER BY 1)", rows)});
}

void describe(Shell& shell, std::string_view table) {
  if (table.empty()) return list_tables(shell, {});
  shell.run({fmt::format("DESCRIBE {}", table)});
}

void include(Shell& shell, std::string_view path) {
  if (path.empty()) throw_wrong_argument(path, "the path of a script");
  run_file(shell, path_from(path));
}

void redirect(Shell& shell, std::string_view path) {
  shell.redirect(path.empty() ? std::make_unique<Output>() : std::make_unique<Output>(path_from(path)));
  shell.remark(fmt::format("Results go to {}", path.empty() ? "standard output" : path));
}

void set_format(Shell& shell, std::string_view name) {
  const std::optional<Format> format = format_named(name == "duckbox" ? "box"
                                                    : name == "list"  ? "unaligned"
                                                                      : name);
  if (!format) throw_wrong_argument(name, "box, csv, json, jsonl, markdown or unaligned");
  shell.style.format = format;
}

void set_max_rows(Shell& shell, std::string_view argument) {
  size_t rows = SIZE_MAX;
  if (argument != "all") {
    const auto [end, error] = std::from_chars(argument.data(), argument.data() + argument.size(), rows);
    if (error != std::errc() || end != argument.data() + argument.size() || rows == 0) {
      throw_wrong_argument(argument, "a number of rows, or all");
    }
  }
  shell.style.max_rows = rows;
}

// Without its EXPLAIN, if it has one.
std::string given_or_last(const Shell& shell, std::string_view given, std::string_view command) {
  const std::string query = given.empty() ? shell.last_substituted : std::string(given);
  if (query.empty())
    throw Error("55000", "no query has been run", fmt::format("Give one: {} SELECT ...", command));
  const std::optional<Explanation> explanation = as_explanation(query);
  return explanation ? std::string(explanation->query) : query;
}

void set_variable(Shell& shell, std::string_view line) {
  const std::vector<std::string> arguments = shell.variables.arguments_of(line);
  if (!arguments.empty())
    return shell.set_variable(arguments[0],
                              fmt::to_string(fmt::join(arguments.begin() + 1, arguments.end(), "")));
  for (const auto& [name, value] : shell.variables.values())
    shell.output().buffer() += printable(fmt::format("{} = '{}'", name, value)) + '\n';
  shell.output().flush();
}

void unset_variable(Shell& shell, std::string_view name) {
  if (name.empty()) throw_wrong_argument(name, "the name of a variable");
  shell.variables.unset(std::string(name));
}

void echo_to(Output& output, const std::vector<std::string>& words) {
  const bool ends_line = words.empty() || words[0] != "-n";
  const std::string text = fmt::to_string(fmt::join(words.begin() + (ends_line ? 0 : 1), words.end(), " "));
  output.buffer()
      .append(output.is_terminal() ? printable(text, LineBreaks::keep) : text)
      .append(ends_line ? "\n" : "");
  output.flush();
}

void echo(Shell& shell, std::string_view line) {
  Output standard;
  echo_to(standard, shell.variables.arguments_of(line));
}

void echo_among_results(Shell& shell, std::string_view line) {
  echo_to(shell.output(), shell.variables.arguments_of(line));
}

// DuckDB's shell takes away double quotes too.
void print_among_results(Shell& shell, std::string_view line) {
  std::vector<std::string> words = shell.variables.arguments_of(line);
  for (std::string& word : words) {
    if (word.size() >= 2 && word.starts_with('"') && word.ends_with('"'))
      word = word.substr(1, word.size() - 2);
  }
  echo_to(shell.output(), words);
}

void turn_rows_only(Shell& shell, std::string_view argument) {
  bool is_rows_only = !shell.style.has_header;
  turn(shell, is_rows_only, argument, "Tuples only");
  shell.style.has_header = !is_rows_only;
}

void show_ir(Shell& shell, std::string_view query) {
  shell.run({fmt::format("EXPLAIN (IR) {}", given_or_last(shell, query, "\\ir"))});
}

// An empty file that only its owner can read. Gives its path.
std::string create_temporary_file(std::string_view suffix) {
  const char* folder = std::getenv("TMPDIR");
  std::string path =
      std::filesystem::path(folder && *folder ? folder : "/tmp") / fmt::format("tenon-XXXXXX{}", suffix);
  const int descriptor = mkstemps(path.data(), static_cast<int>(suffix.size()));
  if (descriptor < 0) throw_file_error("could not create \"" + path + '"');
  close(descriptor);
  return path;
}

void explore(Shell& shell, std::string_view query) {
  const std::string statement =
      fmt::format("EXPLAIN (ANALYZE, FORMAT HTML) {}", given_or_last(shell, query, "\\explore"));
  std::string page;
  shell.attempt({statement}, [&] { page = shell.connection().execute(statement).next()->text(0, 0); });
  if (page.empty()) return;
  const std::string path = create_temporary_file(".html");
  Output file(path);
  file.buffer() = std::move(page);
  file.flush();
  shell.output().buffer() += path + '\n';
  shell.output().flush();
}

class TemporaryScript {
 public:
  TemporaryScript() : path_(create_temporary_file(".sql")) {}
  TemporaryScript(const TemporaryScript&) = delete;
  TemporaryScript& operator=(const TemporaryScript&) = delete;
  ~TemporaryScript() { unlink(path_.c_str()); }

  const std::string& path() const { return path_; }

 private:
  std::string path_;
};

void edit(Shell& shell, std::string_view argument) {
  if (!argument.empty()) throw_wrong_argument(argument, "none");
  const TemporaryScript script;
  if (!shell.last_statement.empty()) {
    Output file(script.path());
    file.buffer() = shell.last_statement + '\n';
    file.flush();
  }
  // Leaving the editor without saving must not repeat a DELETE. Setting the time back makes even a
  // save in this same instant show.
  const auto unsaved = std::filesystem::last_write_time(script.path()) - std::chrono::seconds(2);
  std::filesystem::last_write_time(script.path(), unsaved);
  // The editor's variable may hold options, so the system's shell reads it; the path it only expands.
  setenv("TENON_EDITED_FILE", script.path().c_str(), 1);
  if (std::system(R"(eval "${VISUAL:-${EDITOR:-vi}}" '"$TENON_EDITED_FILE"')") != 0) {
    throw Error("58000", "the editor failed, so nothing was run",
                "Set VISUAL or EDITOR to choose an editor.");
  }
  if (std::filesystem::last_write_time(script.path()) == unsaved)
    return shell.remark("Not saved, so not run");
  run_file(shell, script.path());
}

void show_help(Shell& shell, std::string_view);

struct Command {
  std::string_view name;
  std::array<std::string_view, 2> aliases;
  std::string_view argument;
  std::string_view summary;
  void (*run)(Shell&, std::string_view argument);
  bool takes_raw_line = false;  // With its semicolon, and without the values of variables.
};

constexpr Command commands[] = {
    {"\\dt", {".tables"}, "", "list the tables and views", list_tables},
    {"\\d", {".schema"}, "[TABLE]", "show a table's columns", describe},
    {"\\i", {".read"}, "FILE", "run a script", include},
    {"\\o", {".output"}, "[FILE]", "send results to a file, or back", redirect},
    {"\\copy",
     {},
     "...",
     "COPY, whose path needs no quotes",
     [](Shell& shell, std::string_view argument) { shell.run({copy_statement(argument)}); }},
    {"\\set", {}, "[NAME VALUE]", "give :NAME a value, or list them", set_variable, true},
    {"\\unset", {}, "NAME", "remove a variable", unset_variable},
    {"\\echo", {}, "TEXT", "write to standard output", echo, true},
    {"\\qecho", {}, "TEXT", "write to where results go", echo_among_results, true},
    {".print", {}, "TEXT", "the same", print_among_results, true},
    {"\\e", {".edit"}, "", "edit the last statement, and run it", edit},
    {"\\ir", {}, "[QUERY]", "show the LLVM IR of the last query", show_ir},
    {"\\explore", {}, "[QUERY]", "profile the last query, as a web page", explore},
    {"\\timing",
     {".timer"},
     "[on|off]",
     "show each statement's times",
     [](Shell& shell, std::string_view argument) { turn(shell, shell.timing, argument, "Timing"); }},
    {"\\x",
     {},
     "[on|off]",
     "show a line for each value",
     [](Shell& shell, std::string_view argument) {
       turn(shell, shell.style.expanded, argument, "Expanded display");
     }},
    {"\\t", {}, "[on|off]", "show only the rows", turn_rows_only},
    {".headers",
     {".header"},
     "[on|off]",
     "show the names of the columns",
     [](Shell& shell, std::string_view argument) {
       turn(shell, shell.style.has_header, argument, "The header");
     }},
    {"\\format", {".mode"}, "NAME", "box, csv, json, jsonl, markdown, unaligned", set_format},
    {"\\maxrows", {".maxrows"}, "N|all", "set how many rows a box shows", set_max_rows},
    {"\\?", {".help"}, "", "show this help", show_help},
    {"\\q",
     {".quit", ".exit"},
     "",
     "leave (also exit, or Ctrl-D)",
     [](Shell& shell, std::string_view) { shell.quit = true; }},
};

void show_help(Shell& shell, std::string_view) {
  std::string text = "End each SQL statement with a semicolon. These commands need none:\n\n";
  for (const Command& command : commands) {
    const std::string usage = fmt::format("{} {}", command.name, command.argument);
    text += fmt::format("  {:20}{:10}{}\n", usage, command.aliases[0], command.summary);
  }
  text += R"(
Tab completes, Ctrl-R searches the history, and Ctrl-C stops a statement. Try:

  FROM 'file.csv' LIMIT 5;   SUMMARIZE t;   EXPLAIN ANALYZE ...;   SHOW ALL;
)";
  shell.output().buffer() += text;
  shell.output().flush();
}

const Command* find_command(std::string_view name) {
  for (const Command& command : commands) {
    if (name == command.name || std::ranges::count(command.aliases, name) > 0) return &command;
  }
  return nullptr;
}

}  // namespace

void run_command(Shell& shell, std::string_view line) {
  line = trimmed(line);
  const std::string_view bare = line.substr(0, line.size() - line.ends_with(';'));
  const std::string_view name = bare.substr(0, bare.find_first_of(" \t"));
  const Command* command = find_command(name);
  if (!command) throw Error("42601", fmt::format("unknown command {}", name), "\\? lists the commands.");
  if (command->takes_raw_line)
    return command->run(shell, line.substr(name == bare ? line.size() : name.size()));
  command->run(shell, shell.variables.substitute(trimmed(bare.substr(name.size()))));
}

std::vector<std::string_view> command_names() {
  std::vector<std::string_view> names;
  for (const Command& command : commands) {
    names.push_back(command.name);
    for (std::string_view alias : command.aliases) {
      if (!alias.empty()) names.push_back(alias);
    }
  }
  return names;
}

bool takes_path(std::string_view command) {
  const Command* found = command.empty() ? nullptr : find_command(command);
  return found && found->argument.find("FILE") != std::string_view::npos;
}

}  // namespace tenon::shell
