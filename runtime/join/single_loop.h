#pragma once

#include "runtime/join/join_function.h"
#include "runtime/stream/stream.h"

// For a join that is no more than one stream and the step that reads it.
namespace tenon::engine {

struct SingleLoop : JoinRun {
  SingleLoop(const JoinFunction& function, Stream& rows, Sink& reader)
      : JoinRun(function), stream(rows), sink(reader) {}
  void perform() { stream.run(sink); }

  Stream& stream;
  Sink& sink;
};

inline JoinPhase phase_running_stream(std::string name, size_t step) {
  return make_phase<SingleLoop, &SingleLoop::perform>(std::move(name), step);
}

// The rows of `stream`, which `function` runs through that phase.
inline StreamPtr run_by(JoinFunction function, StreamPtr stream) {
  struct Called final : Stream {
    Called(JoinFunction caller, StreamPtr rows)
        : Stream(rows->schema()), function(std::move(caller)), stream(std::move(rows)) {}
    void run(Sink& sink) override { SingleLoop(function, *stream, sink).run(); }

    JoinFunction function;
    StreamPtr stream;
  };
  return std::make_unique<Called>(std::move(function), std::move(stream));
}

}  // namespace tenon::engine
