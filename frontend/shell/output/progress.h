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
  bool is_on() const { return mode_ != ProgressMode::off; }
  // The last estimate, marked as one, or nothing. This also readies the display for the next statement.
  std::string finish();

 private:
  void draw_bar(const Progress& progress);

  ProgressMode mode_;
  Progress last_{-1};
  size_t drawn_width_ = 0;
};

}  // namespace tenon::shell
