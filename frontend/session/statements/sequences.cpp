// Sequences: their definitions, and the functions that use them.
#include <fmt/format.h>

#include <algorithm>

#include "frontend/session/statement_runner.h"
#include "frontend/session/statements/objects.h"
#include "frontend/sql/syntax/parser.h"

namespace tenon::engine {
namespace {

class SequenceFunction final : public ScalarFunction {
 public:
  SequenceFunction(const std::string& function, SequencePtr sequence,
                   std::shared_ptr<Session::CurrentValue> current, std::function<void()> require_writable)
      : sequence_(std::move(sequence)),
        current_(std::move(current)),
        require_writable_(std::move(require_writable)),
        reads_(function == "currval") {
    name = function;
    if (function == "setval") argument_types = {TypeId::bigint, TypeId::boolean};
    result_type = TypeId::bigint;
    is_volatile = true;
  }

  Cell call(const Cell* arguments, Arena& /*arena*/) const override {
    if (reads_ && !current_->is_set) {
      throw Error(
          sqlstate::object_not_in_prerequisite_state,
          fmt::format("currval of sequence \"{}\" is not yet defined in this connection", sequence_->name));
    }
    if (reads_) return Cell::of<int64_t>(current_->value);
    if (require_writable_) require_writable_();
    const bool is_next = argument_types.empty();
    const SequencePosition position =
        is_next ? SequencePosition{sequence_->next(), true}
                : SequencePosition{arguments[0].as<int64_t>(), arguments[1].as<bool>()};
    if (!is_next) sequence_->move_to(position);
    if (position.is_used) {
      current_->value = position.value;
      current_->is_set = true;
    }
    return Cell::of(position.value);
  }

 private:
  SequencePtr sequence_;
  std::shared_ptr<Session::CurrentValue> current_;
  std::function<void()> require_writable_;  // Empty if it is.
  bool reads_;
};

// A bound that is no more than the end of some integer type follows a change of type.
bool is_end_of_a_type(int64_t bound) {
  constexpr int64_t ends[] = {INT16_MIN, INT16_MAX, INT32_MIN, INT32_MAX, INT64_MIN, INT64_MAX};
  return std::ranges::count(ends, bound) > 0;
}

}  // namespace

Sequence define_sequence(std::string name, const ast::SequenceOptions& options, const Sequence* before) {
  const auto require = [&](bool condition, const char* message) {
    if (!condition) throw Error(sqlstate::invalid_parameter_value, message).at(options.offset);
  };
  const Type type = options.type ? resolve_type(*options.type) : TypeId::bigint;
  require(type.is_integer(), "the type of a sequence or an identity must be smallint, integer or bigint");
  const IntegerRange possible = range_of_width(type.width());
  Sequence sequence = before != nullptr ? *before : Sequence{std::move(name)};
  sequence.increment = options.increment.value_or(sequence.increment);
  sequence.cycles = options.cycles.value_or(sequence.cycles);
  const bool ascends = sequence.increment > 0;
  if (options.type && is_end_of_a_type(sequence.least)) sequence.least = possible.min;
  if (options.type && is_end_of_a_type(sequence.greatest)) sequence.greatest = possible.max;
  if (before == nullptr || options.least)
    sequence.least = options.least.value_or(std::nullopt).value_or(ascends ? 1 : possible.min);
  if (before == nullptr || options.greatest)
    sequence.greatest = options.greatest.value_or(std::nullopt).value_or(ascends ? possible.max : -1);
  sequence.start = options.start.value_or(before != nullptr ? sequence.start
                                          : ascends         ? sequence.least
                                                            : sequence.greatest);
  SequencePosition position = before != nullptr ? before->position() : SequencePosition{sequence.start};
  if (options.restart) position = {options.restart->value_or(sequence.start)};
  require(sequence.increment != 0, "INCREMENT must not be zero");
  require(sequence.least < sequence.greatest, "MINVALUE must be less than MAXVALUE");
  require(sequence.least >= possible.min && sequence.greatest <= possible.max,
          "MINVALUE and MAXVALUE must fit the sequence's type");
  require(std::min(sequence.start, position.value) >= sequence.least &&
              std::max(sequence.start, position.value) <= sequence.greatest,
          "START and the current value must lie between MINVALUE and MAXVALUE");
  // Other connections go on counting until this is committed.
  return before != nullptr && !options.restart ? sequence : sequence.restarted_at(position);
}

std::string next_value_sql(const Place& place, const std::string& sequence) {
  const std::string schema = place.schema == Place::default_schema ? "" : quote_if_needed(place.schema) + ".";
  return fmt::format("nextval({})", quote_literal(schema + quote_if_needed(sequence)));
}

void add_owned_sequence(Catalogs& catalogs, const ObjectName& table, const std::string& column,
                        Sequence sequence, ColumnRules& rules) {
  Catalog& catalog = catalogs.at(table.place);
  const std::string stem = fmt::format("{}_{}_seq", table.name, column);
  rules.sequence = stem;
  for (unsigned i = 1; catalog.contains(rules.sequence); ++i) rules.sequence = stem + std::to_string(i);
  rules.default_sql = next_value_sql(table.place, rules.sequence);
  sequence.name = rules.sequence;
  sequence.is_owned = true;
  catalog.put(std::move(sequence));
}

ScalarFunctionPtr StatementRunner::sequence_function(const Catalogs& catalogs, const std::string& function,
                                                     const ObjectName& name) {
  // Rows get their numbers in their order, as they do in PostgreSQL.
  query_.use_one_worker();
  const SequencePtr sequence = catalogs.at(name.place).find_sequence(name.name);
  ScalarFunctionPtr& bound = sequence_functions_[{sequence, function}];
  if (bound != nullptr) return bound;
  std::function<void()> refusal;
  try {
    require_writable(catalogs, name.place);
  } catch (const Error& error) {
    refusal = [error] { throw Error(error); };
  }
  const std::lock_guard lock(session_.mutex);
  std::erase_if(session_.current_values, [](const auto& entry) { return entry.first.use_count() == 1; });
  std::shared_ptr<Session::CurrentValue>& current = session_.current_values[sequence->counter];
  if (current == nullptr) current = std::make_shared<Session::CurrentValue>();
  return bound = std::make_shared<SequenceFunction>(function, sequence, current, std::move(refusal));
}

void StatementRunner::replace_sequence(Catalog& catalog, Sequence changed) {
  {
    const std::lock_guard lock(session_.mutex);
    const auto current = session_.current_values.find(catalog.find_sequence(changed.name)->counter);
    if (current != session_.current_values.end()) session_.current_values[changed.counter] = current->second;
  }
  catalog.put(std::move(changed));
}

void StatementRunner::run_one(const ast::CreateSequence& create) {
  write("CREATE SEQUENCE", [&](Catalogs& catalogs) {
    if (const std::optional<ObjectName> name = claim_name(catalogs, create, ast::ObjectKind::sequence))
      catalogs.at(name->place).put(define_sequence(name->name, create.options));
  });
}

void StatementRunner::run_one(const ast::AlterSequence& alter) {
  write("ALTER SEQUENCE", [&](Catalogs& catalogs) {
    const std::optional<ObjectName> name = NameSearch(catalogs).find(alter.name);
    if (!name && alter.if_exists) return;
    if (!name)
      throw Error(sqlstate::undefined_table, fmt::format("sequence \"{}\" does not exist", alter.name.text))
          .at(alter.name.offset);
    require_writable(catalogs, name->place);
    Catalog& catalog = catalogs.at(name->place);
    require_kind(catalog, name->name, ast::ObjectKind::sequence, alter.name.offset);
    replace_sequence(catalog,
                     define_sequence(name->name, alter.options, catalog.find_sequence(name->name).get()));
  });
}

}  // namespace tenon::engine
