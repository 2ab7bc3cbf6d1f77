#pragma once

#include <map>
#include <mutex>

#include "frontend/api/tenon.h"
#include "frontend/session/settings_table.h"
#include "frontend/session/store.h"
#include "frontend/sql/binding/binder.h"
#include "frontend/sql/tree/statement.h"
#include "runtime/parallel/forks.h"
#include "runtime/transactions/transaction.h"

namespace tenon::engine {

struct ParsedStatement {
  std::string sql;
  ast::StatementPtr syntax;
};

// A function of the caller's, which another thread may replace while it runs.
template <class... Arguments>
class Handler {
 public:
  using Function = std::function<void(Arguments...)>;

  void set(Function function) {
    auto other = function ? std::make_shared<const Function>(std::move(function)) : nullptr;
    const std::lock_guard lock(mutex_);
    function_.swap(other);
  }
  bool is_set() const { return current() != nullptr; }
  void operator()(Arguments... arguments) const {
    if (const auto function = current()) (*function)(arguments...);
  }

 private:
  std::shared_ptr<const Function> current() const {
    const std::lock_guard lock(mutex_);
    return function_;
  }

  mutable BriefMutex mutex_;
  std::shared_ptr<const Function> function_;
};

// What a connection and its running statements share.
struct Session {
  struct Prepared {
    std::shared_ptr<const ParsedStatement> statement;
    std::vector<Type> parameter_types;
  };

  struct Function {
    std::vector<Type> parameter_types;
    Type result_type;
    std::function<void(FunctionCall&)> body;
  };

  // What nextval last gave this connection.
  struct CurrentValue {
    std::atomic<int64_t> value = 0;
    std::atomic<bool> is_set = false;
  };

  FileAccess access = FileAccess::read_write;
  const Settings defaults = default_settings();
  BriefMutex mutex;  // Guards the next eight.
  // The connection's end takes these two away, so that an old result keeps no file locked.
  std::shared_ptr<Store> store;
  std::shared_ptr<Transaction> transaction;
  std::map<std::shared_ptr<const SequenceCounter>, std::shared_ptr<CurrentValue>> current_values;
  Settings settings = defaults;
  std::map<std::string, Prepared> prepared;
  std::shared_ptr<const Variables> variables = std::make_shared<Variables>();
  std::map<std::string, std::shared_ptr<const Function>> functions;
  std::shared_ptr<internal::Cluster> cluster;  // Null if all runs in this process.
  // A statement is canceled when this differs from what it was at its start.
  std::atomic<uint64_t> cancellations = 0;
  std::atomic<bool> allows_getenv = false;

  // Only callers' threads call these.
  Handler<const Progress&> on_progress;
  Handler<std::string_view> on_notice, on_ir;
  Handler<std::string_view, ArrowArrayStream&> on_missing_table;
};

}  // namespace tenon::engine
