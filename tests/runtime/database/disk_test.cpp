#include <gtest/gtest.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <filesystem>

#include "runtime/database/extent_file.h"
#include "tests/runtime/support.h"

namespace {

int folder_sync_error = 0;

}  // namespace

// Takes the place of the C library's, to stand in for other file systems.
extern "C" int fsync(int file) {
  struct stat status{};
  if (folder_sync_error == 0 || fstat(file, &status) != 0 || !S_ISDIR(status.st_mode))
    return static_cast<int>(syscall(SYS_fsync, file));
  errno = folder_sync_error;
  return -1;
}

namespace tenon::engine::test {
namespace {

class RealDisk : public testing::Test {
 protected:
  void TearDown() override {
    folder_sync_error = 0;
    std::filesystem::remove(path_);
  }

  std::unique_ptr<Disk> open_for_writing() const {
    return open_disk(path_, FileAccess::read_write, ExtentFile::first_bytes());
  }

 private:
  std::string path_ = testing::TempDir() + "disk-" + std::to_string(getpid()) + ".tenon";
};

TEST_F(RealDisk, NeedsNoFileSystemThatSyncsFolders) {
  folder_sync_error = EINVAL;
  EXPECT_EQ(open_for_writing()->size(), ExtentFile::first_bytes().size());
}

TEST_F(RealDisk, TakesNoWriterUntilItsNameIsSynced) {
  folder_sync_error = EIO;
  for (int attempt = 0; attempt < 2; ++attempt)
    EXPECT_TRUE(error_of([&] { open_for_writing(); }).starts_with("58030"));
  folder_sync_error = 0;
  EXPECT_NO_THROW(open_for_writing());
}

TEST_F(RealDisk, IsNotCalledDamagedInTheChildOfAFork) {
  const auto file = std::make_shared<ExtentFile>(open_for_writing(), "real", FileAccess::read_write);
  file->finish_claims();
  const ExtentAddress address = file->write("old")->address();
  const FileExtentPtr successor = file->write("new");
  const FileExtent stale(file, address, 0);
  const auto fails_with = [&](const char* code) { return error_of([&] { stale.read(); }).starts_with(code); };
  EXPECT_TRUE(fails_with("XX001"));
  const pid_t child = fork();
  if (child == 0) _exit(successor->read() == "new" && fails_with("55006") ? 0 : 1);
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
  file->close();
}

}  // namespace
}  // namespace tenon::engine::test
