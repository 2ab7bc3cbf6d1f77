// Transactions, and the statements on whole databases.
#include "frontend/sql/syntax/statement_parser.h"

namespace tenon::engine {

bool StatementParser::at_transaction_control() const {
  return at_any({"begin", "start transaction", "commit", "end", "rollback", "abort", "savepoint", "release",
                 "set transaction"});
}

ast::TransactionControl StatementParser::transaction_control() {
  using enum ast::TransactionStep;
  const std::string verb(take().text);
  if (verb == "savepoint") return {savepoint, name("a savepoint name")};
  if (verb == "release") {
    if (at_name(1)) accept("savepoint");
    return {release, name("a savepoint name")};
  }
  accept_any({"transaction", "work"});
  if (verb == "begin" || verb == "start" || verb == "set")
    return {verb == "set" ? set_modes : begin, {}, transaction_modes()};
  if (verb == "rollback" && accept("to")) {
    if (at_name(1)) accept("savepoint");
    return {roll_back_to, name("a savepoint name")};
  }
  refuse_any({"and chain", "prepared"}, to_upper_ascii(verb));
  accept("and no chain");
  return {verb == "commit" || verb == "end" ? commit : roll_back};
}

TransactionModes StatementParser::transaction_modes() {
  TransactionModes modes;
  for (;; accept(",")) {
    if (accept("isolation level")) {
      modes.isolation = at("serializable") ? Isolation::serializable
                        : at("read")       ? Isolation::read_committed
                                           : Isolation::snapshot;
      if (!accept_any({"serializable", "repeatable read", "read committed", "read uncommitted"}))
        fail_expecting("SERIALIZABLE, REPEATABLE READ or READ COMMITTED");
    } else if (at_any({"read only", "read write"})) {
      take();
      modes.is_read_only = take().text == "only";
    } else if (!accept_any({"deferrable", "not deferrable"})) {
      return modes;
    }
  }
}

ast::Attach StatementParser::attach() {
  refuse_any({"or replace"}, "ATTACH", "DETACH the other database first.");
  accept("database");
  ast::Attach attach{.if_not_exists = accept("if not exists")};
  if (!at(TokenKind::string)) fail_expecting("a file's path in single quotes");
  attach.path = {std::string(peek().text), offset()};
  take();
  if (accept("as")) attach.name = name("a database name");
  if (!accept("(")) return attach;
  refuse_any({"type"}, "ATTACH with", "Only tenon's own files can be attached.");
  refuse_any({"block_size", "encryption_key", "row_group_size", "storage_version"}, "ATTACH with");
  const bool names_read_only = at("read_only");
  if (!accept_any({"read_only", "read_write"})) fail_expecting("READ_ONLY");
  attach.is_read_only = boolean_option() == names_read_only;
  expect(")");
  return attach;
}

ast::Detach StatementParser::detach() {
  if (at_label(1)) accept("database");
  ast::Detach detach{.if_exists = accept("if exists")};
  detach.name = name("a database name");
  return detach;
}

ast::Maintain StatementParser::maintain() {
  if (accept_any({"checkpoint", "force checkpoint"}))
    return {.command = "CHECKPOINT", .compacts = true, .database = at_name() ? label() : ast::Name{}};
  const bool is_vacuum = take().text == "vacuum";
  ast::Maintain maintain{is_vacuum ? "VACUUM" : "ANALYZE", !is_vacuum, is_vacuum};
  const bool has_parentheses = accept("(");
  while (at_any({"full", "freeze", "verbose", "analyze"})) {
    maintain.analyzes |= take().text == "analyze";
    if (has_parentheses) accept(",");
  }
  if (has_parentheses) expect(")");
  for (bool has_more = at_name(); has_more; has_more = accept(",")) {
    maintain.tables.push_back(object_name());
    if (at("(")) column_list();  // All columns are surveyed anyway.
  }
  return maintain;
}

}  // namespace tenon::engine
