#include "algebra/operators/properties.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "codegen/expressions/calls.h"
#include "codegen/expressions/comparison.h"
#include "codegen/expressions/entry_layout.h"
#include "codegen/expressions/expression_code.h"
#include "codegen/operators/column_positions.h"
#include "codegen/operators/estimate.h"
#include "codegen/operators/translators.h"
#include "codegen/pipeline/step.h"
#include "runtime/aggregate/aggregation.h"
#include "runtime/aggregate/cluster_by_key.h"
#include "runtime/aggregate/prefetch_groups.h"
#include "runtime/functions/staged_aggregates.h"
#include "runtime/operators/basic_streams.h"
#include "runtime/records/tagged_pointer.h"

namespace tenon::engine {
namespace {

// Sums of smaller values so seldom carry into their upper word that a branch is the faster.
constexpr int64_t rarely_carrying = int64_t{1} << 56;

std::byte* add_group(GroupTable& table, uint64_t word) {
  return table.add(word);
}

void check_growth(GroupTable& table) {
  table.check_growth();
}

void update_state(const AggregateFunction& function, void* state, const Cell* arguments, Arena& arena) {
  function.update(state, arguments, arena);
}

void increase(IrValue state, int64_t offset, Operand amount) {
  state.store(state.load(IrType::i64, offset) + amount, offset);
}

// Whether the two can read one state.
bool have_same_state(const AggregateCall& a, const AggregateCall& b) {
  const auto same = [](const ExpressionPtr& x, const ExpressionPtr& y) {
    return x && y ? same_expression(*x, *y) && !is_volatile(*x) : x == y;
  };
  const AggregateFunctionPtr &first = state_keeper(a.function), &second = state_keeper(b.function);
  return (first == second ||
          (first->inline_state != InlineState::none && first->inline_state == second->inline_state)) &&
         std::ranges::equal(a.arguments, b.arguments, same) && same(a.filter, b.filter);
}

// Whether generated code updates the state by itself, and never needs its address.
bool is_inline(const AggregateFunction& function, std::span<const SqlValue> arguments) {
  switch (function.inline_state) {
    case InlineState::none: return false;
    case InlineState::wide_sum: return arguments[0].range.has_value();  // So it cannot overflow.
    case InlineState::minimum:
    case InlineState::maximum:
      return !arguments[0].second.exists() && arguments[0].type.width() <= sizeof(uint64_t);
    case InlineState::count:
    case InlineState::narrow_sum:
    case InlineState::float_sum: break;
  }
  return true;
}

void update_extreme(IrValue state, const SqlValue& value, Comparison better) {
  const IrValue place = state.at(offsetof(Extreme, value));
  SqlValue best = value;
  best.first =
      place.load(value.first.type() == IrType::i1 ? IrType::i64 : value.first.type()).to(value.first.type());
  const IrValue wins = compare(better, value, best).first | (state.load(IrType::i64) == 0);
  value.code().if_rarely(wins, "new_extreme", [&] {
    place.store(value.first.type() == IrType::i1 ? value.first.to(IrType::i64) : value.first);
    state.store(value.code().i64(1));
  });
}

void throw_float_overflow() {
  throw Error(sqlstate::numeric_out_of_range, "value out of range: overflow");
}

// A sum needs only to know whether it has had a value, and a store is cheaper than an increase.
enum class Counting : uint8_t { values, any_value };

// `value` is not NULL.
void update_inline(InlineState kind, Counting counting, IrValue state, const SqlValue& value) {
  Builder& code = value.code();
  const auto count = [&](int64_t offset) {
    counting == Counting::values ? increase(state, offset, 1) : state.store(code.i64(1), offset);
  };
  if (kind == InlineState::minimum || kind == InlineState::maximum) {
    update_extreme(state, value, kind == InlineState::minimum ? Comparison::less : Comparison::greater);
  } else if (kind == InlineState::narrow_sum) {
    increase(state, offsetof(NarrowSum, sum), value.first);
    count(offsetof(NarrowSum, count));
  } else if (kind == InlineState::wide_sum) {
    const IrValue low = state.load(IrType::i64) + value.first;
    const IrValue carry = unsigned_less(low, value.first);
    state.store(low);
    if (value.range->min >= 0 && value.range->max < rarely_carrying) {
      code.if_rarely(carry, "carry", [&] { increase(state, offsetof(WideSum, high), 1); });
    } else {
      increase(state, offsetof(WideSum, high), carry.to(IrType::i64) + value.high_word());
    }
    count(offsetof(WideSum, count));
  } else {
    const IrValue before = state.load(IrType::f64);
    const IrValue sum = before + value.first;
    code.if_rarely((sum - sum) != 0, "not_finite", [&] {
      code.if_then(((before - before) == 0) & ((value.first - value.first) == 0), "overflow",
                   [&] { code.call("throw_float_overflow", throw_float_overflow); });
    });
    state.store(sum);
    count(offsetof(FloatSum, count));
  }
}

class AggregateTranslator {
 public:
  AggregateTranslator(Translator& translator, const Aggregate& node, const ColumnSet& columns)
      : translator_(translator),
        node_(node),
        aggregation_(std::make_shared<Aggregation>(translator.context(node))) {
    for (const Assignment& key : node.keys) {
      keys_.push_back(key.expression);
      offered_.push_back(key.column);
    }
    for (const AggregateCall& call : node.aggregates) {
      if (!columns.contains(call.column)) continue;
      calls_.push_back(&call);
      offered_.push_back(call.column);
      used_ |= columns_of(call.arguments);
      if (call.filter) used_ |= columns_of(*call.filter);
    }
    positions_ = positions_in(offered_, columns);
    aggregation_->layout.identifying_keys = identifying_keys_;
    if (node.grouping == Grouping::by_morsel || node.grouping == Grouping::clustered)
      aggregation_->group_end = GroupEnd::with_morsel;
    if (node.grouping == Grouping::in_order) aggregation_->group_end = GroupEnd::with_first_key;
  }

  StreamPtr stream() {
    if (node_.sampling) {
      const auto estimate = start_estimate(translator_, node_);
      return finish(
          translator_.produce(node_.input(), used_ | ColumnSet(node_.sampling->groups), [&](Row& row) {
            row.code().if_then(add_to_estimate(row, node_, estimate), "result_row",
                               [&] { add_row(row, {}); });
          }));
    }
    if (node_.grouping == Grouping::prefetched) return stream_prefetched();
    if (node_.grouping == Grouping::clustered) return stream_clustered();
    for (const GroupIndexPart& part : node_.index) used_ |= columns_of(*part.value);
    return finish(translator_.produce(node_.input(), used_ | columns_of(keys_),
                                      [&](Row& row) { add_row(row, evaluate(keys_, row)); }));
  }

 private:
  // What passes from one step to the next, where there are two.
  ColumnList keys_and_arguments() const {
    ColumnList columns(offered_.begin(), offered_.begin() + std::ssize(keys_));
    columns.insert(columns.end(), used_.begin(), used_.end());
    return columns;
  }

  std::vector<SqlValue> passed_keys(Row& row) const {
    std::vector<SqlValue> keys;
    for (const Assignment& key : node_.keys) keys.push_back(row.get(key.column));
    return keys;
  }

  StreamPtr stream_clustered() {
    ExpressionList values = keys_;
    for (const Column column : used_) values.push_back(make_column(column));
    const ColumnList columns = keys_and_arguments();
    StreamPtr clustered = cluster_by_key(aggregation_, translator_.stream(node_.input(), values),
                                         node_.estimated_rows, positions_in(columns, stored_keys_));
    return finish(translator_.read(std::move(clustered), columns, node_.input().estimated_rows,
                                   [&](Row& row) { add_row(row, passed_keys(row)); }));
  }

  StreamPtr stream_prefetched() {
    ColumnList columns = keys_and_arguments();
    word_ = columns.emplace_back(translator_.add_column("key_word", TypeId::bigint));
    StreamPtr hashed = translator_.produce(node_.input(), used_ | columns_of(keys_), [&](Row& row) {
      translator_.trace(node_);
      for (const auto& [column, key] : node_.keys) {
        if (key->kind == ExpressionKind::column) {
          row.alias(column, key->column);
        } else {
          row.set(column, evaluate(*key, row));
        }
      }
      row.set(word_,
              SqlValue::integer(TypeId::bigint, word_of_keys(passed_keys(row)), range_of(TypeId::bigint)));
      row.step().emit(row, columns);
    });
    return finish(translator_.read(prefetch_groups(aggregation_, std::move(hashed)), columns,
                                   node_.input().estimated_rows,
                                   [&](Row& row) { add_row(row, passed_keys(row)); }));
  }

  IrValue word_of_keys(const std::vector<SqlValue>& keys) const {
    return key_word(keys[0].code(), std::span(keys).first(identifying_keys_));
  }

  StreamPtr finish(StreamPtr input) {
    return make_projection(make_aggregation(aggregation_, std::move(input)), positions_);
  }

  template <class Part>
  IrValue table_slot(Row& row, std::string_view name, Part part) const {
    return row.frame().slot(name,
                            [aggregation = aggregation_, part](FrameState&, Worker& worker) -> const void* {
                              return part(aggregation->table(worker));
                            });
  }

  // Returns the calls that update a state, each with its offset.
  std::vector<std::pair<const AggregateCall*, int64_t>> lay_out(const std::vector<SqlValue>& keys) {
    GroupLayout& result = aggregation_->layout;
    EntryLayout layout;
    for (const SqlValue& key : keys) result.keys.push_back(key_fields_.emplace_back(layout.add(key)));
    for (size_t i = 0; i < keys.size(); ++i) {
      if (keys[i].is_string() && !stored_keys_.contains(offered_[i]))
        result.copied_text.push_back(key_fields_[i]);
    }
    first_state_ = layout.size();
    std::vector<std::pair<const AggregateCall*, int64_t>> updating;
    for (const AggregateCall* call : calls_) {
      const auto twin = std::ranges::find_if(
          updating, [&](const auto& other) { return have_same_state(*call, *other.first); });
      const bool is_new = twin == updating.end();
      const size_t offset = is_new ? layout.add_bytes(call->function->state_size) : twin->second;
      result.results.push_back({call->function, offset});
      if (!is_new) continue;
      result.states.push_back(result.results.back());
      updating.emplace_back(call, offset);
    }
    result.entry_size = layout.size();
    return updating;
  }

  void add_row(Row& row, const std::vector<SqlValue>& keys) {
    translator_.trace(node_);
    const auto updating = lay_out(keys);
    arena_ = table_slot(row, "group_text", [](GroupTable& table) { return &table.text; });
    const bool are_neighbours = identifying_keys_ == 1 && (node_.grouping == Grouping::in_order ||
                                                           node_.grouping == Grouping::by_morsel);
    const IrValue group = keys.empty()
                              ? table_slot(row, "group", [](GroupTable& table) { return table.lone_entry(); })
                          : are_neighbours                      ? continue_group(row, keys)
                          : node_.grouping == Grouping::indexed ? index_group(row, keys)
                                                                : find_group(row, keys);
    for (const auto& [call, offset] : updating) {
      const Body body = [&] { update(row, *call, group, offset); };
      if (call->filter) {
        row.code().if_then(holds(*call->filter, row), "aggregate_filter", body);
      } else {
        body();
      }
    }
    // Such states grow without any new group.
    const auto has_pointers = [](const AggregateCall* call) { return call->function->state_has_pointers; };
    if (keys.empty() || are_neighbours || std::ranges::none_of(calls_, has_pointers)) return;
    const IrValue table = table_slot(row, "group_table", [](GroupTable& own) { return &own; });
    row.step().at_exit([table] { table.builder().call("check_growth", check_growth, table); });
  }

  void start_group(IrValue entry, const std::vector<SqlValue>& keys) const {
    for (size_t i = 0; i < keys.size(); ++i)
      key_fields_[i].store(entry, keys[i], stored_keys_.contains(offered_[i]) ? IrValue() : arena_);
    for (size_t at = first_state_; at < aggregation_->layout.entry_size; at += sizeof(uint64_t))
      entry.store(entry.builder().i64(0), static_cast<int64_t>(at));
  }

  void require_same_keys(IrValue entry, const std::vector<SqlValue>& keys, const Label& differs) const {
    for (size_t i = 0; i < identifying_keys_; ++i) require_same(keys[i], key_fields_[i].load(entry), differs);
  }

  // Where a group's rows are neighbours, a row belongs to the latest group or starts the next.
  IrValue continue_group(Row& row, const std::vector<SqlValue>& keys) {
    Builder& code = row.code();
    const IrValue latest = table_slot(row, "latest_group", [](GroupTable& table) { return &table.latest; });
    code.block("find_group", [&](const Label& found) {
      code.block("compare_keys", [&](const Label& differs) {
        differs.jump_if(latest.load(IrType::i64) == 0);
        require_same_keys(latest.load(IrType::pointer), keys, differs);
        found.jump();
      });
      const IrValue store = table_slot(row, "groups", [](GroupTable& table) { return &table.partition(0); });
      latest.store(append_entry(store, aggregation_->layout.entry_size, [&](IrValue entry) {
        entry.store(key_word(code, std::span(keys).first(1)));
        start_group(entry, keys);
      }));
    });
    return latest.load(IrType::pointer).named("group");
  }

  // The array only remembers what the hash table has found, so a value outside it is merely slower.
  IrValue index_group(Row& row, const std::vector<SqlValue>& keys) {
    Builder& code = row.code();
    IrValue position = code.i64(0), is_outside;
    int64_t size = 1;
    for (const auto& [expression, least, count] : node_.index) {
      const SqlValue value = evaluate(*expression, row);
      const auto values = static_cast<int64_t>(count), slots = values + (value.null.exists() ? 1 : 0);
      IrValue offset = value.first.to(IrType::i64) - least;
      if (!value.range || value.range->min < least || value.range->max > least + (values - 1)) {
        const IrValue misses = !unsigned_less(offset, code.i64(values));
        is_outside = either_null(is_outside, value.null.exists() ? misses & !value.null : misses);
      }
      if (value.null.exists()) offset = select(value.null, code.i64(values), offset);
      position = position * slots + offset;
      size *= slots;
    }
    // Of two further places, the first stays empty, and the second is never read.
    const IrValue index =
        table_slot(row, "group_index", [size](GroupTable& table) { return table.index(size + 2); });
    const auto place = [&](int64_t outside) {
      return index.element(is_outside.exists() ? select(is_outside, code.i64(outside), position) : position,
                           sizeof(void*));
    };
    const Variable group(place(size).load(IrType::i64), "indexed_group");
    code.if_rarely(group.get() == 0, "not_indexed", [&] {
      const IrValue written = place(size + 1);
      written.store(find_group(row, keys));
      group.set(written.load(IrType::i64));
    });
    return group.get().bits_as(IrType::pointer).named("group");
  }

  IrValue find_group(Row& row, const std::vector<SqlValue>& keys) {
    using Directory = GroupTable::Directory;
    Builder& code = row.code();
    const IrValue directory = table_slot(row, "groups", [](GroupTable& table) { return &table.directory; });
    const IrValue word = word_ != nullptr ? row.get(word_).first : word_of_keys(keys);
    const IrValue hash = (word * static_cast<int64_t>(GroupTable::slot_factor)).named("hash");
    const Variable slot(unsigned_shift_right(hash, directory.load(IrType::i64, offsetof(Directory, shift))),
                        "slot");
    const Variable group(code, IrType::pointer, "group");
    code.loop("find_group", [&](const Label& found) {
      const IrValue tagged = directory.load(IrType::pointer, offsetof(Directory, slots))
                                 .element(slot.get(), sizeof(uint64_t))
                                 .load(IrType::i64);
      code.if_rarely(tagged == 0, "new_group", [&] {
        group.set(code.call("add_group", add_group,
                            table_slot(row, "group_table", [](GroupTable& table) { return &table; }), word));
        start_group(group.get(), keys);
        found.jump();
      });
      code.block("compare_keys", [&](const Label& differs) {
        differs.jump_if(unsigned_shift_right(tagged ^ (hash << GroupTable::tag_shift), pointer_bits) != 0);
        const IrValue entry = without_tag(tagged).bits_as(IrType::pointer);
        require_same_keys(entry, keys, differs);
        group.set(entry);
        found.jump();
      });
      slot.set((slot.get() + 1) & directory.load(IrType::i64, offsetof(Directory, mask)));
    });
    return group.get().named("group");
  }

  // Without keys a state is copied to the stack for the batch, so that it can live in registers.
  static IrValue local_copy(Row& row, IrValue group, int64_t offset, size_t size) {
    const IrValue copy = row.code().stack_memory(size, "state");
    const auto copy_words = [size](IrValue from, IrValue to) {
      for (int64_t at = 0; at < static_cast<int64_t>(size); at += sizeof(uint64_t))
        to.store(from.load(IrType::i64, at), at);
    };
    row.code().at_entry([&] { copy_words(group.at(offset), copy); });
    row.step().at_exit([=] { copy_words(copy, group.at(offset)); });
    return copy;
  }

  void update(Row& row, const AggregateCall& call, IrValue group, int64_t offset) {
    Builder& code = row.code();
    const AggregateFunction& function = *state_keeper(call.function);
    const std::vector<SqlValue> arguments = evaluate(call.arguments, row);
    if (!is_inline(function, arguments)) {
      code.call("update_state", update_state,
                row.frame().address_of("aggregate." + function.name, state_keeper(call.function)),
                group.at(offset), as_cells(row.frame(), arguments), arena_);
      return;
    }
    const IrValue state =
        (keys_.empty() ? local_copy(row, group, offset, function.state_size) : group.at(offset))
            .named(function.name);
    SqlValue value = arguments.empty() ? SqlValue() : arguments[0];
    const IrValue null = std::exchange(value.null, {});
    const bool has_average = std::ranges::any_of(calls_, [&](const AggregateCall* other) {
      return state_keeper(other->function)->name != "sum" && have_same_state(call, *other);
    });
    const Counting counting = function.name == "sum" && !has_average ? Counting::any_value : Counting::values;
    if (function.inline_state == InlineState::count) {
      increase(state, 0, null.exists() ? (!null).to(IrType::i64) : code.i64(1));
    } else if (null.exists()) {
      code.if_then(!null, "not_null", [&] { update_inline(function.inline_state, counting, state, value); });
    } else {
      update_inline(function.inline_state, counting, state, value);
    }
  }

  Translator& translator_;
  const Aggregate& node_;
  std::shared_ptr<Aggregation> aggregation_;
  ExpressionList keys_;
  std::vector<const AggregateCall*> calls_;
  ColumnSet used_;  // By the calls.
  ColumnList offered_;
  std::vector<size_t> positions_;
  const size_t identifying_keys_ = node_.keys.size() - node_.dependent_keys;
  const ColumnSet stored_keys_ = stored_text(node_);
  std::vector<EntryField> key_fields_;
  size_t first_state_ = 0;
  Column word_ = nullptr;  // Of the keys, if an earlier step has computed it.
  IrValue arena_;
};

}  // namespace

StreamPtr stream_aggregate(Translator& translator, const Aggregate& aggregate, const ColumnSet& columns) {
  return AggregateTranslator(translator, aggregate, columns).stream();
}

}  // namespace tenon::engine
