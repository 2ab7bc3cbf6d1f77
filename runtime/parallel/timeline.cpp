#include "runtime/parallel/timeline.h"

#include <algorithm>
#include <ctime>
#include <utility>

namespace tenon::engine {
namespace {

// Room for two phases of each of 300 operators on 64 workers.
constexpr size_t most_spans = 40'000;

double thread_time_ms() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) * 1e3 + static_cast<double>(time.tv_nsec) / 1e6;
}

thread_local Timeline::Task* timed_task = nullptr;

}  // namespace

Timeline::Task::Task(Timeline* timeline, unsigned worker)
    : timeline_(timeline), worker_(worker), began_ms_(timeline == nullptr ? 0 : thread_time_ms()) {
  if (timeline_ != nullptr) timed_task = this;
}

Timeline::Task::~Task() {
  if (timeline_ == nullptr) return;
  count_time();
  timed_task = nullptr;
}

void Timeline::Task::begin_next() {
  if (timed_task != nullptr) timed_task->count_time();
}

void Timeline::Task::count_time() {
  const double now_ms = thread_time_ms();
  const double ms = now_ms - std::exchange(began_ms_, now_ms);
  Lane& lane = timeline_->lanes_[worker_];
  lane.work_ms += ms;
  lane.longest_task_ms = std::max(lane.longest_task_ms, ms);
}

Timeline::Timeline(unsigned workers) : lanes_(workers), serial_since_ms_(thread_time_ms()) {}

void Timeline::begin_phase() {
  const double serial_ms = thread_time_ms() - serial_since_ms_;
  work_ms_ += serial_ms;
  span_ms_ += serial_ms;
  if (span_count_ >= most_spans) {
    ++phases_left_out_;
    return;
  }
  // So that add_span cannot fail.
  for (Lane& lane : lanes_) {
    if (lane.spans.size() == lane.spans.capacity()) lane.spans.reserve(2 * lane.spans.size() + 1);
  }
}

void Timeline::end_phase() {
  double longest_task_ms = 0;
  span_count_ = 0;
  for (Lane& lane : lanes_) {
    work_ms_ += std::exchange(lane.work_ms, 0);
    longest_task_ms = std::max(longest_task_ms, std::exchange(lane.longest_task_ms, 0));
    span_count_ += lane.spans.size();
  }
  span_ms_ += longest_task_ms;
  serial_since_ms_ = thread_time_ms();
}

void Timeline::add_span(unsigned worker, Span span) {
  if (phases_left_out_ == 0) lanes_[worker].spans.push_back(span);
}

double Timeline::work_ms() const {
  return work_ms_ + (thread_time_ms() - serial_since_ms_);
}

double Timeline::span_ms() const {
  return span_ms_ + (thread_time_ms() - serial_since_ms_);
}

}  // namespace tenon::engine
