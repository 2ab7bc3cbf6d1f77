// CHECK and foreign keys, enforced by queries of the chunks that a statement has changed.
#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "algebra/expressions/predicate.h"
#include "frontend/session/statement_runner.h"
#include "frontend/session/statements/objects.h"
#include "frontend/sql/syntax/parser.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

// The same rows in columns c0, c1 and so on, none of which can hide `rowid`.
TablePtr numbered(const TablePtr& table) {
  return table->redefined([](TableDefinition& definition) {
    for (size_t i = 0; i < definition.columns.size(); ++i) definition.columns[i].name = fmt::format("c{}", i);
  });
}

std::string listed(size_t count, std::string_view separator, const std::function<std::string(size_t)>& item) {
  std::string text;
  for (size_t i = 0; i < count; ++i) text.append(i == 0 ? "" : separator).append(item(i));
  return text;
}

std::string columns_in(std::string_view alias, std::span<const size_t> columns) {
  return listed(columns.size(), ", ", [&](size_t i) { return fmt::format("{}.c{}", alias, columns[i]); });
}

// Values that are equal and yet differ, such as 0 and -0, are told apart by their text.
std::string exact_columns_in(std::string_view alias, const Table& table, std::span<const size_t> columns) {
  return listed(columns.size(), ", ", [&](size_t i) {
    const Type type = table.columns()[columns[i]].type;
    return fmt::format("{}.c{}{}", alias, columns[i],
                       is_same_if_equal(type) && !type.is_nested() ? "" : "::text");
  });
}

// "(a, b)=(1, 2)"
std::string shown_key(const Table& table, std::span<const size_t> columns, const std::vector<Value>& row) {
  return fmt::format(
      "({})=({})", listed(columns.size(), ", ", [&](size_t i) { return table.columns()[columns[i]].name; }),
      listed(columns.size(), ", ", [&](size_t i) { return row[i].is_null() ? "null" : text_form(row[i]); }));
}

}  // namespace

// The values of its columns in a row for which it is false, if there is one.
ValueRows StatementRunner::find_violation(const Catalogs& catalogs, const ObjectName& name,
                                          const CheckConstraint& check, const TablePtr& rows) {
  const std::string columns = listed(check.columns.size(), "", [&](size_t i) {
    return quote_identifier(rows->columns()[check.columns[i]].name) + ", ";
  });
  Plan plan = bind_sql(
      catalogs, fmt::format("SELECT {}1 FROM \"written rows\" WHERE NOT ({}) LIMIT 1", columns, check.sql),
      {{"written rows", rows}}, name.place);
  return rows->row_count() == 0 ? ValueRows() : compute_rows(std::move(plan));
}

void StatementRunner::verify_check(const Catalogs& catalogs, const ObjectName& name,
                                   const CheckConstraint& check, const TablePtr& rows) {
  const ValueRows failing = find_violation(catalogs, name, check, rows);
  if (failing.empty()) return;
  throw Error(sqlstate::check_violation,
              fmt::format("a row of relation \"{}\" violates check constraint \"{}\"", name.name, check.name))
      .with_hint(fmt::format("{} is false for {}.", check.sql, shown_key(*rows, check.columns, failing[0])));
}

// The changed chunks hold other rows too, which time may have made false: `expires > now()`.
void StatementRunner::verify_updated(const Catalogs& catalogs, const CheckConstraint& check,
                                     const Change& change) {
  const TablePtr& after = change.written.after;
  if (find_violation(catalogs, change.table, check, after).empty()) return;
  const TablePtr changed = stage(bind_sql(
      catalogs,
      fmt::format("SELECT new.* FROM old JOIN new ON old.rowid = new.rowid WHERE ({}) IS DISTINCT FROM ({})",
                  exact_columns_in("old", *after, check.columns),
                  exact_columns_in("new", *after, check.columns)),
      {{"old", numbered(change.written.before)}, {"new", numbered(after)}}));
  verify_check(catalogs, change.table, check, changed->redefined([&](TableDefinition& definition) {
    for (size_t i = 0; i < definition.columns.size(); ++i)
      definition.columns[i].name = after->columns()[i].name;
  }));
}

void StatementRunner::verify_parents(const Catalogs& catalogs, const Catalogs::Reference& reference,
                                     const TablePtr& rows) {
  const ForeignKey& key = reference.key;
  const TablePtr parent = catalogs.find_table(parent_of(key, reference.child));
  const std::vector<size_t> referenced = parent->definition().referenced_columns(key);
  Plan plan = bind_sql(
      catalogs,
      fmt::format("SELECT {0} FROM child WHERE ({0}) IS NOT NULL AND NOT EXISTS (FROM parent WHERE ({1}) = "
                  "({0})) LIMIT 1",
                  columns_in("child", key.columns), columns_in("parent", referenced)),
      {{"child", numbered(rows)},
       {"parent", numbered(parent->part_with_keys(query_.add_operator(), referenced, *rows, key.columns))}});
  const ValueRows orphans = rows->row_count() == 0 ? ValueRows() : compute_rows(std::move(plan));
  if (orphans.empty()) return;
  throw Error(sqlstate::foreign_key_violation,
              fmt::format("insert or update on table \"{}\" violates foreign key constraint \"{}\"",
                          reference.child.name, key.name))
      .with_hint(fmt::format("Key {} is not present in table \"{}\".",
                             shown_key(*rows, key.columns, orphans[0]), key.table));
}

// Their old values and, after an update, then their new ones.
TablePtr StatementRunner::lost_keys(const Catalogs& catalogs, const ForeignKey& key, const Change& change) {
  const Table& table = *change.written.table;
  const std::vector<size_t> columns = table.definition().referenced_columns(key);
  const char* const sql =
      change.action == ast::RowAction::erase
          ? "SELECT {0} FROM old WHERE ({0}) IS NOT NULL AND NOT EXISTS (FROM new WHERE ({1}) = ({0}))"
          : "SELECT {0}, {1} FROM old JOIN new ON old.rowid = new.rowid WHERE ({2}) IS DISTINCT FROM ({3})";
  return stage(
      bind_sql(catalogs,
               fmt::format(fmt::runtime(sql), columns_in("old", columns), columns_in("new", columns),
                           exact_columns_in("old", table, columns), exact_columns_in("new", table, columns)),
               {{"old", numbered(change.written.before)}, {"new", numbered(change.written.after)}}));
}

// Without RESTRICT, another row may have taken the key over.
void StatementRunner::verify_no_children(const Catalogs& catalogs, const Catalogs::Reference& reference,
                                         const TablePtr& keys, KeyAction action) {
  const ForeignKey& key = reference.key;
  const TablePtr parent = catalogs.find_table(parent_of(key, reference.child));
  const std::vector<size_t> referenced = parent->definition().referenced_columns(key),
                            own = positions_from(0, key.columns.size());
  const TablePtr heirs = action == KeyAction::restrict
                             ? parent->truncated()
                             : parent->part_with_keys(query_.add_operator(), referenced, *keys, own);
  const ValueRows needed =
      compute_rows(bind_sql(catalogs,
                            fmt::format("SELECT {0} FROM lost WHERE EXISTS (FROM child WHERE ({1}) = ({0})) "
                                        "AND NOT EXISTS (FROM parent WHERE "
                                        "({2}) = ({0})) LIMIT 1",
                                        columns_in("lost", own), columns_in("child", key.columns),
                                        columns_in("parent", referenced)),
                            {{"lost", keys},
                             {"child", numbered(catalogs.find_table(reference.child))},
                             {"parent", numbered(heirs)}}));
  if (needed.empty()) return;
  throw Error(
      sqlstate::foreign_key_violation,
      fmt::format("update or delete on table \"{}\" violates foreign key constraint \"{}\" on table \"{}\"",
                  key.table, key.name, reference.child.name))
      .with_hint(fmt::format("Key {} is still referenced.", shown_key(*parent, referenced, needed[0])));
}

void StatementRunner::follow_parent(Catalogs& catalogs, const Catalogs::Reference& reference,
                                    const TablePtr& keys, const Change& cause, Changes& changes) {
  const ForeignKey& key = reference.key;
  const bool is_deletion = cause.action == ast::RowAction::erase;
  const KeyAction action = is_deletion ? key.on_delete : key.on_update;
  const TablePtr child = catalogs.find_table(reference.child);
  const size_t count = key.columns.size();
  const auto column = [&](size_t i) { return quote_identifier(child->columns()[key.columns[i]].name); };
  const std::string assignments = listed(count, ", ", [&](size_t i) {
    return column(i) + " = " +
           (action == KeyAction::cascade    ? fmt::format("lost.c{}", count + i)
            : action == KeyAction::set_null ? "NULL"
                                            : "DEFAULT");
  });
  const std::string target = sql_name(reference.child) + " AS child";
  const std::string change = is_deletion && action == KeyAction::cascade
                                 ? fmt::format("DELETE FROM {} USING", target)
                                 : fmt::format("UPDATE {} SET {} FROM", target, assignments);
  const std::string match =
      listed(count, " AND ", [&](size_t i) { return fmt::format("child.{} = lost.c{}", column(i), i); });
  apply_sql(catalogs, fmt::format("{} lost WHERE {}", change, match), {{"lost", keys}}, changes);
}

void StatementRunner::enforce(Catalogs& catalogs, Changes changes) {
  // Keys must hold only once all actions have been taken.
  std::vector<std::function<void()>> last_checks;
  for (; !changes.empty(); changes.pop_front()) {
    const Change& change = changes.front();
    if (change.written.rows == 0) continue;
    const TableDefinition& definition = change.written.table->definition();
    const auto updates = [&](const std::vector<size_t>& columns) {
      return change.action == ast::RowAction::update &&
             std::ranges::find_first_of(columns, change.columns) != columns.end();
    };
    const bool inserts = change.action == ast::RowAction::insert;
    for (const CheckConstraint& check : definition.checks) {
      if (inserts) verify_check(catalogs, change.table, check, change.written.after);
      if (updates(check.columns)) verify_updated(catalogs, check, change);
    }
    for (const ForeignKey& key : definition.foreign_keys) {
      if (!inserts && !updates(key.columns)) continue;
      last_checks.emplace_back([this, &catalogs, key, name = change.table,
                                version = std::weak_ptr(change.written.table),
                                after = change.holds_erased_rows ? nullptr : change.written.after] {
        const TablePtr latest = catalogs.find_table(name);
        verify_parents(catalogs, {name, key}, latest == version.lock() && after != nullptr ? after : latest);
      });
    }
    if (inserts) continue;
    std::map<std::vector<std::string>, TablePtr> lost;
    for (const Catalogs::Reference& reference : catalogs.references_to(change.table)) {
      const bool deletes = change.action == ast::RowAction::erase;
      if (!deletes && !updates(definition.referenced_columns(reference.key))) continue;
      if (catalogs.find_table(reference.child)->row_count() == 0) continue;
      TablePtr& known = lost[reference.key.referenced];
      if (known == nullptr) known = lost_keys(catalogs, reference.key, change);
      const TablePtr keys = known;
      const KeyAction action = deletes ? reference.key.on_delete : reference.key.on_update;
      if (keys->row_count() == 0) continue;
      if (action == KeyAction::no_action || action == KeyAction::restrict) {
        last_checks.emplace_back(
            [=, this, &catalogs] { verify_no_children(catalogs, reference, keys, action); });
      } else {
        follow_parent(catalogs, reference, keys, change, changes);
      }
    }
  }
  for (const std::function<void()>& check : last_checks) check();
}

}  // namespace tenon::engine
