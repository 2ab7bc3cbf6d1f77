#pragma once

#include <cstddef>
#include <vector>

#include "runtime/parallel/profile.h"

namespace tenon::engine {

// When each worker was in which phase, and the processor time that this took. Only EXPLAIN ANALYZE keeps one,
// since a thread's processor clock costs a system call.
class Timeline {
 public:
  struct Span {
    const PhaseProfile* phase;
    double start_ms, ms;
  };

  // Times a task, on the thread that runs it. Without a timeline it does nothing.
  class Task {
   public:
    Task(Timeline* timeline, unsigned worker);
    Task(const Task&) = delete;
    ~Task();

    // What the calling thread does from now on could have been done by another, and so is a task of its own.
    static void begin_next();

   private:
    void count_time();

    Timeline* timeline_;
    unsigned worker_;
    double began_ms_;
  };

  // All but add_span and Task is for the statement's thread.
  explicit Timeline(unsigned workers);
  void begin_phase();
  void end_phase();
  void add_span(unsigned worker, Span span);

  // The processor time of all threads so far.
  double work_ms() const;
  // That of the serial parts, and of each phase's longest task. No number of cores can take less.
  double span_ms() const;
  size_t worker_count() const { return lanes_.size(); }
  const std::vector<Span>& spans_of(size_t worker) const { return lanes_[worker].spans; }
  // A recursive query may have millions of phases, of which only the first have spans.
  size_t phases_left_out() const { return phases_left_out_; }

 private:
  struct alignas(64) Lane {
    std::vector<Span> spans;
    double work_ms = 0, longest_task_ms = 0;  // In the current phase.
  };

  std::vector<Lane> lanes_;
  double serial_since_ms_;
  double work_ms_ = 0, span_ms_ = 0;
  size_t span_count_ = 0, phases_left_out_ = 0;
};

}  // namespace tenon::engine
