#include "runtime/database/table_file.h"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "runtime/database/record_format.h"
#include "runtime/io/parquet/format/bytes.h"

namespace tenon::engine {
namespace {

// A small write rewrites one page, and the table's list of pages. This keeps both to some kilobytes.
constexpr size_t most_chunks_in_page = 32;
// A shorter page is joined with what follows it.
constexpr size_t least_chunks_in_page = most_chunks_in_page / 2;

SegmentRecord record_of(const SegmentPtr& segment, std::vector<const FileExtent*>& referenced) {
  referenced.push_back(&in_file(segment).extent());
  return {segment->facts(), referenced.back()->address()};
}

std::shared_ptr<const SavedTable::Page> save_page(ExtentFile& file, ChunkList chunks,
                                                  std::vector<const FileExtent*>& referenced) {
  PageRecord record;
  for (const ChunkPtr& chunk : chunks) {
    record.chunks.push_back({chunk->rows});
    for (const SegmentPtr& segment : chunk->columns)
      record.chunks.back().segments.push_back(record_of(segment, referenced));
  }
  const FileExtentPtr extent = file.write(write_record(record));
  referenced.push_back(extent.get());
  return std::make_shared<SavedTable::Page>(SavedTable::Page{std::move(chunks), extent});
}

}  // namespace

SavedTable load_table(ExtentFile& file, const ExtentAddress& address, const Storage& storage,
                      SegmentCache& cache) {
  SavedTable saved{.extent = file.claim(address)};
  TableRecord record;
  read_record(saved.extent->read(), record);
  const std::vector<ColumnDefinition>& columns = record.definition.columns;
  const auto segment_of = [&](const SegmentRecord& segment, size_t column) {
    return std::make_shared<FileSegment>(typed_facts(segment, columns[column].type), nullptr,
                                         file.claim(segment.address), cache);
  };
  ChunkList chunks;
  for (const ExtentAddress& page_address : record.pages) {
    SavedTable::Page page{.extent = file.claim(page_address)};
    PageRecord listed;
    read_record(page.extent->read(), listed);
    for (const auto& [rows, segments] : listed.chunks) {
      if (segments.size() != columns.size()) parquet::throw_damaged("a chunk has a wrong number of columns");
      auto chunk = std::make_shared<Chunk>(Chunk{rows, {}});
      for (const SegmentRecord& segment : segments)
        chunk->columns.push_back(segment_of(segment, chunk->columns.size()));
      chunks.push_back(page.chunks.emplace_back(std::move(chunk)));
    }
    saved.pages.push_back(std::make_shared<SavedTable::Page>(std::move(page)));
  }
  TableSurvey survey{record.surveyed_rows, record.rows_changed_since};
  for (const auto& [distinct, unique, sample] : record.surveys)
    survey.columns.push_back(
        {static_cast<double>(distinct), unique, segment_of(sample, survey.columns.size())});
  saved.table =
      std::make_shared<Table>(storage, std::make_shared<TableDefinition>(std::move(record.definition)),
                              std::move(chunks), std::move(survey));
  return saved;
}

SavedTable save_table(ExtentFile& file, TablePtr table, const SavedTable* previous,
                      std::vector<const FileExtent*>& referenced) {
  std::unordered_map<const Chunk*, std::shared_ptr<const SavedTable::Page>> old_pages;
  for (size_t i = 0; previous != nullptr && i < previous->pages.size(); ++i) {
    if (!previous->pages[i]->chunks.empty())
      old_pages[previous->pages[i]->chunks[0].get()] = previous->pages[i];
  }
  SavedTable saved{std::move(table)};
  ChunkList pending;
  const auto save_pending = [&] {
    if (!pending.empty()) saved.pages.push_back(save_page(file, std::exchange(pending, {}), referenced));
  };
  for (std::span<const ChunkPtr> rest = saved.table->chunks(); !rest.empty();) {
    const auto old = old_pages.find(rest[0].get());
    const size_t count = old == old_pages.end() ? 0 : std::min(rest.size(), old->second->chunks.size());
    if (count >= std::min(least_chunks_in_page, rest.size()) &&
        std::ranges::equal(rest.first(count), old->second->chunks)) {
      save_pending();
      saved.pages.push_back(old->second);
      rest = rest.subspan(count);
      continue;
    }
    pending.push_back(rest[0]);
    rest = rest.subspan(1);
    if (pending.size() == most_chunks_in_page) save_pending();
  }
  save_pending();

  const TableSurvey& survey = saved.table->survey();
  TableRecord record{saved.table->definition(), survey.rows, survey.rows_changed_since};
  for (const auto& [distinct, unique, sample] : survey.columns)
    record.surveys.push_back(
        {static_cast<uint64_t>(std::llround(distinct)), unique, record_of(sample, referenced)});
  for (const auto& page : saved.pages) record.pages.push_back(page->extent->address());
  saved.extent = file.write(write_record(record));
  referenced.push_back(saved.extent.get());
  return saved;
}

void check_table(const Table& table, const std::function<void()>& poll) {
  for (const ColumnSurvey& survey : table.survey().columns) in_file(survey.sample).read();
  for (const ChunkPtr& chunk : table.chunks()) {
    poll();
    for (const SegmentPtr& segment : chunk->columns) in_file(segment).read();
  }
}

TablePtr move_table(Move move, uint64_t line, const SavedTable& saved, SegmentCache& cache,
                    const std::function<void()>& poll) {
  const auto must_move = [&](const FileExtent& extent) {
    return move == Move::forward ? extent.address().end() > line : extent.address().offset < line;
  };
  bool has_changed = must_move(*saved.extent);
  const auto move_segment = [&](SegmentPtr& segment) {
    const FileExtent& extent = in_file(segment).extent();
    if (!must_move(extent)) return;
    FileExtentPtr copy =
        move == Move::forward ? extent.file().copy_forward(extent) : extent.file().copy_to_end(extent);
    if (copy == nullptr) return;
    segment = std::make_shared<FileSegment>(segment->facts(), segment->sketch(), std::move(copy), cache);
    has_changed = true;
  };
  ChunkList chunks;
  for (const auto& page : saved.pages) {
    const bool moves = must_move(*page->extent);
    has_changed |= moves;
    for (const ChunkPtr& chunk : page->chunks) {
      poll();
      std::vector<SegmentPtr> columns = chunk->columns;
      std::ranges::for_each(columns, move_segment);
      const bool stays = !moves && columns == chunk->columns;
      chunks.push_back(stays ? chunk : std::make_shared<Chunk>(Chunk{chunk->rows, std::move(columns)}));
    }
  }
  const Table& table = *saved.table;
  TableSurvey survey = table.survey();
  for (ColumnSurvey& column : survey.columns) move_segment(column.sample);
  if (!has_changed) return saved.table;
  return std::make_shared<Table>(table.storage(), std::make_shared<TableDefinition>(table.definition()),
                                 std::move(chunks), std::move(survey));
}

}  // namespace tenon::engine
