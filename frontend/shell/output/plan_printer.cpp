#include <algorithm>

#include "frontend/shell/output/display_text.h"
#include "frontend/shell/output/printer.h"

namespace tenon::shell {
namespace {

constexpr std::string_view upright = "│", tee = "├", corner = "└";

// Takes from the start of `line` the tree's lines and the spaces between them, a column at a time.
std::vector<std::string_view> take_branches(std::string_view& line) {
  std::vector<std::string_view> branches;
  while (line.starts_with(' ') || line.starts_with(upright) || line.starts_with(tee) ||
         line.starts_with(corner)) {
    branches.push_back(line.substr(0, first_character(line).bytes));
    line.remove_prefix(branches.back().size());
  }
  return branches;
}

// Takes as many words as fit, or else as many characters, but at least one.
std::string_view take_words(std::string_view& text, size_t width) {
  size_t end = 0;
  for (size_t used = 0; end < text.size();) {
    const size_t bytes = first_character(text.substr(end)).bytes;
    used += display_width(text.substr(end, bytes));
    if (used > width && end > 0) break;
    end += bytes;
  }
  const size_t space = end == text.size() ? text.npos : text.rfind(' ', end);
  const std::string_view words = text.substr(0, space == text.npos ? end : space);
  text.remove_prefix(std::min(text.find_first_not_of(' ', words.size()), text.size()));
  return words;
}

void append_wrapped(std::string_view line, size_t width, std::string& out) {
  std::vector<std::string_view> branches = take_branches(line);
  // A very deep operator keeps only its nearest branches.
  if (const size_t most = width * 2 / 3; branches.size() > most && most > 0) {
    branches.erase(branches.begin(), branches.end() - static_cast<ptrdiff_t>(most));
    branches[0] = "…";
  }
  const size_t depth = branches.size();
  do {
    for (const std::string_view branch : branches) out += branch;
    out.append(take_words(line, width - std::min(width, branches.size()))) += '\n';
    std::ranges::replace(branches, tee, upright);
    std::ranges::replace(branches, corner, std::string_view(" "));
    branches.resize(depth + 2, " ");
  } while (!line.empty());
}

// Anything but a tree on a terminal stays as it is, so that it can be piped to Graphviz or llvm-as.
class PlanPrinter final : public Printer {
 public:
  PlanPrinter(const Style& style, Output& output) : output_(output), is_tree_(style.is_plan_tree) {}

  void add(const RowBatch& batch) override {
    std::string& out = output_.buffer();
    for (size_t row = 0; row < batch.size(); ++row) {
      const std::string text = batch.text(row, 0);
      if (is_tree_ && output_.is_terminal()) {
        append_wrapped(printable(text), output_.terminal_width(), out);
      } else {
        out += output_.is_terminal() ? printable(text, LineBreaks::keep) : text;
        if (!text.ends_with('\n')) out += '\n';
      }
      output_.flush_if_full();
    }
  }

 private:
  Output& output_;
  bool is_tree_;
};

}  // namespace

std::unique_ptr<Printer> make_plan_printer(const Style& style, Output& output) {
  return std::make_unique<PlanPrinter>(style, output);
}

}  // namespace tenon::shell
