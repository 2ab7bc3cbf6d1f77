// Where a row starts cannot be known without reading all before it. So the first piece of a file shows what
// the start of a row looks like, workers guess by that, and a piece whose guess the one before refutes is
// read again.
#include "runtime/io/json/survey.h"

#include <fmt/format.h>

#include <algorithm>
#include <atomic>
#include <unordered_map>

#include "runtime/io/json/piece_reader.h"
#include "runtime/parallel/per_worker.h"
#include "runtime/storage/table_definition.h"

namespace tenon::engine {
namespace {

// So a piece is usually 256 KiB, and stays in the cache with its tokens.
constexpr size_t bytes_per_morsel_row = 4;
// Surveyed pieces wait to be merged, and each has evidence for every key.
constexpr size_t pieces_per_worker_and_round = 32;
// The indexes that are kept for the scans take at most this share of the free memory.
constexpr size_t index_share = 16;
// What a row counts for in the query's progress.
constexpr size_t nominal_row_bytes = 64;

class Survey {
 public:
  Survey(QueryContext& query, const JsonOptions& options, std::span<JsonFile> files)
      : context_(query.add_operator()),
        options_(options),
        files_(files),
        progress_(files.size()),
        readers_(context_),
        step_(std::min(query.settings().morsel_rows * bytes_per_morsel_row,
                       query.memory().available() / 64 / query.worker_count() + 1024)),
        room_(static_cast<int64_t>(query.memory().available() / index_share)) {}

  void run() {
    for (const JsonFile& file : files_)
      context_.query().expect_input(file.text.estimated_size() / nominal_row_bytes);
    context_.phase("survey", files_.size(), [&](Worker& worker, size_t file) {
      JsonPiece first = kept(reader(worker).read(worker, files_[file].text, false, 0, step_));
      files_[file].is_array = first.is_array;
      progress_[file].mark = first.mark;
      add(file, std::move(first));
      if (files_.size() > context_.worker_count()) files_[file].text.rest();
    });
    for (std::vector<Task> round; !(round = next_round()).empty();) {
      context_.phase("survey", round.size(), [&](Worker& worker, size_t i) { attempt(worker, round[i]); });
      context_.phase("check_guesses", 1, [&](Worker& worker, size_t) {
        for (Task& task : round) confirm(worker, task);
      });
    }
  }

 private:
  struct Progress {
    uint64_t end = 0;
    bool is_done = false;
    RowMark mark;
    std::unordered_map<std::string, size_t> keys;
  };
  struct Task {
    size_t file;
    uint64_t from, limit;
    std::optional<JsonPiece> piece;
  };

  JsonPieceReader& reader(const Worker& worker) {
    return readers_.of(worker, context_.memory(), context_.settings(), options_);
  }

  std::vector<Task> next_round() {
    const size_t most = pieces_per_worker_and_round * context_.worker_count();
    std::vector<Task> round;
    while (first_open_ < files_.size() && progress_[first_open_].is_done) ++first_open_;
    for (size_t file = first_open_; file < files_.size() && round.size() < most; ++file) {
      const uint64_t start = progress_[file].end;
      const uint64_t size = std::max(files_[file].text.estimated_size(), start + 1);
      for (uint64_t from = start; !progress_[file].is_done && from < size && round.size() < most;
           from += step_)
        round.push_back({file, from, from + step_});
    }
    return round;
  }

  void attempt(const Worker& worker, Task& task) {
    const JsonFile& file = files_[task.file];
    const Progress& progress = progress_[task.file];
    std::optional<JsonPiece> piece =
        task.from == progress.end
            ? reader(worker).read(worker, file.text, file.is_array, task.from, task.limit)
            : reader(worker).guess(worker, file.text, file.is_array, progress.mark, task.from, task.limit);
    if (piece) task.piece = kept(std::move(*piece));
  }

  void confirm(const Worker& worker, Task& task) {
    const JsonFile& file = files_[task.file];
    const Progress& progress = progress_[task.file];
    if (progress.is_done || progress.end >= task.limit) return;
    if (!task.piece || task.piece->start != progress.end)
      task.piece = kept(reader(worker).read(worker, file.text, file.is_array, progress.end, task.limit));
    add(task.file, std::move(*task.piece));
  }

  JsonPiece kept(JsonPiece piece) {
    const auto bytes =
        static_cast<int64_t>(piece.index.places.size() + piece.index.keys.size() * sizeof(JsonIndex::Key));
    if ((room_ -= bytes) < 0) piece.index.places = {};
    return piece;
  }

  void add(size_t number, JsonPiece piece) {
    JsonFile& file = files_[number];
    Progress& progress = progress_[number];
    const std::vector<JsonEvidence> evidence = std::exchange(piece.evidence, {});
    for (size_t i = 0; i < evidence.size(); ++i) {
      const std::string& name = piece.index.keys[i].name;
      if (!options_.declared.empty() && options_.column_for(name) == nullptr) continue;
      const auto [position, is_new] = progress.keys.try_emplace(name, file.keys.size());
      if (is_new) file.keys.push_back(name);
      (is_new ? file.evidence.emplace_back() : file.evidence[position->second]).add(evidence[i]);
    }
    if (options_.declared.empty() && file.keys.size() > max_table_columns) {
      throw Error(sqlstate::too_many_columns,
                  fmt::format("\"{}\" has more than {} keys", file.text.path(), max_table_columns))
          .with_hint("The option columns names those to read.");
    }
    if (file.skipped_lines == 0) file.first_skipped = piece.first_skipped;
    file.skipped_lines += piece.skipped_lines;
    file.rows += piece.index.rows;
    context_.query().count_input((piece.end - piece.start) / nominal_row_bytes);
    progress.end = piece.end;
    if (piece.is_last) {
      progress = {.is_done = true};
      file.text.rest();
    }
    if (piece.index.places.data() == nullptr) piece.index.keys = std::vector<JsonIndex::Key>();
    if (piece.index.rows > 0) file.pieces.push_back(std::move(piece));
  }

  OperatorContext& context_;
  const JsonOptions& options_;
  std::span<JsonFile> files_;
  std::vector<Progress> progress_;
  PerWorker<JsonPieceReader> readers_;
  uint64_t step_;
  std::atomic<int64_t> room_;
  size_t first_open_ = 0;
};

}  // namespace

void survey_json(QueryContext& query, const JsonOptions& options, std::span<JsonFile> files) {
  Survey(query, options, files).run();
}

}  // namespace tenon::engine
