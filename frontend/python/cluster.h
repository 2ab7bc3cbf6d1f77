#pragma once

#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <deque>

#include "frontend/api/cluster.h"
#include "frontend/python/interpreter.h"

// A cluster that is written in Python, as the engine sees it, and the call that its tasks make.
namespace tenon::python {

// The bytes of any object that has some, without a copy.
class BorrowedBytes {
 public:
  explicit BorrowedBytes(nb::handle object) {
    if (PyObject_GetBuffer(object.ptr(), &buffer_, PyBUF_SIMPLE) != 0) throw nb::python_error();
  }
  BorrowedBytes(const BorrowedBytes&) = delete;
  ~BorrowedBytes() { PyBuffer_Release(&buffer_); }

  std::string_view view() const {
    return {static_cast<const char*>(buffer_.buf), static_cast<size_t>(buffer_.len)};
  }

 private:
  Py_buffer buffer_{};
};

inline nb::bytes bytes_of(std::string_view bytes) {
  return nb::bytes(bytes.data(), bytes.size());
}

// An exception of Python's passes through the engine, and comes out of execute().
template <class... Arguments>
nb::object call_method(const std::shared_ptr<PyObject>& object, const char* name, Arguments&&... arguments) {
  nb::object result = call(nb::handle(object.get()).attr(name), std::forward<Arguments>(arguments)...);
  if (!result.is_valid()) throw nb::python_error();
  return result;
}

class PythonJob final : public internal::Job {
 public:
  explicit PythonJob(nb::object job) : job_(shared(std::move(job))) {}
  ~PythonJob() override {
    with_python([&] {
      if (!call(nb::handle(job_.get()).attr("stop")).is_valid()) PyErr_WriteUnraisable(job_.get());
    });
  }

  void start(size_t task, const std::string& order, const std::vector<internal::PieceId>& inputs,
             size_t outputs) override {
    with_python([&] { call_method(job_, "start", task, bytes_of(order), inputs, outputs); });
  }
  void put(size_t task, std::string_view piece) override {
    with_python([&] { call_method(job_, "put", task, bytes_of(piece)); });
  }
  std::vector<std::pair<size_t, std::string>> wait() override {
    std::vector<std::pair<size_t, std::string>> reports;
    with_python([&] {
      for (const nb::handle item : call_method(job_, "wait"))
        reports.emplace_back(nb::cast<size_t>(item[0]), BorrowedBytes(item[1]).view());
    });
    return reports;
  }
  std::optional<std::string> fetch(internal::PieceId piece) override {
    std::optional<std::string> bytes;
    with_python([&] {
      const nb::object found = call_method(job_, "fetch", piece.first, piece.second);
      if (!found.is_none()) bytes = BorrowedBytes(found).view();
    });
    return bytes;
  }
  void forget(size_t task) override {
    with_python([&] { call_method(job_, "forget", task); });
  }

 private:
  std::shared_ptr<PyObject> job_;
};

class PythonCluster final : public internal::Cluster {
 public:
  explicit PythonCluster(nb::object cluster) : cluster_(shared(std::move(cluster))) {}

  internal::Capacity capacity(unsigned most_threads) override {
    internal::Capacity capacity;
    with_python([&] {
      const nb::object found = call_method(cluster_, "capacity", most_threads);
      capacity = {nb::cast<size_t>(found[0]), nb::cast<unsigned>(found[1]), nb::cast<uint64_t>(found[2]),
                  nb::cast<std::string>(found[3])};
    });
    return capacity;
  }
  std::unique_ptr<internal::Job> begin(const internal::Capacity& capacity,
                                       std::function<void()> /*poll*/) override {
    std::unique_ptr<internal::Job> job;
    with_python([&] { job = std::make_unique<PythonJob>(call_method(cluster_, "begin", capacity.threads)); });
    if (job == nullptr) throw Error("57014", "Python is exiting");
    return job;
  }

 private:
  std::shared_ptr<PyObject> cluster_;
};

inline void use_cluster(Connection& connection, nb::object cluster) {
  internal::Cluster::serve(connection, std::make_shared<PythonCluster>(std::move(cluster)));
}

// The report, and then the pieces. A task is canceled as by Ctrl-C.
inline nb::list run_task(const nb::bytes& order, const std::string& node, const nb::list& pieces) {
  const std::string copy(order.c_str(), order.size());
  std::deque<BorrowedBytes> borrowed;
  std::vector<std::string_view> inputs;
  for (const nb::handle piece : pieces) inputs.push_back(borrowed.emplace_back(piece).view());
  internal::TaskResult result;
  {
    const Unlocked unlocked;
    result = internal::run_task(copy, node, inputs, [] {
      with_python([] {
        if (or_sleep(PyErr_CheckSignals) != 0) throw nb::python_error();
      });
    });
  }
  nb::list results;
  results.append(bytes_of(result.report));
  for (std::string& piece : result.pieces) results.append(bytes_of(std::string(std::move(piece))));
  return results;
}

}  // namespace tenon::python
