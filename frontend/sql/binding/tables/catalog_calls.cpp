// The functions that read the catalog.
#include <fmt/format.h>

#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/syntax/parser.h"

namespace tenon::engine {

ObjectName StatementBinder::find_sequence(const ast::Expression& name) {
  const bool is_cast = name.kind == ast::ExpressionKind::cast && name.type->name == "regclass";
  const Value text =
      bind_constant(is_cast ? *name.operands[0] : name, TypeId::text, "the name of a sequence");
  return with_place(name.offset, [&] {
    if (text.is_null())
      throw Error(sqlstate::null_value_not_allowed, "the name of a sequence cannot be NULL");
    const ast::QualifiedName written = parse_object_name(text.cell().string().view());
    const std::optional<ObjectName> found = names_.find(written);
    if (!found)
      throw Error(sqlstate::undefined_table,
                  fmt::format("sequence \"{}\" does not exist", text.cell().string().view()));
    if (names_.catalogs().at(found->place).find_sequence(found->name) == nullptr)
      throw Error(sqlstate::wrong_object_type, fmt::format("\"{}\" is not a sequence", found->name));
    note_dependency(*found);
    return *found;
  });
}

ExpressionPtr StatementBinder::bind_catalog_call(const ast::Expression& call, Scope& scope) {
  const std::string& name = call.text;
  const std::span operands = call.operands;
  if (call.clauses) return nullptr;
  if (name == "current_database" && operands.empty())
    return make_constant(Value::text(names_.catalogs().own));
  if (name == "current_schema" && operands.empty()) return make_constant(Value::text(Place::default_schema));
  if (name == "pg_get_serial_sequence" && operands.size() == 2) {
    const Value table_name = bind_constant(*operands[0], TypeId::text, name);
    const Value column = bind_constant(*operands[1], TypeId::text, name);
    if (table_name.is_null() || column.is_null()) return make_constant(Value::null(TypeId::text));
    return with_place(call.offset, [&] {
      const auto [object, table] = names_.table(parse_object_name(table_name.cell().string().view()));
      const std::string& sequence =
          table->definition()
              .rules[resolve_column(*table, {std::string(column.cell().string().view())})]
              .sequence;
      const std::string database =
          object.place.database == names_.home().database ? "" : quote_if_needed(object.place.database) + ".";
      return make_constant(sequence.empty() ? Value::null(TypeId::text)
                                            : Value::text(database + quote_if_needed(object.place.schema) +
                                                          "." + quote_if_needed(sequence)));
    });
  }
  if (name != "nextval" && name != "currval" && name != "setval") return nullptr;
  if (name == "setval" ? operands.size() < 2 || operands.size() > 3 : operands.size() != 1) {
    throw Error(
        sqlstate::undefined_function,
        name + (name == "setval" ? " takes the name of a sequence, a value, and perhaps whether that is used"
                                 : " takes the name of a sequence"));
  }
  ExpressionList arguments = bind_all(operands.subspan(1), scope);
  if (arguments.size() == 1) arguments.push_back(make_constant(Value::boolean(true)));
  return typing_.call(context_.sequence_function(name, find_sequence(*operands[0])), arguments);
}

}  // namespace tenon::engine
