// Transactions, and the statements on whole databases.
#include <fmt/format.h>

#include "frontend/session/statement_runner.h"
#include "frontend/sql/binding/typing/typing.h"
#include "runtime/database/database_file.h"
#include "runtime/io/file/file_access.h"

namespace tenon::engine {
namespace {

// Segments leave room only when their commit is done, and records only in the round after that.
constexpr int compaction_rounds = 3;

}  // namespace

void StatementRunner::refuse_in_transaction(std::string_view command) const {
  if (transaction_ != nullptr)
    throw Error(sqlstate::active_transaction,
                fmt::format("{} cannot run inside a transaction block", command));
}

void StatementRunner::end_transaction(ast::TransactionStep step) {
  {
    const std::lock_guard lock(session_.mutex);
    if (session_.transaction.get() == transaction_) session_.transaction.reset();
  }
  if (step == ast::TransactionStep::commit && transaction_->has_failed()) {
    execution_.outcome.command = "ROLLBACK";
    query_.add_notice("a statement of the transaction had failed, so it was rolled back");
  }
  if (step == ast::TransactionStep::roll_back || transaction_->has_failed()) return transaction_->roll_back();
  has_committed_ = transaction_->own_version() != nullptr;
  transaction_->commit();
  save_sequences();
}

void StatementRunner::run_one(const ast::TransactionControl& control) {
  using Step = ast::TransactionStep;
  const Step step = control.step;
  execution_.outcome.command = std::array{"BEGIN",     "SET",     "COMMIT",  "ROLLBACK",
                                          "SAVEPOINT", "RELEASE", "ROLLBACK"}[static_cast<size_t>(step)];
  if (transaction_ == nullptr && step != Step::begin) {
    if (control.savepoint.text.empty()) return query_.add_notice("there is no transaction in progress");
    throw Error(sqlstate::no_active_transaction, "savepoints can only be used in transaction blocks");
  }
  switch (step) {
    case Step::begin: {
      if (transaction_ != nullptr) transaction_->require_sound();
      const auto transaction = std::make_shared<Transaction>(store_.catalogs, environment_.statement_time);
      transaction->set_modes(control.modes);
      const std::lock_guard lock(session_.mutex);
      if (session_.transaction != nullptr)
        return query_.add_notice("there is already a transaction in progress");
      session_.transaction = transaction;
      return;
    }
    case Step::set_modes: return transaction_->set_modes(control.modes);
    case Step::commit:
    case Step::roll_back: return end_transaction(step);
    case Step::savepoint: return transaction_->add_savepoint(control.savepoint.text);
    case Step::release: return transaction_->release_savepoint(control.savepoint.text);
    case Step::roll_back_to: return transaction_->roll_back_to(control.savepoint.text);
  }
}

void StatementRunner::run_one(const ast::Attach& attach) {
  refuse_in_transaction("ATTACH");
  write("ATTACH", [&](Catalogs& catalogs) {
    const std::string& path = attach.path.text;
    const bool is_in_memory = path.empty() || path == ":memory:";
    const std::string name = !attach.name.text.empty() ? attach.name.text
                             : is_in_memory            ? "memory"
                                                       : database_name_for(path);
    if (catalogs.databases.contains(name) && attach.if_not_exists) return;
    if (catalogs.databases.contains(name) || is_reserved_database_name(name) ||
        catalogs.databases.at(catalogs.own).schemas.contains(name)) {
      throw Error(sqlstate::duplicate_database,
                  fmt::format("\"{}\" is the name of a database or a schema already", name))
          .at(attach.name.text.empty() ? attach.path.offset : attach.name.offset)
          .with_hint("Give it another with AS.");
    }
    Catalogs::Database& database = catalogs.databases[name];
    if (is_in_memory) return;
    placed_at(attach.path.offset, [&] {
      check_file_access(query_.settings(), path);
      database.file = DatabaseFile::open(path, attach.is_read_only ? FileAccess::read_only : session_.access,
                                         store_.memory, store_.cache);
    });
    database.schemas = database.file->committed();
  });
}

void StatementRunner::run_one(const ast::Detach& detach) {
  refuse_in_transaction("DETACH");
  write("DETACH", [&](Catalogs& catalogs) {
    const std::optional<std::string> name = find_key(catalogs.databases, detach.name.text);
    if (name && *name != catalogs.own && *name != Catalogs::temporary_name) {
      catalogs.databases.erase(*name);
    } else if (name || !detach.if_exists) {
      throw Error(sqlstate::invalid_database_name,
                  fmt::format("no database \"{}\" is attached", detach.name.text))
          .at(detach.name.offset);
    }
  });
}

// Holes that are too small for what lies in the tail are first joined.
void StatementRunner::compact(const std::string& database, bool joins_holes) {
  const auto step = [&](const std::function<void(DatabaseFile&, Schemas&)>& work) {
    write(execution_.outcome.command, [&](Catalogs& catalogs) {
      const auto found = catalogs.databases.find(database);
      if (found != catalogs.databases.end() && found->second.file != nullptr &&
          is_writable(catalogs, {database}))
        work(*found->second.file, found->second.schemas);
    });
  };
  const auto move = [&](Move where) {
    step([&](DatabaseFile& file, Schemas& schemas) {
      schemas = file.moved(where, [&] { query_.check_canceled(); });
    });
  };
  bool is_scattered = false;
  const auto fill_holes = [&] {
    for (int round = 0; round < compaction_rounds; ++round) move(Move::forward);
    step([&](DatabaseFile& file, Schemas&) {
      file.shorten();
      is_scattered = file.is_scattered();
    });
  };
  fill_holes();
  if (!joins_holes || !is_scattered) return;
  move(Move::to_end);
  fill_holes();
}

void StatementRunner::run_one(const ast::Maintain& maintain) {
  if (maintain.command == "VACUUM") refuse_in_transaction("VACUUM");
  execution_.outcome.command = maintain.command;
  std::set<ObjectName> tables;
  std::set<std::string> databases;
  const NameSearch names(snapshot());
  for (const ast::QualifiedName& name : maintain.tables)
    databases.insert(tables.insert(names.table(name).name).first->place.database);
  if (!maintain.database.text.empty())
    databases.insert(names.place_of({maintain.database, "main", maintain.database.text}).database);
  const bool is_all = databases.empty();
  snapshot().for_each([&](const Place& place, const Catalog& catalog) {
    if (!is_all) return;
    databases.insert(place.database);
    for (const auto& table : catalog.tables()) tables.insert({place, table.first});
  });
  const auto is_stale = [](const TablePtr& table) {
    return table != nullptr && table->survey().rows_changed_since > 0;
  };
  std::erase_if(tables, [&](const ObjectName& name) {
    return !maintain.analyzes || !is_stale(snapshot().find_table(name)) ||
           !is_writable(snapshot(), name.place);
  });
  std::erase_if(databases, [&](const std::string& name) {
    return !maintain.compacts || transaction_ != nullptr || snapshot().databases.at(name).file == nullptr;
  });
  for (const ObjectName& name : tables) {
    write(maintain.command, [&](Catalogs& catalogs) {
      if (const TablePtr table = catalogs.find_table(name))
        catalogs.at(name.place).put(table->analyzed(query_.add_operator()));
    });
  }
  for (const std::string& database : databases) compact(database, maintain.command == "VACUUM");
}

}  // namespace tenon::engine
