// The statements that change rows.
#include <fmt/format.h>

#include "frontend/session/statement_runner.h"
#include "frontend/session/statements/objects.h"
#include "frontend/sql/binding/typing/typing.h"
#include "frontend/sql/syntax/parser.h"
#include "runtime/scan/column_filter.h"

namespace tenon::engine {
namespace {

using ast::RowAction;

[[noreturn]] void throw_affected_twice(std::string_view command, std::string hint) {
  throw Error(sqlstate::cardinality_violation,
              fmt::format("{} command cannot affect row a second time", command))
      .with_hint(std::move(hint));
}

}  // namespace

void StatementRunner::apply_rows(Stream& rows, RowAction action, const BoundWrite& bound, Catalogs& catalogs,
                                 Changes& changes) {
  const ObjectName& name = bound.target.name;
  const TablePtr table = catalogs.find_table(name);
  OperatorContext& context = query_.add_operator();
  Table::Written written = action == RowAction::insert   ? table->append(context, rows)
                           : action == RowAction::update ? table->update(context, bound.columns, rows)
                                                         : table->erase(context, rows);
  if (written.rows == 0) return;
  catalogs.at(name.place).put(written.table);
  changes.push_back({name, action, bound.columns, std::move(written)});
}

void StatementRunner::apply_staged(const Table& rows, const BoundWrite& bound, Catalogs& catalogs,
                                   Changes& changes) {
  if (bound.action != RowAction::nothing) {
    const StreamPtr own =
        rows.scan(query_.add_operator(), {positions_from(0, rows.columns().size() - bound.returned)});
    return apply_rows(*own, bound.action, bound, catalogs, changes);
  }
  constexpr size_t start = BoundWrite::mixed_columns_start;
  std::vector<size_t> updated{1};
  for (const size_t column : bound.columns) updated.push_back(start + column);
  const auto rows_to = [&](RowAction action, std::vector<size_t> columns) {
    const auto number = static_cast<int64_t>(action);
    const auto filter = std::make_shared<ColumnFilter>(ColumnFilter::within({number, number}));
    return rows.scan(query_.add_operator(), {std::move(columns), {{0, filter}}});
  };
  const auto& [name, table] = bound.target;
  auto [update, erasure] =
      table->update_and_erase(query_.add_operator(), bound.columns, *rows_to(RowAction::update, updated),
                              *rows_to(RowAction::erase, {1}));
  if (update.rows + erasure.rows > 0) catalogs.at(name.place).put(update.table);
  const bool has_erased = erasure.rows > 0;
  changes.push_back({name, RowAction::erase, {}, std::move(erasure)});
  changes.push_back({name, RowAction::update, bound.columns, std::move(update), has_erased});
  apply_rows(*rows_to(RowAction::insert, positions_from(start, table->columns().size())), RowAction::insert,
             bound, catalogs, changes);
}

TablePtr StatementRunner::apply(Catalogs& catalogs, BoundWrite bound, Changes& changes) {
  if (bound.action == RowAction::insert && bound.returned == 0) {
    Table::Written written = append(*bound.target.table, std::move(bound.plan));
    if (written.rows > 0) catalogs.at(bound.target.name.place).put(written.table);
    changes.push_back({bound.target.name, bound.action, {}, std::move(written)});
    return nullptr;
  }
  if (bound.action != RowAction::nothing && bound.returned == 0) {
    with_compiled(bound.plan, [&](CompiledQuery& rows) {
      apply_rows(rows.stream(), bound.action, bound, catalogs, changes);
    });
    return nullptr;
  }
  TablePtr rows = stage(std::move(bound.plan));
  if (bound.action == RowAction::nothing && rows->row_count() > 1 && !rows->statistics(1).unique) {
    const std::string repeats =
        fmt::format("SELECT 1 FROM staged WHERE c0 <> {} GROUP BY c1 HAVING count(*) > 1 LIMIT 1",
                    static_cast<int>(RowAction::insert));
    if (!compute_rows(bind_sql(catalogs, repeats, {{"staged", rows}})).empty()) {
      throw_affected_twice(execution_.outcome.command == "MERGE" ? "MERGE" : "ON CONFLICT DO UPDATE",
                           "Let no two rows of the source match the same row of the table.");
    }
  }
  apply_staged(*rows, bound, catalogs, changes);
  return rows;
}

void StatementRunner::apply_sql(Catalogs& catalogs, const std::string& sql, Staged staged, Changes& changes) {
  BindContext context = context_for(catalogs);
  context.staged = std::move(staged);
  BoundWrite bound = with_place({}, [&] {
    const ast::StatementPtr statement = parse_statement(sql);
    const auto* update = std::get_if<ast::Update>(&statement->content);
    return update != nullptr ? bind_update(*update, context)
                             : bind_delete(std::get<ast::Delete>(statement->content), context);
  });
  apply(catalogs, std::move(bound), changes);
}

// The rows of RETURNING are sent only once the statement has taken effect.
void StatementRunner::write_rows(const std::string& command, const ast::QualifiedName& target,
                                 const std::function<BoundWrite(Catalogs&)>& bind) {
  TablePtr staged;
  std::vector<std::string> names;
  write(command, [&](Catalogs& catalogs) {
    writable_table(catalogs, target);
    BoundWrite bound = bind(catalogs);
    names.assign(bound.plan.output_names.end() - static_cast<ptrdiff_t>(bound.returned),
                 bound.plan.output_names.end());
    Changes changes;
    staged = apply(catalogs, std::move(bound), changes);
    uint64_t& affected = execution_.outcome.rows_affected.emplace();
    for (const Change& change : changes) affected += change.written.rows;
    enforce(catalogs, std::move(changes));
  });
  if (names.empty()) return;
  if (transaction_ == nullptr) execution_.note_commit();
  send_rows(command, names,
            *staged->scan(query_.add_operator(),
                          {positions_from(staged->columns().size() - names.size(), names.size())}));
}

void StatementRunner::run_one(const ast::Insert& insert) {
  write_rows("INSERT", insert.table.qualified_name(), [&](const Catalogs& catalogs) {
    BoundWrite bound = bind_insert(insert, context_for(catalogs));
    if (!insert.on_conflict) return bound;
    const auto& [name, table] = bound.target;
    const std::vector<std::vector<size_t>> keys = conflict_keys(*insert.on_conflict, *table);
    // A row is checked even if it will not be inserted.
    const TablePtr proposed =
        append(*Table::create(query_.memory(), {name.name, table->columns()}), std::move(bound.plan)).table;
    for (const CheckConstraint& check : table->definition().checks)
      verify_check(catalogs, name, check, proposed);
    const Table::Conflicts conflicts = table->find_conflicts(query_.add_operator(), keys, *proposed);
    if (insert.on_conflict->action != ast::ConflictAction::nothing && conflicts.repeats_key)
      throw_affected_twice("ON CONFLICT DO UPDATE", "Let no two of the proposed rows have the same key.");
    return bind_upsert(insert, bound.columns, conflicts, context_for(catalogs));
  });
}

void StatementRunner::run_one(const ast::Update& update) {
  write_rows("UPDATE", update.table.qualified_name(),
             [&](const Catalogs& catalogs) { return bind_update(update, context_for(catalogs)); });
}

void StatementRunner::run_one(const ast::Delete& erase) {
  write_rows("DELETE", erase.table.qualified_name(),
             [&](const Catalogs& catalogs) { return bind_delete(erase, context_for(catalogs)); });
}

void StatementRunner::run_one(const ast::Merge& merge) {
  write_rows("MERGE", merge.table.qualified_name(),
             [&](const Catalogs& catalogs) { return bind_merge(merge, context_for(catalogs)); });
}

void StatementRunner::run_one(const ast::CopyFrom& copy) {
  write_rows("COPY", copy.table, [&](const Catalogs& catalogs) {
    const FoundTable target = NameSearch(catalogs).table(copy.table);
    const std::vector<size_t> columns = resolve_columns(*target.table, copy.columns);
    std::vector<ColumnDefinition> declared;
    for (const size_t column : columns) declared.push_back(target.table->columns()[column]);
    const auto source = placed_at(copy.file_offset, [&] { return open_files(query_, copy.file, declared); });
    if (source->columns().size() != columns.size()) {
      throw Error(sqlstate::bad_file_format,
                  fmt::format("\"{}\" has {} columns, but {} are to be loaded", source->name(),
                              source->columns().size(), columns.size()))
          .at(copy.file_offset);
    }
    return BoundWrite{target, RowAction::insert, bind_load(target, columns, source, context_for(catalogs))};
  });
}

}  // namespace tenon::engine
