#include "frontend/shell/options.h"

#include <getopt.h>

#include <algorithm>
#include <array>

#include "frontend/shell/output/display_text.h"
#include "frontend/shell/text/tokens.h"

namespace tenon::shell {
namespace {

constexpr std::string_view help = R"(Usage: tenon [OPTIONS] [FILE...]

Runs SQL on CSV, JSON and Parquet files. Each FILE becomes a table named after it:
"Flights 2013.csv" is flights_2013, and "-" is standard input, named stdin.
A FILE that ends in .sql is a script, as with -f, and one that ends in .tenon is
a database. Without a script or -c, tenon prompts for statements, or reads them
from a pipe.

  -c SQL                 run these statements
  -f SCRIPT              run the statements in this file ("-" is standard input)
                         -c and -f may be repeated, and run in the order given
  -v, --set NAME=VALUE   give :NAME and :'NAME' a value, as in psql
  --database PATH        keep tables in this file, which is created if missing
  --read-only            neither write nor create the database
  --check                verify the database's checksums, and do nothing else
  --format FORMAT        box, csv, json, jsonl, markdown or unaligned
                         (default: box on a terminal, csv in a pipe)
  -A                     the same as --format unaligned
  -t, --no-header        print only the rows
  --keep-going           go on after a failed statement
  --threads N            workers for each query (default: one for each core)
  --memory-limit SIZE    such as 512MB (default: 80% of the memory)
  --temp-directory DIR   where data past the limit goes (default: $TMPDIR)
  --timing               show plan, compile and execute times
  --emit-ir PATH         write each query's LLVM IR: q.ll, then q.2.ll and so on
  --progress MODE        auto, bar, json or off
  -h, --help             show this help
  --version              show the version

Examples:
  tenon orders.csv customers.parquet
  tenon -c "SELECT city, count(*) FROM 'people.csv' GROUP BY ALL"
  tenon shop.tenon
  tenon -v year=2024 report.sql

Exit status: 0, 1 if a statement failed or the database cannot be opened, 2 for
wrong usage, 130 if interrupted.
)";

enum Code : int {
  file_code = 1,
  variable_code = 'v',
  unaligned_code = 'A',
  no_header_code = 't',
  sql_code = 'c',
  script_code = 'f',
  help_code = 'h',
  format_code = 256,
  keep_going_code,
  threads_code,
  memory_limit_code,
  temp_directory_code,
  timing_code,
  emit_ir_code,
  progress_code,
  database_code,
  read_only_code,
  check_code,
  version_code
};

constexpr option long_options[] = {{"format", required_argument, nullptr, format_code},
                                   {"set", required_argument, nullptr, variable_code},
                                   {"no-header", no_argument, nullptr, no_header_code},
                                   {"keep-going", no_argument, nullptr, keep_going_code},
                                   {"threads", required_argument, nullptr, threads_code},
                                   {"memory-limit", required_argument, nullptr, memory_limit_code},
                                   {"temp-directory", required_argument, nullptr, temp_directory_code},
                                   {"timing", no_argument, nullptr, timing_code},
                                   {"emit-ir", required_argument, nullptr, emit_ir_code},
                                   {"progress", required_argument, nullptr, progress_code},
                                   {"database", required_argument, nullptr, database_code},
                                   {"read-only", no_argument, nullptr, read_only_code},
                                   {"check", no_argument, nullptr, check_code},
                                   {"help", no_argument, nullptr, help_code},
                                   {"version", no_argument, nullptr, version_code},
                                   {}};

int print_and_succeed(std::string_view text) {
  Output output;
  output.buffer() += text;
  output.flush();
  return 0;
}

int complain(const std::string& problem) {
  if (!problem.empty()) write_to_standard_error("tenon: " + printable(problem) + '\n');
  write_to_standard_error("Try \"tenon --help\".\n");
  return usage_exit_status;
}

std::optional<ProgressMode> progress_mode_named(std::string_view name) {
  constexpr std::array<std::string_view, 4> names = {"auto", "bar", "json", "off"};
  const auto* found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) return std::nullopt;
  return static_cast<ProgressMode>(found - names.begin());
}

void add_file(Options& options, const std::string& path, std::vector<std::string>& databases) {
  const bool is_local = path.find("://") == std::string::npos;
  if (is_local && in_lower_case(path).ends_with(".sql")) {
    options.tasks.push_back({Task::Kind::script, path});
  } else if (in_lower_case(path).ends_with(".tenon")) {
    databases.push_back(path);
  } else {
    options.files.push_back(path);
  }
}

}  // namespace

std::variant<Options, int> parse_options(int count, char** arguments) {
  Options options;
  std::vector<std::string> databases;
  // The minus keeps scripts among the FILEs in their order with -c and -f.
  for (int code; (code = getopt_long(count, arguments, "-c:f:hv:At", long_options, nullptr)) != -1;) {
    const std::string value = optarg ? optarg : "";
    switch (code) {
      case file_code: add_file(options, value, databases); break;
      case database_code: databases.push_back(value); break;
      case read_only_code: options.access = Access::read_only; break;
      case check_code: options.checks = true; break;
      case unaligned_code: options.format = Format::unaligned; break;
      case no_header_code: options.has_header = false; break;
      case variable_code:
        if (const size_t equals = value.find('='); equals != value.npos) {
          options.variables.emplace_back(value.substr(0, equals), value.substr(equals + 1));
          break;
        }
        return complain("-v takes NAME=VALUE, not \"" + value + '"');
      case sql_code: options.tasks.push_back({Task::Kind::sql, value}); break;
      case script_code: options.tasks.push_back({Task::Kind::script, value}); break;
      case keep_going_code: options.keep_going = true; break;
      case timing_code: options.timing = true; break;
      case emit_ir_code: options.ir_path = value; break;
      case threads_code: options.settings.emplace_back("threads", value); break;
      case memory_limit_code: options.settings.emplace_back("memory_limit", value); break;
      case temp_directory_code: options.settings.emplace_back("temp_directory", value); break;
      case format_code:
        if ((options.format = format_named(value))) break;
        return complain("--format is box, csv, json, jsonl, markdown or unaligned, not \"" + value + '"');
      case progress_code:
        if (const auto mode = progress_mode_named(value)) {
          options.progress = *mode;
          break;
        }
        return complain("--progress is auto, bar, json or off, not \"" + value + '"');
      case help_code: return print_and_succeed(help);
      case version_code: return print_and_succeed("tenon " + std::string(version()) + '\n');
      default: return complain("");  // getopt_long has said what is wrong.
    }
  }
  for (int i = optind; i < count; ++i) add_file(options, arguments[i], databases);
  if (databases.size() > 1) return complain("give one database, and ATTACH the others");
  if (!databases.empty()) options.database = databases[0];
  if (options.database.empty() &&
      (!databases.empty() || options.checks || options.access == Access::read_only))
    return complain("--database, --read-only and --check need the path of a database");
  if (options.checks && !(options.tasks.empty() && options.files.empty()))
    return complain("--check takes no statements and no other files");
  if (options.tasks.empty() && std::ranges::count(options.files, "-") > 0) {
    return complain("with a table on standard input, give the statements with -c or -f");
  }
  return options;
}

}  // namespace tenon::shell
