#include "codegen/ir/ir_module.h"

#include <fmt/format.h>
#include <llvm/IR/AssemblyAnnotationWriter.h>
#include <llvm/IR/Module.h>
#include <llvm/Support/ConvertUTF.h>
#include <llvm/Support/FormattedStream.h>
#include <llvm/Support/Unicode.h>

namespace tenon::engine {
namespace {

// A comment quotes users' text, which must neither end its line nor act on a terminal. What could is written
// as in LLVM's strings.
std::string escaped(std::string_view line) {
  std::string result;
  const auto* next = reinterpret_cast<const llvm::UTF8*>(line.data());
  for (const llvm::UTF8* const end = next + line.size(); next != end;) {
    const llvm::UTF8* const start = next;
    llvm::UTF32 code = 0;
    const bool is_valid =
        llvm::convertUTF8Sequence(&next, end, &code, llvm::strictConversion) == llvm::conversionOK;
    if (!is_valid) next = start + 1;
    const std::string_view character(reinterpret_cast<const char*>(start), static_cast<size_t>(next - start));
    if (is_valid && code != '\\' && llvm::sys::unicode::isPrintable(static_cast<int>(code))) {
      result += character;
    } else {
      for (const char byte : character) result += fmt::format("\\{:02X}", static_cast<uint8_t>(byte));
    }
  }
  return result;
}

class CommentWriter final : public llvm::AssemblyAnnotationWriter {
 public:
  explicit CommentWriter(const FunctionComments& comments) : comments_(comments) {}

  void emitFunctionAnnot(const llvm::Function* function, llvm::formatted_raw_ostream& out) override {
    const auto found = comments_.find(std::string_view(function->getName()));
    if (found == comments_.end()) return;
    for (const std::string& line : found->second) out << "; " << escaped(line) << '\n';
  }

 private:
  const FunctionComments& comments_;
};

}  // namespace

IrModule::IrModule()
    : context(std::make_unique<llvm::LLVMContext>()),
      module(std::make_unique<llvm::Module>("query", *context)) {
  // All targets that tenon runs on have these sizes and alignments; the JIT adds the rest.
  module->setDataLayout("e-i64:64");
}

IrModule::~IrModule() = default;

std::string text_of(const llvm::Module& module, const FunctionComments& comments) {
  std::string result;
  llvm::raw_string_ostream out(result);
  CommentWriter writer(comments);
  module.print(out, comments.empty() ? nullptr : &writer);
  return result;
}

}  // namespace tenon::engine
