#include "codegen/jit/program.h"

#include <deque>
#include <list>
#include <mutex>

#include "codegen/jit/loaded_code.h"
#include "runtime/base/stopwatch.h"
#include "runtime/parallel/forks.h"

namespace tenon::engine {
namespace {

// What the optimising tier takes for a function, and for each of its instructions.
constexpr double optimization_base_ms = 1.5;
constexpr double optimization_ms_per_instruction = 0.015;

}  // namespace

struct Program::Code {
  struct Function {
    std::atomic<void*> fast = nullptr;
    std::atomic<void*> optimized = nullptr;
    size_t instructions = 0;
    bool can_optimize = false;
  };

  void list_functions() {
    for (size_t index = 0; index < module.functions.size(); ++index) {
      Function& function = functions.emplace_back();
      function.instructions = instruction_count(module, index);
      function.can_optimize = engine::can_optimize(module, index);
    }
  }

  void load_fast() {
    const std::lock_guard lock(mutex);
    if (functions.empty() || functions.front().fast != nullptr) return;
    const LoadedCode& code = loaded.emplace_back(compile_fast(module), module);
    for (size_t index = 0; index < functions.size(); ++index) functions[index].fast = code.address(index);
  }

  void load_optimized(std::vector<size_t> wanted, Selector selector) {
    const std::lock_guard lock(mutex);
    std::erase_if(wanted, [&](size_t index) { return functions[index].optimized != nullptr; });
    if (wanted.empty()) return;
    std::vector<void*> earlier;  // A join's function refers to its steps.
    for (const Function& function : functions)
      earlier.push_back(function.optimized != nullptr ? function.optimized.load() : function.fast.load());
    for (const size_t index : wanted) earlier[index] = nullptr;
    const LoadedCode& code =
        loaded.emplace_back(compile_optimized(module, wanted, selector), module, earlier);
    for (size_t i = 0; i < wanted.size(); ++i) functions[wanted[i]].optimized = code.address(i);
  }

  std::mutex mutex;  // Guards `module` and `loaded`.
  IrModule module;
  std::list<LoadedCode> loaded;
  std::deque<Function> functions;
};

// The code of the most recent queries, by their IR.
class Program::Cache {
 public:
  static Cache& instance() {
    static auto* cache = new Cache;  // Never destroyed, like the JIT that holds its code.
    return *cache;
  }

  // Returns code equal to `fresh`, which may be compiled already.
  std::shared_ptr<Code> share(std::shared_ptr<Code> fresh) {
    std::string text = text_of(*fresh->module.module);
    const size_t hash = std::hash<std::string>{}(text);
    const std::lock_guard lock(mutex_);
    for (auto entry = entries_.begin(); entry != entries_.end(); ++entry) {
      if (entry->hash != hash || entry->text != text) continue;
      entries_.splice(entries_.begin(), entries_, entry);
      return entry->code;
    }
    text_bytes_ += text.size();
    entries_.push_front({hash, std::move(text), fresh});
    while (entries_.size() > most_entries || text_bytes_ > most_text_bytes) {
      text_bytes_ -= entries_.back().text.size();
      entries_.pop_back();
    }
    return fresh;
  }

 private:
  // A query's IR and machine code take about ten times its text, so the cache stays near 20 MB.
  static constexpr size_t most_entries = 128;
  static constexpr size_t most_text_bytes = 2 << 20;

  struct Entry {
    size_t hash;
    std::string text;
    std::shared_ptr<Code> code;
  };

  std::mutex mutex_;
  std::list<Entry> entries_;
  size_t text_bytes_ = 0;
};

Program::Program(const Settings& settings)
    : mode_(settings.compile_mode),
      forced_selector_(settings.debug_optional_passes ? Selector::thorough : Selector::quick),
      use_cache_(settings.code_cache),
      code_(std::make_shared<Code>()) {}

Program::~Program() = default;

IrModule& Program::module() {
  return code_->module;
}

void Program::prepare() {
  if (prepared_ || code_->module.functions.empty()) return;
  const Stopwatch watch;
  const auto gate = delay_forks();
  if (code_->functions.empty()) {
    code_->list_functions();
    if (use_cache_) code_ = Cache::instance().share(code_);
  }
  std::vector<size_t> optimized;
  for (size_t index = 0; mode_ == CompileMode::optimized && index < code_->functions.size(); ++index) {
    if (code_->functions[index].can_optimize) optimized.push_back(index);
  }
  if (optimized.size() < code_->functions.size()) code_->load_fast();
  if (!optimized.empty()) code_->load_optimized(std::move(optimized), forced_selector_);
  prepared_ = true;
  compile_ms_ += watch.ms();
}

void* Program::address(size_t function, void* known) const {
  const Code::Function& tiers = code_->functions[function];
  void* optimized = mode_ == CompileMode::fast ? nullptr : tiers.optimized.load();
  if (optimized != nullptr) return optimized;
  return known != nullptr ? known : tiers.fast.load();
}

bool Program::can_improve(size_t function) const {
  const Code::Function& tiers = code_->functions[function];
  return mode_ == CompileMode::automatic && tiers.can_optimize && tiers.optimized == nullptr;
}

size_t Program::instructions(size_t function) const {
  return code_->functions[function].instructions;
}

double Program::expected_optimization_ms(size_t function) const {
  return optimization_base_ms + optimization_ms_per_instruction * static_cast<double>(instructions(function));
}

void Program::optimize(size_t function, Selector selector) {
  const Stopwatch watch;
  const auto gate = delay_forks();
  code_->load_optimized({function}, selector);
  compile_ms_ += watch.ms();
}

std::string Program::code(CodeForm form, const FunctionComments& comments) const {
  const auto gate = delay_forks();
  const std::lock_guard lock(code_->mutex);
  switch (form) {
    case CodeForm::ir: return text_of(*code_->module.module, comments);
    case CodeForm::optimized_ir: return optimized_ir(code_->module, comments);
    case CodeForm::assembly: break;
  }
  return assembly(code_->module, mode_ == CompileMode::fast ? Tier::fast : Tier::optimized);
}

}  // namespace tenon::engine
