#pragma once

#include "frontend/api/tenon.h"

namespace tenon::shell {

enum class ProgressMode { automatic, bar, json, off };

// Shows a statement's progress on standard error.
class ProgressDisplay {
 public:
  explicit ProgressDisplay(ProgressMode mode);

  void show(const Progress& progress);
  // Call before anything else is written to the terminal.
  void erase();

 private:
  void draw_bar(const Progress& progress);

  ProgressMode mode_;
  double last_fraction_ = -1;
  size_t drawn_width_ = 0;
};

}  // namespace tenon::shell
