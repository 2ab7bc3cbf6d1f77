#pragma once

#include <nanobind/nanobind.h>
#include <unistd.h>

#include <memory>
#include <optional>

// The GIL, for calls that may outlast the interpreter.
namespace tenon::python {

namespace nb = nanobind;

[[noreturn]] inline void sleep_until_exit() {
  for (;;) pause();
}

// Once Python is exiting, it ends a daemon thread that asks for the GIL by unwinding its stack. C++ frames do
// not survive that, so the thread sleeps until the process is gone instead. `call` is into Python's C
// interface, which throws nothing else.
template <class Call>
auto or_sleep(Call call) noexcept {
  try {
    return call();
  } catch (...) {
    sleep_until_exit();
  }
}

// Lets other threads run meanwhile.
class Unlocked {
 public:
  Unlocked() : state_(PyEval_SaveThread()) {}
  Unlocked(const Unlocked&) = delete;
  ~Unlocked() {
    or_sleep([&] { PyEval_RestoreThread(state_); });
  }

 private:
  PyThreadState* state_;
};

// For a call from another library, which may hold the GIL or not, and may be on a thread of its own. One of
// Python's daemon threads does not return to it once Python is exiting, since it would crash there.
template <class Body>
auto without_python(Body body) {
  thread_local bool is_pythons = false;
  std::optional<Unlocked> unlocked;
  if (Py_IsInitialized() != 0) {
    is_pythons = PyGILState_GetThisThreadState() != nullptr;
    if (is_pythons && PyGILState_Check() != 0) unlocked.emplace();
  }
  const auto result = body();
  if (is_pythons && Py_IsInitialized() == 0 && gettid() != getpid()) sleep_until_exit();
  return result;
}

// Runs `body` with the GIL, on any thread. Does nothing once Python is exiting.
template <class Body>
void with_python(Body body) {
  if (Py_IsInitialized() == 0) return;
  PyGILState_STATE state = or_sleep(PyGILState_Ensure);
  const auto release = [](PyGILState_STATE* held) { or_sleep([&] { PyGILState_Release(*held); }); };
  const std::unique_ptr<PyGILState_STATE, decltype(release)> locked(&state, release);
  body();
}

// Gives an invalid object if the function raised an exception.
template <class... Arguments>
nb::object call(nb::handle function, Arguments&&... arguments) {
  const nb::tuple tuple = nb::make_tuple(std::forward<Arguments>(arguments)...);
  return nb::steal(or_sleep([&] { return PyObject_CallObject(function.ptr(), tuple.ptr()); }));
}

// A reference that any thread may drop, with or without the GIL.
inline std::shared_ptr<PyObject> shared(nb::object object) {
  return {object.release().ptr(),
          [](PyObject* done) { with_python([&] { or_sleep([&] { Py_DecRef(done); }); }); }};
}

}  // namespace tenon::python
