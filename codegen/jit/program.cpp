#include "codegen/jit/program.h"

#include <algorithm>
#include <cassert>
#include <deque>
#include <list>
#include <mutex>
#include <optional>

#include "codegen/jit/loaded_code.h"
#include "runtime/base/stopwatch.h"
#include "runtime/parallel/forks.h"

namespace tenon::engine {
namespace {

// What the optimising tier takes for a function, and for each of its instructions.
constexpr double optimization_base_ms = 1.5;
constexpr double optimization_ms_per_instruction = 0.015;
// A further module costs about as much as compiling a fifth of these.
constexpr size_t instructions_per_module = 300;
// Modules differ in size, so there must be more than workers for these to end together.
constexpr size_t modules_per_worker = 3;

}  // namespace

// Whoever holds one of its mutexes delays forks.
struct Program::Code {
  struct Part {
    IrModule module;
    size_t instructions = 0;
    std::mutex mutex;  // Guards the module's IR, and the making of `fast`.
    std::optional<ObjectCode> fast;
  };
  struct Function {
    Part& part;
    size_t index;  // In its module.
    std::string name;
    size_t instructions;
    bool can_optimize;
    std::atomic<void*> fast = nullptr;
    std::atomic<void*> optimized = nullptr;
  };

  void load_fast(OperatorContext& context) {
    if (functions.back().fast != nullptr) return;
    std::vector<Part*> used;
    for (Part& part : parts) {
      if (part.instructions > 0) used.push_back(&part);
    }
    std::ranges::sort(used, std::greater(), &Part::instructions);
    std::vector<const ObjectCode*> objects(used.size());
    const auto compile = [&](size_t index) {
      Part& part = *used[index];
      const auto gate = delay_forks();
      const std::lock_guard lock(part.mutex);
      if (!part.fast) part.fast = compile_fast(part.module);
      objects[index] = &*part.fast;
    };
    if (used.size() == 1) {
      compile(0);
    } else {
      context.phase("compile", used.size(), [&](Worker&, size_t index) { compile(index); });
    }
    const auto gate = delay_forks();
    const std::lock_guard lock(loading);
    if (functions.back().fast != nullptr) return;
    const LoadedCode& code = loaded.emplace_back(objects, runtime_functions());
    for (Function& function : functions) function.fast = code.address(function.name);
  }

  void load_optimized(std::vector<size_t> wanted, Selector selector) {
    std::erase_if(wanted, [&](size_t index) { return functions[index].optimized != nullptr; });
    if (wanted.empty()) return;
    const auto gate = delay_forks();
    std::list<ObjectCode> compiled;
    std::vector<const ObjectCode*> objects;
    for (Part& part : parts) {
      std::vector<size_t> own;
      for (const size_t index : wanted) {
        if (&functions[index].part == &part) own.push_back(functions[index].index);
      }
      if (own.empty()) continue;
      const std::lock_guard lock(part.mutex);
      objects.push_back(&compiled.emplace_back(compile_optimized(part.module, own, selector)));
    }
    LoadedCode::Addresses imports = runtime_functions();
    for (const Function& function : functions)  // A join's function refers to its steps.
      imports[function.name] =
          function.optimized != nullptr ? function.optimized.load() : function.fast.load();
    for (const size_t index : wanted) imports.erase(functions[index].name);
    const std::lock_guard lock(loading);
    const LoadedCode& code = loaded.emplace_back(objects, imports);
    for (const size_t index : wanted) functions[index].optimized = code.address(functions[index].name);
  }

  LoadedCode::Addresses runtime_functions() const {
    LoadedCode::Addresses all;
    for (const Part& part : parts)
      all.insert(part.module.runtime_functions.begin(), part.module.runtime_functions.end());
    return all;
  }

  std::deque<Part> parts;
  std::deque<Function> functions;
  std::mutex loading;  // Guards `loaded`.
  std::list<LoadedCode> loaded;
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
    const auto gate = delay_forks();
    std::string text;
    for (const Code::Part& part : fresh->parts) text += text_of(*part.module.module);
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

Program::Program(const Settings& settings, CodeUse use)
    : mode_(settings.compile_mode),
      forced_selector_(settings.debug_optional_passes ? Selector::thorough : Selector::quick),
      use_cache_(settings.code_cache),
      most_modules_(use == CodeUse::show || settings.threads == 1 ? 1
                                                                  : modules_per_worker * settings.threads),
      code_(std::make_shared<Code>()) {
  code_->parts.emplace_back();
}

Program::~Program() = default;

IrModule& Program::module() {
  Code::Part& least = *std::ranges::min_element(code_->parts, {}, &Code::Part::instructions);
  if (least.instructions < instructions_per_module || code_->parts.size() == most_modules_)
    return least.module;
  return code_->parts.emplace_back().module;
}

size_t Program::add(IrModule& module, size_t index) {
  Code::Part& part = *std::ranges::find(code_->parts, &module, [](Code::Part& any) { return &any.module; });
  const size_t instructions = instruction_count(module, index);
  part.instructions += instructions;
  code_->functions.emplace_back(part, index, function_name(module, index), instructions,
                                can_optimize(module, index));
  return code_->functions.size() - 1;
}

const std::string& Program::name(size_t function) const {
  return code_->functions[function].name;
}

void Program::prepare(OperatorContext& context) {
  if (prepared_ || code_->functions.empty()) return;
  const Stopwatch watch;
  if (std::exchange(use_cache_, false)) code_ = Cache::instance().share(code_);
  std::vector<size_t> optimized;
  for (size_t index = 0; mode_ == CompileMode::optimized && index < code_->functions.size(); ++index) {
    if (code_->functions[index].can_optimize) optimized.push_back(index);
  }
  if (optimized.size() < code_->functions.size()) code_->load_fast(context);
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
  code_->load_optimized({function}, selector);
  compile_ms_ += watch.ms();
}

std::string Program::code(CodeForm form, const FunctionComments& comments) const {
  const auto gate = delay_forks();
  assert(most_modules_ == 1);
  const std::lock_guard lock(code_->parts[0].mutex);
  IrModule& module = code_->parts[0].module;
  switch (form) {
    case CodeForm::ir: return text_of(*module.module, comments);
    case CodeForm::optimized_ir: return optimized_ir(module, comments);
    case CodeForm::assembly: break;
  }
  return assembly(module, mode_ == CompileMode::fast ? Tier::fast : Tier::optimized);
}

}  // namespace tenon::engine
