// The pipelined hash join. A nested loop is the same code without keys: all entries then form one chain. A
// join on inequalities differs only in how it finds its candidates.
#include "algebra/expressions/predicate.h"
#include "algebra/operators/properties.h"
#include "algebra/plan/walk.h"
#include "codegen/expressions/comparison.h"
#include "codegen/expressions/entry_layout.h"
#include "codegen/expressions/expression_code.h"
#include "codegen/operators/range_search.h"
#include "codegen/operators/translators.h"
#include "codegen/pipeline/step.h"
#include "runtime/base/error.h"
#include "runtime/join/hash/hash_table.h"
#include "runtime/join/rounds.h"
#include "runtime/operators/basic_streams.h"

namespace tenon::engine {
namespace {

// A larger table leaves the second-level cache, so its lookups are batched and prefetched.
constexpr double most_rows_for_inline_lookup = 16384;

void set_flag(uint8_t& flag) {
  std::atomic_ref(flag).store(1, std::memory_order_relaxed);
}

class HashJoinTranslator {
 public:
  HashJoinTranslator(Translator& translator, const Join& join, const ColumnSet& required)
      : translator_(translator),
        join_(join),
        build_side_(join.build_side),
        probe_side_(opposite(join.build_side)),
        table_(std::make_shared<JoinHashTable>(translator.context(join))),
        required_(required) {
    if (join.runs_as<RangeJoin>()) search_.emplace(join, table_);
    if (join.algorithm() == JoinAlgorithm::progressive) rounds_ = make_rounds(table_->context());
    // With an equality alone, d_mpsm would take over.
    if (search_ || join.keys.empty()) table_->context().memory().overflow_at_half();
    const ColumnSet needed = (required - ColumnSet(defined_columns(join))) | columns_of(join.residual);
    build_columns_ = needed & output_columns(join.side(build_side_));
    probe_columns_ = needed - build_columns_;
    flags_entries_ =
        keeps_unmatched(join.join_kind, build_side_) || (build_side_ == Side::left && gives_no_pairs());
  }

  StreamPtr produce(const Consumer& consume) {
    StreamPtr build = produce_input(build_side_, build_columns_ | columns_of(keys_of(build_side_)),
                                    [&](Row& row) { add_entry(row); });
    StreamPtr probe;
    if (gives_no_pairs()) {
      probe = flags_entries_
                  ? flag_then_scan(consume)
                  : probe_with([&](Row& row, IrValue chain) { test_for_partner(row, chain, consume); });
    } else if (flags_entries_) {
      probe = pair_then_scan(consume);
    } else {
      probe = probe_with([&](Row& row, IrValue chain) { pair_with_partners(row, chain, consume); });
    }
    const bool is_probed =
        keeps_unmatched(join_.join_kind, Side::left) || keeps_unmatched(join_.join_kind, Side::right);
    StreamPtr joined = make_hash_join(table_, std::move(build), std::move(probe),
                                      is_probed ? EmptyBuild::is_probed : EmptyBuild::ends_join);
    return rounds_ == nullptr ? std::move(joined) : run_in_rounds(rounds_, std::move(joined));
  }

 private:
  using Prober = std::function<void(Row&, IrValue chain)>;

  bool gives_no_pairs() const { return !offers_right_columns(join_.join_kind); }

  StreamPtr produce_input(Side side, const ColumnSet& columns, const Consumer& consume) {
    const Operator& input = join_.side(side);
    if (rounds_ == nullptr) return translator_.produce(input, columns, consume);
    return translator_.read(make_portion(rounds_, side, translator_.stream(input, columns.list())),
                            columns.list(), input.estimated_rows, consume);
  }

  ExpressionList keys_of(Side side) const {
    ExpressionList keys;
    for (const JoinKey& key : join_.keys) keys.push_back(key.of(side));
    return keys;
  }

  // Takes the NULL flags from the keys for which NULL has no partner, and returns whether any is set.
  IrValue take_nulls(std::vector<SqlValue>& keys) const {
    IrValue any;
    for (size_t i = 0; i < keys.size(); ++i) {
      if (join_.keys[i].nulls == NullKeys::never_match)
        any = either_null(any, std::exchange(keys[i].null, {}));
    }
    return any;
  }

  template <class Part>
  IrValue table_slot(Row& row, std::string_view name, Part part) const {
    return row.frame().slot(name, [table = table_, part](FrameState&, Worker& worker) -> const void* {
      return part(*table, worker);
    });
  }

  void add_entry(Row& row) {
    translator_.trace(join_);
    Builder& code = row.code();
    std::vector<SqlValue> keys = evaluate(keys_of(build_side_), row);
    const IrValue unkeyed =
        either_null(take_nulls(keys), search_ ? search_->evaluate_build_keys(row) : IrValue());
    code.block("build", [&](const Label& skipped) {
      IrValue store = table_slot(
          row, "entries", [](JoinHashTable& table, Worker& worker) { return &table.local(worker).keyed; });
      if (unkeyed.exists() && keeps_unmatched(join_.join_kind, build_side_)) {
        store = select(
            unkeyed,
            table_slot(row, "unkeyed_entries",
                       [](JoinHashTable& table, Worker& worker) { return &table.local(worker).unkeyed; }),
            store);
      } else if (unkeyed.exists()) {
        skipped.jump_if(unkeyed);
      }
      append_entry(store, table_->entry_size, [&](IrValue entry) {
        entry.store(key_word(code, keys));
        write_fields(row, entry, keys);
      });
    });
  }

  void write_fields(Row& row, IrValue entry, const std::vector<SqlValue>& keys) {
    EntryLayout layout;
    IrValue arena;
    const ColumnSet stored = stored_text(join_.side(build_side_));
    const auto add = [&](const SqlValue& value, Column column) {
      const bool must_copy = value.is_string() && (column == nullptr || !stored.contains(column));
      if (must_copy && !arena.exists())
        arena = table_slot(row, "text",
                           [](JoinHashTable& table, Worker& worker) { return &table.local(worker).text; });
      const EntryField field = layout.add(value);
      field.store(entry, value, must_copy ? arena : IrValue());
      return field;
    };
    for (size_t i = 0; i < keys.size(); ++i) {
      const Column column = as_column(*join_.keys[i].of(build_side_));
      key_fields_.push_back(add(keys[i], column));
      const bool lost_null =
          keeps_unmatched(join_.join_kind, build_side_) && column != nullptr && row.get(column).null.exists();
      if (column != nullptr && !lost_null) fields_.emplace_back(column, key_fields_[i]);
    }
    if (const auto* hash = std::get_if<HashJoin>(&join_.method)) {
      for (const auto& [key, id] : hash->filters)
        table_->filters.emplace_back(key_fields_[key], translator_.join_filter(id));
    }
    if (keys.size() == 1 && keys[0].range && !keys[0].null.exists())
      table_->lone_integer_key = key_fields_[0];
    for (const Column column : build_columns_) {
      if (std::ranges::none_of(fields_, [&](const auto& field) { return field.first == column; }))
        fields_.emplace_back(column, add(row.get(column), column));
    }
    if (search_) search_->store_build_keys(entry, layout);
    if (flags_entries_) {
      flag_offset_ = static_cast<int64_t>(layout.add_bytes(1));
      entry.store(row.code().boolean(false), flag_offset_);
    }
    table_->entry_size = layout.size();
  }

  void define_build_columns(Row& row, IrValue entry, IrValue padded = {}) const {
    for (const auto& [column, field] : fields_)
      row.define(column, [field, entry, padded] { return field.load(entry).or_null(padded); });
  }

  // Generates the probe side's pipeline. `prober` gets the start of each row's chain.
  StreamPtr probe_with(const Prober& prober) {
    const Operator& input = join_.side(probe_side_);
    const ColumnSet columns = probe_columns_ | columns_of(keys_of(probe_side_));
    const auto start = [&](Row& row, const std::function<IrValue()>& find_chain) {
      probe_keys_ = evaluate(keys_of(probe_side_), row);
      const IrValue unkeyed = take_nulls(probe_keys_);
      const IrValue chain = find_chain();
      if (!join_.build_keys_unique || search_) row.step().poll();
      prober(row, unkeyed.exists() ? select(unkeyed, row.code().i64(0), chain) : chain);
    };
    if (search_ || join_.keys.empty() ||
        join_.side(build_side_).estimated_rows <= most_rows_for_inline_lookup) {
      return produce_input(probe_side_, columns, [&](Row& row) {
        start(row, [&] { return look_up(row, key_word(row.code(), probe_keys_)); });
      });
    }
    ColumnList batched = columns.list();
    const Column word = batched.emplace_back(translator_.add_column("chain", TypeId::bigint));
    StreamPtr hashed = translator_.produce(input, columns, [&](Row& row) {
      std::vector<SqlValue> keys = evaluate(keys_of(probe_side_), row);
      take_nulls(keys);
      row.set(word, SqlValue::integer(TypeId::bigint, key_word(row.code(), keys), range_of(TypeId::bigint)));
      row.step().emit(row, batched);
    });
    return translator_.read(make_batched_lookup(table_, std::move(hashed)), batched, input.estimated_rows,
                            [&](Row& row) { start(row, [&] { return row.get(word).first; }); });
  }

  IrValue look_up(Row& row, IrValue word) {
    using Directory = JoinHashTable::Directory;
    Builder& code = row.code();
    if (search_) {
      // There is no chain, but only whether to search on.
      const IrValue unkeyed = search_->start(row, word);
      return unkeyed.exists() ? (!unkeyed).to(IrType::i64) : code.i64(1);
    }
    const IrValue directory =
        table_slot(row, "directory", [](JoinHashTable& table, Worker&) { return &table.directory(); });
    IrValue slots, multiplier, shift, tag_shift, least_word, word_span;
    code.at_entry([&] {
      slots = directory.load(IrType::pointer, offsetof(Directory, slots)).named("slots");
      multiplier = directory.load(IrType::i64, offsetof(Directory, multiplier)).named("multiplier");
      shift = directory.load(IrType::i64, offsetof(Directory, shift)).named("shift");
      tag_shift = directory.load(IrType::i64, offsetof(Directory, tag_shift)).named("tag_shift");
      least_word = directory.load(IrType::i64, offsetof(Directory, least_word)).named("least_word");
      word_span = directory.load(IrType::i64, offsetof(Directory, word_span)).named("word_span");
    });
    const IrValue hash = (word * multiplier).named("hash");
    const IrValue slot =
        slots.element(unsigned_shift_right(hash, shift), sizeof(uint64_t)).load(IrType::i64).named("slot");
    const IrValue tag = unsigned_shift_right(slot, (unsigned_shift_right(hash, tag_shift) & 15) +
                                                       JoinHashTable::pointer_bits) &
                        1;
    return select((tag != 0) & !unsigned_less(word_span, word - least_word),
                  slot & ((int64_t{1} << JoinHashTable::pointer_bits) - 1), code.i64(0))
        .named("chain");
  }

  // Walks on from `next`, and runs `body` for each partner. `wanted` may rule out an entry sooner, and `body`
  // may clear `goes_on` to pause the walk.
  void for_each_partner(Row& row, const Variable& next, const std::function<void(IrValue entry)>& body,
                        const std::function<IrValue(IrValue entry)>& wanted = {},
                        const Variable* goes_on = nullptr) {
    Builder& code = row.code();
    code.loop("probe", [&](const Label& done) {
      if (search_) done.jump_if(next.get() == 0);
      const IrValue address = search_ ? search_->next() : next.get();
      done.jump_if(address == 0);
      const IrValue entry = address.bits_as(IrType::pointer).named("entry");
      if (!search_) next.set(entry.load(IrType::i64));
      row.frame().with_own_arena([&] {
        code.block("candidate", [&](const Label& rejected) {
          for (size_t i = 0; i < key_fields_.size(); ++i)
            require_same(probe_keys_[i], key_fields_[i].load(entry), rejected);
          if (wanted) rejected.jump_unless(wanted(entry));
          define_build_columns(row, entry);
          require_all(join_.residual, row, rejected);
          body(entry);
        });
      });
      if (goes_on != nullptr) done.jump_unless(goes_on->get());
    });
  }

  IrValue is_flagged(IrValue entry) const { return entry.at(flag_offset_).load_afresh(IrType::i8) != 0; }
  void flag(IrValue entry) const { entry.builder().call("set_flag", set_flag, entry.at(flag_offset_)); }

  void pair_with_partners(Row& row, IrValue chain, const Consumer& consume) {
    Builder& code = row.code();
    const Variable next(chain, "next_entry");
    const auto note_partner = [&](IrValue entry) {
      if (flags_entries_) code.if_then(!is_flagged(entry), "first_partner", [&] { flag(entry); });
    };
    if (!keeps_unmatched(join_.join_kind, probe_side_)) {
      for_each_partner(row, next, [&](IrValue entry) {
        note_partner(entry);
        if (join_.build_keys_unique) next.set(code.i64(0));
        consume(row);
      });
      return;
    }
    // The consumer's code exists once, so a row without a partner is paired with a blank entry.
    const Variable was_given(code.boolean(false), "was_given");
    code.loop("outer_probe", [&](const Label& finished) {
      const Variable partner(
          table_slot(row, "blank_entry", [](JoinHashTable& table, Worker&) { return table.blank_entry(); }),
          "partner");
      const Variable padded(code.boolean(true), "padded");
      for_each_partner(
          row, next,
          [&](IrValue entry) {
            note_partner(entry);
            partner.set(entry);
            padded.set(code.boolean(false));
          },
          {}, &padded);
      finished.jump_if(padded.get() & was_given.get());
      if (join_.join_kind == JoinKind::single) {
        code.if_rarely(was_given.get(), "second_partner",
                       [&] { code.call("throw_second_partner", throw_second_partner); });
      }
      was_given.set(code.boolean(true));
      define_build_columns(row, partner.get(), padded.get());
      row.frame().with_own_arena([&] { consume(row); });
      if (join_.build_keys_unique) finished.jump();
    });
  }

  void give_by_kind(Row& row, IrValue has_partner, const Consumer& consume) const {
    if (join_.join_kind == JoinKind::mark) {
      row.set(join_.mark, SqlValue::boolean(has_partner));
      return consume(row);
    }
    row.code().if_then(join_.join_kind == JoinKind::semi ? has_partner : !has_partner, "kept",
                       [&] { consume(row); });
  }

  // A semi, anti or mark join whose left input probes.
  void test_for_partner(Row& row, IrValue chain, const Consumer& consume) {
    Builder& code = row.code();
    const Variable next(chain, "next_entry");
    const Variable found(code.boolean(false), "has_partner");
    for_each_partner(row, next, [&](IrValue) {
      found.set(code.boolean(true));
      next.set(code.i64(0));
    });
    give_by_kind(row, found.get(), consume);
  }

  StreamPtr scan_entries(StreamPtr first, const std::function<void(Row&, IrValue flagged)>& body) {
    const Column address = translator_.add_column("entry", TypeId::bigint);
    return translator_.read(make_entry_scan(table_, std::move(first)), {address},
                            join_.side(build_side_).estimated_rows, [&](Row& row) {
                              const IrValue entry = row.get(address).first.bits_as(IrType::pointer);
                              define_build_columns(row, entry);
                              body(row, is_flagged(entry));
                            });
  }

  // The same where the left input is built.
  StreamPtr flag_then_scan(const Consumer& consume) {
    StreamPtr flagging = probe_with([&](Row& row, IrValue chain) {
      translator_.trace(join_);
      for_each_partner(
          row, Variable(chain, "next_entry"), [&](IrValue entry) { flag(entry); },
          [&](IrValue entry) { return !is_flagged(entry); });
    });
    return scan_entries(std::move(flagging),
                        [&](Row& row, IrValue flagged) { give_by_kind(row, flagged, consume); });
  }

  // An outer join that keeps unmatched entries. Pairs and such entries meet as batches before the consumer.
  StreamPtr pair_then_scan(const Consumer& consume) {
    const Consumer emit = [&](Row& row) {
      translator_.trace(join_);
      row.step().emit(row, required_.list());
    };
    std::vector<StreamPtr> parts;
    parts.push_back(probe_with([&](Row& row, IrValue chain) { pair_with_partners(row, chain, emit); }));
    parts.push_back(scan_entries(nullptr, [&](Row& row, IrValue flagged) {
      for (const Column column : probe_columns_) row.set(column, null_value(row.code(), column->type));
      row.code().if_then(!flagged, "unmatched", [&] { emit(row); });
    }));
    return translator_.read(make_union_all(std::move(parts)), required_.list(), join_.estimated_rows,
                            consume);
  }

  Translator& translator_;
  const Join& join_;
  const Side build_side_, probe_side_;
  const JoinHashTablePtr table_;
  const ColumnSet& required_;
  ColumnSet build_columns_, probe_columns_;
  bool flags_entries_ = false;
  int64_t flag_offset_ = 0;
  std::vector<EntryField> key_fields_;
  std::vector<std::pair<Column, EntryField>> fields_;
  std::vector<SqlValue> probe_keys_;
  std::optional<RangeSearch> search_;
  std::shared_ptr<Rounds> rounds_;
};

}  // namespace

StreamPtr produce_pipelined_join(Translator& translator, const Join& join, const ColumnSet& required,
                                 const Consumer& consume) {
  return HashJoinTranslator(translator, join, required).produce(consume);
}

}  // namespace tenon::engine
