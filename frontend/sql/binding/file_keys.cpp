#include "frontend/sql/binding/file_keys.h"

#include <fmt/format.h>

#include <algorithm>

#include "algebra/plan/plan.h"
#include "algebra/plan/walk.h"
#include "runtime/io/file/options.h"
#include "runtime/io/files.h"

namespace tenon::engine {
namespace {

// Null unless `value` is a column of a file.
const FileRequest* file_of(const Expression& value, std::initializer_list<Operator*> plans) {
  const FileRequest* found = nullptr;
  for (Operator* plan : plans) {
    visit_post_order(*plan, [&](const Operator& node) {
      if (!node.is<Scan>()) return;
      const Scan& scan = node.as<Scan>();
      if (scan.source->address != nullptr &&
          std::ranges::count(scan.columns, value.column, &Scan::Binding::column) > 0)
        found = &scan.source->address->request;
    });
  }
  return found;
}

bool is_csv(const FileRequest& request) {
  FileOptions options(request.options);
  return format_of(request, options) == FileFormat::csv;
}

const ast::Expression* comparison_at(const ast::Expression& expression, std::optional<size_t> offset) {
  const auto is_column = [](const auto& operand) { return operand->kind == ast::ExpressionKind::column; };
  if (expression.offset == offset && expression.kind != ast::ExpressionKind::call &&
      expression.operands.size() == 2 && std::ranges::all_of(expression.operands, is_column) &&
      expression.text.find_first_not_of("<=>") == std::string::npos)
    return &expression;
  for (const auto& operand : expression.operands) {
    if (const ast::Expression* found = comparison_at(*operand, offset)) return found;
  }
  return nullptr;
}

}  // namespace

Error blame_files(const Error& error, const ExpressionList& pair, std::initializer_list<Operator*> plans) {
  if (error.state() != sqlstate::undefined_function) return error;
  std::vector<std::string> facts;
  std::string remedy;
  for (size_t side = 0; side < 2; ++side) {
    const Expression &own = *pair[side], &other = *pair[1 - side];
    const FileRequest* file = file_of(own, plans);
    if (file == nullptr) continue;
    facts.push_back(fmt::format("\"{}\" is {} in '{}'", own.column->name, own.type.name(), file->path));
    // Any value can be read as text.
    if (is_csv(*file) && (remedy.empty() || other.type.id == TypeId::text))
      remedy = fmt::format("read_csv('{}', types => {{'{}': '{}'}})", file->path, own.column->name,
                           other.type.name());
  }
  if (facts.empty()) return error;
  return error.with_hint(
      fmt::format("{}. {}", fmt::join(facts, ", and "),
                  remedy.empty() ? error.hint() : fmt::format("Cast one side, or use {}.", remedy)));
}

Error blame_files(const Error& error, const ast::Expression& condition,
                  const std::function<ExpressionPtr(const ast::Expression&)>& bind,
                  std::initializer_list<Operator*> plans) {
  const ast::Expression* comparison =
      error.state() == sqlstate::undefined_function ? comparison_at(condition, error.offset()) : nullptr;
  if (comparison == nullptr) return error;
  return blame_files(error, {bind(*comparison->operands[0]), bind(*comparison->operands[1])}, plans);
}

}  // namespace tenon::engine
