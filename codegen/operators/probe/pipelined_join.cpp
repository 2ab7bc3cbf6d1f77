// The joins that collect one input in a table, and run within the pipeline of the other. All have one probe
// loop, and differ only in their source of candidates.
#include <algorithm>
#include <atomic>
#include <cassert>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/walk.h"
#include "codegen/expressions/comparison.h"
#include "codegen/expressions/entry_layout.h"
#include "codegen/expressions/expression_code.h"
#include "codegen/operators/probe/candidates.h"
#include "codegen/operators/translators.h"
#include "codegen/pipeline/step.h"
#include "runtime/base/error.h"
#include "runtime/join/algorithms.h"
#include "runtime/operators/basic_streams.h"

namespace tenon::engine {
namespace {

void set_flag(uint8_t& flag) {
  std::atomic_ref(flag).store(1, std::memory_order_relaxed);
}

// Links `entry` to the next of its chain that has no flag, and returns that. Workers may overwrite each
// other's links, since any of those passes only over flagged entries.
uint64_t skip_flagged(std::byte* entry, int64_t flag_offset) {
  const auto link_of = [](std::byte* from) { return std::atomic_ref(first_word(from)); };
  const uint64_t first = link_of(entry).load(std::memory_order_relaxed);
  uint64_t next = first;
  while (auto* const other = reinterpret_cast<std::byte*>(next)) {
    if (std::atomic_ref(other[flag_offset]).load(std::memory_order_relaxed) == std::byte{0}) break;
    next = link_of(other).load(std::memory_order_relaxed);
  }
  if (next != first) link_of(entry).store(next, std::memory_order_relaxed);
  return next;
}

std::unique_ptr<Candidates> candidates_for(Translator& translator, const Join& join) {
  if (join.runs_as<RangeJoin>()) return range_candidates(translator, join);
  if (join.runs_as<MultiHashJoin>()) return alternative_candidates(translator, join);
  assert(join.runs_as<HashJoin>() || join.runs_as<NestedLoopJoin>());
  return join.keys.empty() ? all_candidates(translator, join) : hash_candidates(translator, join);
}

class PipelinedJoinTranslator {
 public:
  PipelinedJoinTranslator(Translator& translator, const Join& join, const ColumnSet& required)
      : translator_(translator),
        join_(join),
        build_side_(join.build_side),
        probe_side_(opposite(join.build_side)),
        candidates_(candidates_for(translator, join)),
        table_(candidates_->table()),
        required_(required) {
    const ColumnSet needed = (required - ColumnSet(defined_columns(join))) | columns_of(join.residual);
    build_columns_ = needed & output_columns(join.side(build_side_));
    probe_columns_ = needed - build_columns_;
    flags_entries_ =
        keeps_unmatched(join.join_kind, build_side_) || (build_side_ == Side::left && gives_no_pairs());
  }

  StreamPtr produce(const Consumer& consume) {
    StreamPtr build = candidates_->produce(build_side_, build_columns_ | key_columns(build_side_),
                                           [&](Row& row) { add_entry(row); });
    StreamPtr probe;
    if (gives_no_pairs()) {
      probe = flags_entries_
                  ? flag_then_scan(consume)
                  : probe_with([&](Row& row, IrValue cursor) { test_for_partner(row, cursor, consume); });
    } else if (flags_entries_) {
      probe = pair_then_scan(consume);
    } else {
      probe = probe_with([&](Row& row, IrValue cursor) { pair_with_partners(row, cursor, consume); });
    }
    const bool is_probed =
        keeps_unmatched(join_.join_kind, Side::left) || keeps_unmatched(join_.join_kind, Side::right);
    return candidates_->join(
        std::move(build), std::move(probe), is_probed ? EmptyBuild::is_probed : EmptyBuild::ends_join,
        translator_.join_function(join_, name_of(join_.algorithm()), phases(), {build_step_, probe_step_}));
  }

 private:
  using Prober = std::function<void(Row&, IrValue cursor)>;

  bool gives_no_pairs() const { return !offers_right_columns(join_.join_kind); }

  JoinPhases phases() const {
    if (join_.runs_as<RangeJoin>()) return build_and_probe_phases("sorted_range.sort", "sorted_range.search");
    if (join_.runs_as<MultiHashJoin>()) return build_and_probe_phases("multi_hash.build", "multi_hash.probe");
    if (join_.keys.empty()) return build_and_probe_phases("nested_loop.collect", "nested_loop.pair");
    return build_and_probe_phases("hash.build", "hash.probe");
  }

  ColumnSet key_columns(Side side) const {
    ColumnSet columns;
    for (const JoinKey& key : join_.keys) columns |= columns_of(*key.of(side));
    return columns;
  }

  void add_entry(Row& row) {
    translator_.trace(join_);
    build_step_ = row.step().entry();
    Builder& code = row.code();
    const KeyValues keys(join_.keys, build_side_, row);
    const IrValue unkeyed = either_null(keys.unkeyed, candidates_->evaluate_build_values(row));
    code.block("build", [&](const Label& skipped) {
      IrValue store = candidates_->table_slot(
          row, "entries", [](JoinHashTable& table, Worker& worker) { return &table.local(worker).keyed; });
      if (unkeyed.exists() && keeps_unmatched(join_.join_kind, build_side_)) {
        store = select(unkeyed,
                       candidates_->table_slot(
                           row, "unkeyed_entries",
                           [](JoinHashTable& table, Worker& worker) { return &table.local(worker).unkeyed; }),
                       store);
      } else if (unkeyed.exists()) {
        skipped.jump_if(unkeyed);
      }
      append_entry(store, table_.entry_size, [&](IrValue entry) {
        entry.store(key_word(code, keys.values));
        write_fields(row, entry, keys.values);
      });
    });
  }

  void write_fields(Row& row, IrValue entry, const std::vector<SqlValue>& keys) {
    EntryWriter writer(join_.side(build_side_), entry, [&] {
      return candidates_->table_slot(
          row, "text", [](JoinHashTable& table, Worker& worker) { return &table.local(worker).text; });
    });
    for (size_t i = 0; i < keys.size(); ++i) {
      const Column column = as_column(*join_.keys[i].of(build_side_));
      key_fields_.push_back(writer.add(keys[i], column));
      const bool lost_null =
          keeps_unmatched(join_.join_kind, build_side_) && column != nullptr && row.get(column).null.exists();
      if (column != nullptr && !lost_null) fields_.emplace_back(column, key_fields_[i]);
    }
    if (const auto* hash = std::get_if<HashJoin>(&join_.method)) {
      for (const auto& [key, id] : hash->filters)
        table_.filters.emplace_back(key_fields_[key], translator_.join_filter(id));
    }
    if (keys.size() == 1 && keys[0].range && !keys[0].null.exists()) table_.lone_integer_key = key_fields_[0];
    for (const Column column : build_columns_) {
      if (std::ranges::none_of(fields_, [&](const auto& field) { return field.first == column; }))
        fields_.emplace_back(column, writer.add(row.get(column), column));
    }
    candidates_->store_build_values(entry, writer.layout);
    if (flags_entries_) {
      flag_offset_ = static_cast<int64_t>(writer.layout.add_bytes(1));
      entry.store(row.code().boolean(false), flag_offset_);
    }
    table_.copied_text = std::move(writer.copied_text);
    table_.entry_size = writer.layout.size();
  }

  void define_build_columns(Row& row, IrValue entry, IrValue padded = {}) const {
    for (const auto& [column, field] : fields_)
      row.define(column, [field, entry, padded] { return field.load(entry).or_null(padded); });
  }

  // Generates the probe side's pipeline. `prober` gets a cursor before each row's candidates.
  StreamPtr probe_with(const Prober& prober) {
    return candidates_->produce(probe_side_, probe_columns_ | key_columns(probe_side_), [&](Row& row) {
      probe_step_ = row.step().entry();
      probe_keys_ = KeyValues(join_.keys, probe_side_, row);
      const IrValue first = candidates_->start(row, probe_keys_.values);
      if (candidates_->can_be_many()) row.step().poll();
      prober(row,
             probe_keys_.unkeyed.exists() ? select(probe_keys_.unkeyed, row.code().i64(0), first) : first);
    });
  }

  // The probe loop. Walks on from `next`, and runs `body` for each partner. `wanted` may rule out an entry
  // sooner, and `body` may clear `goes_on` to pause the walk.
  void for_each_partner(Row& row, const Variable& next, const std::function<void(IrValue entry)>& body,
                        const std::function<IrValue(IrValue entry)>& wanted = {},
                        const Variable* goes_on = nullptr) {
    assert(key_fields_.size() == probe_keys_.values.size());
    Builder& code = row.code();
    code.loop("probe", [&](const Label& done) {
      const IrValue entry = candidates_->next(next, done);
      row.frame().with_own_arena([&] {
        code.block("candidate", [&](const Label& rejected) {
          for (size_t i = 0; i < key_fields_.size(); ++i)
            require_same(probe_keys_.values[i], key_fields_[i].load(entry), rejected);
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

  void pair_with_partners(Row& row, IrValue cursor, const Consumer& consume) {
    Builder& code = row.code();
    const Variable next(cursor, "next_entry");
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
          candidates_->table_slot(row, "blank_entry",
                                  [](JoinHashTable& table, Worker&) { return table.blank_entry(); }),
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
  void test_for_partner(Row& row, IrValue cursor, const Consumer& consume) {
    Builder& code = row.code();
    const Variable next(cursor, "next_entry");
    const Variable found(code.boolean(false), "has_partner");
    for_each_partner(row, next, [&](IrValue) {
      found.set(code.boolean(true));
      next.set(code.i64(0));
    });
    give_by_kind(row, found.get(), consume);
  }

  StreamPtr scan_entries(StreamPtr first, const std::function<void(Row&, IrValue flagged)>& body) {
    const Column address = translator_.add_column("entry", TypeId::bigint);
    return translator_.read(candidates_->scan_entries(std::move(first)), {address},
                            join_.side(build_side_).estimated_rows, [&](Row& row) {
                              const IrValue entry = row.get(address).first.bits_as(IrType::pointer);
                              define_build_columns(row, entry);
                              body(row, is_flagged(entry));
                            });
  }

  // The same where the left input is built.
  StreamPtr flag_then_scan(const Consumer& consume) {
    StreamPtr flagging = probe_with([&](Row& row, IrValue cursor) {
      translator_.trace(join_);
      Builder& code = row.code();
      const Variable next(cursor, "next_entry");
      const auto is_wanted = [&](IrValue entry) {
        const IrValue flagged = is_flagged(entry);
        // Otherwise every row with a hot key would pass all the entries that have it.
        if (join_.runs_as<HashJoin>() && !join_.build_keys_unique) {
          code.if_then(flagged & (next.get() != 0), "skip_flagged", [&] {
            next.set(code.call("skip_flagged", skip_flagged, entry, code.i64(flag_offset_)));
          });
        }
        return !flagged;
      };
      for_each_partner(row, next, [&](IrValue entry) { flag(entry); }, is_wanted);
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
    parts.push_back(probe_with([&](Row& row, IrValue cursor) { pair_with_partners(row, cursor, emit); }));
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
  const std::unique_ptr<Candidates> candidates_;
  JoinHashTable& table_;
  const ColumnSet& required_;
  ColumnSet build_columns_, probe_columns_;
  StepEntryPtr build_step_, probe_step_;
  bool flags_entries_ = false;
  int64_t flag_offset_ = 0;
  std::vector<EntryField> key_fields_;
  std::vector<std::pair<Column, EntryField>> fields_;
  KeyValues probe_keys_;
};

}  // namespace

StreamPtr produce_pipelined_join(Translator& translator, const Join& join, const ColumnSet& required,
                                 const Consumer& consume) {
  return PipelinedJoinTranslator(translator, join, required).produce(consume);
}

}  // namespace tenon::engine
